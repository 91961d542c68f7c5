"""The files that a command writes, beside what it prints."""

import contextlib
import sys
from collections.abc import Iterable

from machreassign.formats.files import Output
from machreassign.model.arguments import PathLike


def optional_output(
    path: str | None, holds: str, *, keep: Iterable[PathLike | None]
) -> Output | None:
    """The output of a flag, if that was given. It may replace none of the files to `keep`."""
    if not path:
        return None
    return Output(path, keep=[kept for kept in keep if kept], holds=holds)


def beside(*outputs: Output | None) -> contextlib.AbstractContextManager[object]:
    """Sends what is printed to standard error, if one of the files takes standard output."""
    is_taken = any(output and output.is_stdout for output in outputs)
    return contextlib.redirect_stdout(sys.stderr if is_taken else sys.stdout)
