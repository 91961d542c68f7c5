"""Results go to standard output; progress and warnings go to standard error."""

import contextlib
import io
import os
import sys
from collections.abc import Mapping
from typing import Any

from machreassign.model.lines import one_line

WARNED: list[str] = []
"""The warnings so far. A report repeats those of loading."""


def prepare_streams() -> None:
    """Make printing safe, whatever the streams' encoding, and even if they are closed."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            # It takes the lowest free number, which the next file that we open would get.
            os.open(os.devnull, os.O_RDONLY)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))
        if isinstance(stream := getattr(sys, name), io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def note(message: str) -> None:
    # A closed standard error is no reason to lose a run.
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


def warn(message: object, *_: object, **__: object) -> None:
    WARNED.append(str(message))
    note(one_line(f"warning: {message}"))


def public(result: object, *without: str) -> dict[str, Any]:
    """The attributes that `--json` shows."""
    shown = vars(result).items()
    return {
        name: value for name, value in shown if not name.startswith("_") and name not in without
    }


def print_json(fields: Mapping[str, Any]) -> None:
    # A head start would wait for these.
    import dataclasses
    import json

    print(json.dumps(fields, default=dataclasses.asdict))
