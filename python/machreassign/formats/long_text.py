"""Text of millions of lines, in pieces of whole lines."""

import codecs
from collections.abc import Iterator
from functools import partial

from machreassign.formats.encoding import decoded, read_bytes, unicode_form
from machreassign.formats.files import as_path, is_pipe, reading
from machreassign.model.arguments import PathLike

FIRST_LETTERS = 1 << 15
"""The size of the first piece, in which a header is looked for the slow way."""
PIECE_LETTERS = 1 << 19
"""The size of the others. Larger ones take more memory, and smaller ones repeat fewer cells."""
MOST_BYTES = 1 << 32
"""Of a file that has to be held whole."""


class LongText:
    """A file that stays on the disk if it is plain UTF-8. Any other is held whole."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._held = None if _is_plain_utf8(path) else self._read_whole()

    def whole(self) -> str:
        return self._read_whole() if self._held is None else self._held

    def head(self, letters: int) -> str:
        if self._held is not None:
            return self._held[:letters]
        with as_path(self._path).open(encoding="utf-8-sig", newline="\n") as file:
            return file.read(letters)

    def __iter__(self) -> Iterator[str]:
        if self._held is not None:
            yield from pieces_of(self._held)
            return
        with as_path(self._path).open(encoding="utf-8-sig", newline="\n") as file:
            yield file.read(FIRST_LETTERS) + file.readline()
            while piece := file.read(PIECE_LETTERS):
                yield piece + file.readline()

    def _read_whole(self) -> str:
        return decoded(self._path, read_bytes(self._path, MOST_BYTES))


def pieces_of(text: str) -> Iterator[str]:
    """At least one."""
    end = text.find("\n", FIRST_LETTERS) + 1 or len(text)
    yield text[:end]
    while end < len(text):
        start = end
        end = text.find("\n", start + PIECE_LETTERS) + 1 or len(text)
        yield text[start:end]


def _is_plain_utf8(path: PathLike) -> bool:
    """Nothing that is compressed passes for that."""
    if is_pipe(path):
        return False
    with reading(path) as file:
        if unicode_form(file.read(len(codecs.BOM_UTF32))) not in (None, "utf-8-sig"):
            return False
        file.seek(0)
        try:
            for _ in codecs.iterdecode(iter(partial(file.read, PIECE_LETTERS), b""), "utf-8"):
                pass
        except UnicodeDecodeError:
            return False
    return True
