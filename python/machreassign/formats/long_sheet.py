"""A CSV file of millions of cells, read a part at a time since all its rows might not fit."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.long_text import LongText, pieces_of
from machreassign.formats.sheet import Sheet
from machreassign.formats.tidy_rows import QUOTE, Places, TidyRows
from machreassign.model.arguments import PathLike


class Numbering(dict[Any, int]):
    """Gives each new key the next number, so that a cell that repeats is kept and read once."""

    def __missing__(self, key: Any) -> int:
        self[key] = len(self)
        return self[key]

    def of(self, keys: Iterable[Any]) -> NDArray[np.int32]:
        return np.fromiter(map(self.__getitem__, keys), np.int32)


@dataclass(frozen=True)
class Part:
    """Some rows of a sheet."""

    sheet: Sheet
    """It has the header and the numbers of these rows, and their cells unless they are tidy."""
    tidy: TidyRows | None = None

    def cells(self, column: str, rows: Places | slice = slice(None)) -> list[str]:
        """All empty for a column that the sheet lacks. Only tidy `rows` can be chosen."""
        if self.tidy is None:
            return self.sheet.cells(column)
        place = self.sheet.place_of(column)
        return [""] * len(self.tidy.starts[rows]) if place is None else self.tidy.cells(rows, place)

    def row(self, index: int) -> list[str]:
        if self.tidy is None:
            return self.sheet.rows[index][: len(self.sheet.headers)]
        return self.tidy.cells(index, slice(None))

    def row_numbers(self) -> NDArray[np.int32]:
        numbers = self.sheet.row_numbers
        if self.tidy is None:
            return np.array(numbers, np.int32)
        return np.arange(numbers[0], numbers[-1] + 1, dtype=np.int32)

    def names(self, column: str) -> list[str]:
        names = self.cells(column)
        if not all(names):
            self.sheet.refuse(names.index(""), column, "expected a name; found an empty cell")
        return names

    def require_names(self, column: str) -> None:
        """As `names`, but quickly where there is nothing to refuse."""
        place = self.sheet.place_of(column)
        if self.tidy is None or place is None or not self.tidy.is_filled(place):
            self.names(column)

    def numbered(self, columns: Sequence[str], numbering: Numbering) -> NDArray[np.int32]:
        """For each row, the number of the tuple of its cells in these columns."""
        if self.tidy is None:
            return numbering.of(zip(*map(self.cells, columns), strict=True))
        places = [place for place in map(self.sheet.place_of, columns) if place is not None]
        stand_ins = self.tidy.stand_ins(places)
        rows = np.flatnonzero(stand_ins == np.arange(len(stand_ins)))
        numbers = np.empty(len(stand_ins), np.int32)
        cells = (self.cells(column, rows) for column in columns)
        numbers[rows] = numbering.of(zip(*cells, strict=True))
        return numbers[stand_ins]


def parts_of(path: PathLike, text: str | LongText, required: Sequence[str]) -> Iterator[Part]:
    """At least one. They have the cells that `Sheet.parse` would give."""
    texts = _in_whole_rows(pieces_of(text) if isinstance(text, str) else text)
    start = next(texts)
    first = Sheet.parse(path, start, required)
    yield Part(first)
    rows_above = sum(1 for _ in csv.reader(io.StringIO(start, None), delimiter=first.delimiter))
    width = len(first.headers)
    for rows in texts:
        sheet = Sheet(path, first.delimiter, first.header_row, first.headers, [], [])
        if tidy := TidyRows.of(rows, first.delimiter, width):
            count = len(tidy)
            sheet.row_numbers.extend(range(rows_above + 1, rows_above + count + 1))
            yield Part(sheet, tidy)
        else:
            count = sheet.read_rows(rows, rows_above)
            yield Part(sheet)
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
