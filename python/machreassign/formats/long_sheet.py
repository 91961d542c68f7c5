"""A CSV file of millions of cells, read a part at a time since all its rows might not fit."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.sheet import Sheet, is_plain
from machreassign.model.arguments import PathLike

FIRST_LETTERS = 1 << 15
"""The header is looked for in a first part of this size, which is read the slow way."""
PART_LETTERS = 1 << 18
"""The size of the others. Larger ones take more memory, and are no quicker."""


@dataclass(frozen=True)
class Part:
    """Some rows of a sheet."""

    sheet: Sheet
    """It has the header and the numbers of these rows, but not their cells."""
    all_cells: list[str]
    """Row after row."""

    @classmethod
    def of(cls, sheet: Sheet) -> "Part":
        width = len(sheet.headers)
        return cls(sheet, list(chain.from_iterable(row[:width] for row in sheet.rows)))

    def cells(self, column: str) -> list[str]:
        """All empty for a column that the sheet lacks."""
        place = self.sheet.place_of(column)
        if place is None:
            return [""] * len(self.sheet.row_numbers)
        return self.all_cells[place :: len(self.sheet.headers)]

    def names(self, column: str) -> list[str]:
        names = self.cells(column)
        if not all(names):
            self.sheet.refuse(names.index(""), column, "expected a name; found an empty cell")
        return names

    def row(self, index: int) -> list[str]:
        width = len(self.sheet.headers)
        return self.all_cells[index * width : (index + 1) * width]


class Numbering(dict[Any, int]):
    """Gives each new key the next number, so that a cell that repeats is kept and read once."""

    def __missing__(self, key: Any) -> int:
        self[key] = len(self)
        return self[key]

    def of(self, keys: Iterable[Any]) -> NDArray[np.int32]:
        return np.fromiter(map(self.__getitem__, keys), np.int32)


def parts_of(path: PathLike, text: str, required: Sequence[str]) -> Iterator[Part]:
    """At least one. They have the cells that `Sheet.parse` would give."""
    texts = _cut(text)
    start = next(texts)
    first = Sheet.parse(path, start, required)
    yield Part.of(first)
    rows_above = sum(1 for _ in csv.reader(io.StringIO(start, None), delimiter=first.delimiter))
    width = len(first.headers)
    for rows in texts:
        sheet = Sheet(path, first.delimiter, first.header_row, first.headers, [], [])
        if cells := _tidy_cells(rows, first.delimiter, width):
            count = len(cells) // width
            sheet.row_numbers.extend(range(rows_above + 1, rows_above + count + 1))
            yield Part(sheet, cells)
        else:
            count = sheet.read_rows(rows, rows_above)
            yield Part.of(sheet)
        rows_above += count


def _cut(text: str) -> Iterator[str]:
    """Each piece ends at a line break that is not within quotes, or with the text."""
    start = 0
    while True:
        end = text.find("\n", start + (PART_LETTERS if start else FIRST_LETTERS)) + 1
        quotes = text.count('"', start, end)
        while end and quotes % 2:
            line_start, end = end, text.find("\n", end) + 1
            quotes += text.count('"', line_start, end)
        if not end or end == len(text):
            yield text[start:]
            return
        yield text[start:end]
        start = end


def _tidy_cells(text: str, delimiter: str, width: int) -> list[str] | None:
    """The quick way for what a program wrote. None if a row is empty or a cell needs cleaning."""
    text = "\n" + text.replace("\r\n", "\n")
    if not is_plain(text) or not text.endswith("\n") or "\r" in text:
        return None
    if '"' in text:
        return _quoted_cells(text, delimiter, width)
    untidy = ("\n# ", f" {delimiter}", f"{delimiter} ", " \n", "\n ")
    if " " in text and any(mark in text for mark in untidy):
        return None
    if "\n" + delimiter * (width - 1) + "\n" in text or not _is_even(text, delimiter, width):
        return None
    return text[1:-1].replace("\n", delimiter).split(delimiter)


def _is_even(text: str, delimiter: str, width: int) -> bool:
    """Whether each line has so many cells. The text begins and ends with a line break."""
    others = bytes(set(range(256)) - set(f"{delimiter}\n".encode()))
    skeleton = text.encode().translate(None, others).decode()
    line = delimiter * (width - 1) + "\n"
    return skeleton[1:] == line * (len(skeleton[1:]) // width)


def _quoted_cells(text: str, delimiter: str, width: int) -> list[str] | None:
    try:
        rows = list(csv.reader(io.StringIO(text[1:]), delimiter=delimiter, strict=True))
    except csv.Error:
        return None
    if set(map(len, rows)) != {width} or not all(map(any, rows)) or ' "' in text or "# " in text:
        return None
    return list(map(str.strip, chain.from_iterable(rows)))
