"""The files of an export. They are read one at a time, as they may be very large."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from machreassign.fleet.platforms.json_yaml import documents_in
from machreassign.formats.encoding import read_bytes
from machreassign.model.arguments import PathLike

MOST_BYTES = 1 << 32
"""This admits the largest real export, and ends an endless pipe."""
DOCUMENT_SUFFIX = r"\.(json|ya?ml)(\.(gz|bz2|xz))?$"


class File(NamedTuple):
    path: PathLike
    content: bytearray
    """Unpacked, if the file is compressed."""


class Document(NamedTuple):
    path: PathLike
    value: Any
    """The parsed JSON or YAML."""


class Export:
    def __init__(self, name: str, paths: Sequence[PathLike]) -> None:
        self.name = name
        """What an error calls the export as a whole."""
        self.first_file = _read(paths[0])
        self._other_paths = paths[1:]

    def files(self) -> Iterator[File]:
        return chain([self.first_file], map(_read, self._other_paths))

    @cached_property
    def first_document(self) -> Document:
        """Its value is None if the export has no document."""
        return next(self._unread_documents, Document(self.name, None))

    def documents(self) -> Iterator[Document]:
        """They can be gone through once."""
        return chain([self.first_document], self._unread_documents)

    @cached_property
    def _unread_documents(self) -> Iterator[Document]:
        for path, content in self.files():
            for value in documents_in(path, content):
                yield Document(path, value)


def _read(path: PathLike) -> File:
    return File(path, read_bytes(path, MOST_BYTES))
