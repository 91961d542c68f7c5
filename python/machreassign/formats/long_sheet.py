"""A CSV file of millions of cells, read a part at a time since all its rows might not fit."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.long_text import LongText, pieces_of
from machreassign.formats.sheet import Sheet, is_plain
from machreassign.model.arguments import PathLike

SPACE, QUOTE, RETURN, LINE_BREAK, COMMENT = b' "\r\n#'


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

    def row_numbers(self) -> NDArray[np.int32]:
        numbers = self.sheet.row_numbers
        if numbers and numbers[-1] - numbers[0] == len(numbers) - 1:
            return np.arange(numbers[0], numbers[-1] + 1, dtype=np.int32)
        return np.array(numbers, np.int32)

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


def parts_of(path: PathLike, text: str | LongText, required: Sequence[str]) -> Iterator[Part]:
    """At least one. They have the cells that `Sheet.parse` would give."""
    texts = _in_whole_rows(pieces_of(text) if isinstance(text, str) else text)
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


def _in_whole_rows(pieces: Iterable[str]) -> Iterator[str]:
    """Joins the pieces that end at a line break within quotes."""
    held = []
    quotes = 0
    for piece in pieces:
        held.append(piece)
        quotes += _count_of_quotes(piece)
        if quotes % 2 == 0:
            yield "".join(held)
            held.clear()
    if held:
        yield "".join(held)


def _count_of_quotes(text: str) -> int:
    """This is several times as quick as `count`."""
    if '"' not in text:
        return 0
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == QUOTE))


def _tidy_cells(text: str, delimiter: str, width: int) -> list[str] | None:
    """The quick way for what a program wrote. None if a row is empty or a cell needs cleaning."""
    if not is_plain(text) or not text.endswith("\n"):
        return None
    content = text.encode()
    if _splits_at_each_delimiter(np.frombuffer(content, np.uint8), delimiter, width):
        separators = bytes.maketrans(b"\n", delimiter.encode())
        return content[:-1].translate(separators, b'"\r').decode().split(delimiter)
    return _quoted_cells(text, delimiter, width) if '"' in text else None


def _splits_at_each_delimiter(letters: NDArray[np.uint8], delimiter: str, width: int) -> bool:
    """Whether that gives rows of so many cells, with nothing to clean but the quotes around them
    and the returns of Windows. The last of the letters is a line break."""
    is_line_break = letters == LINE_BREAK
    ends = np.flatnonzero(is_line_break | (letters == ord(delimiter)))
    row_ends = ends[width - 1 :: width]
    if len(ends) != width * np.count_nonzero(is_line_break) or not is_line_break[row_ends].all():
        return False
    starts = np.append(0, ends[:-1] + 1)
    if returns := np.count_nonzero(letters == RETURN):
        if returns != len(row_ends) or (letters[row_ends - 1] != RETURN).any():
            return False
        ends[width - 1 :: width] -= 1
    if quotes := np.count_nonzero(letters == QUOTE):
        is_quoted = (letters[starts] == QUOTE) & (letters[ends - 1] == QUOTE) & (ends - starts > 1)
        if quotes != 2 * np.count_nonzero(is_quoted):
            return False
        starts += is_quoted
        ends -= is_quoted
    is_filled = ends > starts
    is_padded = is_filled & ((letters[starts] <= SPACE) | (letters[ends - 1] <= SPACE))
    may_be_comment = letters[starts[::width]] == COMMENT
    has_empty_row = not is_filled.all() and not is_filled.reshape(-1, width).any(axis=1).all()
    return not (is_padded.any() or may_be_comment.any() or has_empty_row)


def _quoted_cells(text: str, delimiter: str, width: int) -> list[str] | None:
    try:
        rows = list(csv.reader(io.StringIO(text, None), delimiter=delimiter, strict=True))
    except csv.Error:
        return None
    if set(map(len, rows)) != {width} or not all(map(any, rows)) or ' "' in text or "# " in text:
        return None
    return list(map(str.strip, chain.from_iterable(rows)))
