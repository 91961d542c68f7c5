"""The files of an export. They are read one at a time, as they may be very large."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

from machreassign.fleet.platforms.json_yaml import documents
from machreassign.formats.encoding import read_bytes
from machreassign.formats.workbook import ALWAYS_UNPACKED, MOST_RATIO, MOST_UNPACKED
from machreassign.model.arguments import PathLike

MOST_BYTES = 1 << 32
DOCUMENT = r"\.(json|ya?ml)(\.(gz|bz2|xz))?$"


class Export:
    def __init__(self, where: str, files: Sequence[PathLike]) -> None:
        self.where, self._files = where, files
        self.first = files[0], _content(files[0])

    def contents(self) -> Iterator[tuple[PathLike, bytearray]]:
        return chain([self.first], ((path, _content(path)) for path in self._files[1:]))

    @cached_property
    def head(self) -> tuple[PathLike, Any]:
        """The first document, or None in its place."""
        return next(self._parsed, (self.where, None))

    def documents(self) -> Iterator[tuple[PathLike, Any]]:
        """Each with its file. They can be gone through once."""
        return chain([self.head], self._parsed)

    @cached_property
    def _parsed(self) -> Iterator[tuple[PathLike, Any]]:
        return ((path, it) for path, content in self.contents() for it in documents(path, content))


def _content(path: PathLike) -> bytearray:
    if not Path(path).is_file():
        return read_bytes(path, MOST_BYTES)
    size = Path(path).stat().st_size
    return read_bytes(path, max(size, min(max(ALWAYS_UNPACKED, MOST_RATIO * size), MOST_UNPACKED)))
