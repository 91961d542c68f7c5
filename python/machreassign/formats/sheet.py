"""CSV files as spreadsheets really save them, with errors that name the row and the column."""

from __future__ import annotations

import contextlib
import csv
import difflib
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from machreassign.errors import InputError
from machreassign.formats.encoding import read_text
from machreassign.formats.formulas import guarded, unguarded
from machreassign.model.arguments import PathLike

DELIMITERS = ",;\t|"
HEADER_SEARCH_ROWS = 50
"""So many rows at the top may be titles and notes. More would slow down every wrong guess."""
MOST_SUGGESTIONS_TRIED = 20_000
"""A misspelt name is compared with so many known ones, so that the error comes at once."""
END_MARK = "\x03"
DOS_END_OF_FILE = "\x1a"
SPELLINGS = {"neighbourhood": "neighborhood"}
NEEDS_CARE = re.compile(r"""[,"\r\n;|\t]|\0['=+\-@]""")
"""Finds any cell that might need quotes or a guard, among cells that each begin with a NUL."""
NEEDS_QUOTES = re.compile(r'[,"\r\n]')
NEEDS_QUOTES_IN_LIST = re.compile(r'[;"\r\n\0]')

Columns = dict[str, Sequence[str]]
"""The cells under each header."""


def column_key(header: str) -> str:
    """A header without the differences that do not matter."""
    key = re.sub(r"(?<=\w)[\s\-]+(?=\w)", "_", _composed(header.strip()).lower())
    return SPELLINGS.get(key, key)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error that offers the nearest known name, or nothing."""
    known = list(itertools.islice(known, MOST_SUGGESTIONS_TRIED))
    in_other_case = [name for name in known if name.lower() == word.lower()]
    close = in_other_case or difflib.get_close_matches(word, known, n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


class MissingHeaderError(InputError):
    """No row has the columns that were asked for."""

    def __init__(self, path: PathLike, cause: str) -> None:
        super().__init__(f"{path}, row 1: {cause}")
        self.path = path
        self._cause = cause

    def __reduce__(self) -> tuple[type, tuple[PathLike, str]]:
        return type(self), (self.path, self._cause)


class _Header(NamedTuple):
    delimiter: str
    row_number: int
    cells: list[str]

    @property
    def width(self) -> int:
        return len([cell for cell in self.cells if cell])

    def has(self, columns: Sequence[str]) -> bool:
        return set(columns) <= {column_key(cell) for cell in self.cells}


@dataclass(frozen=True)
class Sheet:
    """A table of text. Its methods take a column by its key, and a row by its index in `rows`."""

    path: PathLike
    delimiter: str
    header_row: int
    headers: list[str]
    rows: list[list[str]]
    row_numbers: list[int]
    """As a spreadsheet would show them, for errors."""

    @classmethod
    def read(cls, path: PathLike, required: Sequence[str], code_page: str | None = None) -> Sheet:
        """The header is the first row that has the `required` columns."""
        return cls.parse(path, read_text(path, code_page), required)

    @classmethod
    def parse(cls, path: PathLike, text: str, required: Sequence[str]) -> Sheet:
        """The delimiter is the one that gives the widest header."""
        found = (_find_header(text, delimiter, required) for delimiter in DELIMITERS)
        header = max(filter(None, found), key=lambda header: header.width, default=None)
        if header is None:
            raise MissingHeaderError(path, _why_no_header(text, required))
        sheet = cls(path, header.delimiter, header.row_number, header.cells, [], [])
        sheet.read_rows(text, rows_above=0)
        return sheet

    @classmethod
    def of_rows(
        cls, path: PathLike, rows: Sequence[Sequence[object]], required: Sequence[str]
    ) -> Sheet:
        """From the cells of a workbook or a frame, which need not be text."""
        header = _header_among(rows, required)
        if header is None:
            raise MissingHeaderError(
                path, f"expected a header with {' and '.join(required)}; found none"
            )
        sheet = cls(path, header.delimiter, header.row_number, header.cells, [], [])
        for number, values in enumerate(rows[header.row_number :], header.row_number + 1):
            row = list(map(cell_text, values))
            if any(row):
                sheet.rows.append(row)
                sheet.row_numbers.append(number)
        return sheet

    @property
    def columns(self) -> list[str]:
        return [column_key(header) for header in self.headers if header]

    def cells(self, column: str) -> list[str]:
        """All empty for a column that the sheet lacks."""
        place = self.place_of(column)
        return [""] * len(self.rows) if place is None else [row[place] for row in self.rows]

    def place_of(self, column: str) -> int | None:
        places = [
            place for place, header in enumerate(self.headers) if column_key(header) == column
        ]
        if len(places) > 1:
            raise InputError(
                f"{self.path}, row {self.header_row}, column {column}: the column is repeated"
            )
        return places[0] if places else None

    def names(self, column: str) -> list[str]:
        names = self.cells(column)
        if "" in names:
            self.refuse(names.index(""), column, "expected a name; found an empty cell")
        return names

    def unique_names(self, column: str) -> list[str]:
        names = self.names(column)
        first_index: dict[str, int] = {}
        for index, name in enumerate(names):
            first = first_index.setdefault(name, index)
            if first != index:
                cause = f"the name {name!r} is repeated from row {self.row_numbers[first]}"
                self.refuse(index, column, cause)
        return names

    def indices(self, column: str, known: Sequence[str], kind: str) -> list[int]:
        """An empty cell is -1."""
        index_of = {"": -1}
        for index, name in enumerate(known):
            if (first := index_of.setdefault(as_read(name), index)) != index:
                raise InputError(
                    f"{self.path}: a table cannot tell the {kind} {known[first]!a} from {name!a}; "
                    "rename one"
                )
        names = self.cells(column)
        for index, name in enumerate(names):
            if name not in index_of:
                self.refuse(index, column, f"there is no {kind} {name!r}{suggestion(name, known)}")
        return [index_of[name] for name in names]

    def refuse(self, index: int, column: str, cause: str) -> NoReturn:
        raise InputError(f"{self.place(index, column)}: {cause}")

    def place(self, index: int, column: str) -> str:
        """Where the cell stands, as an error begins."""
        return f"{self.path}, row {self.row_numbers[index]}, column {column}"

    def read_rows(self, text: str, rows_above: int) -> int:
        """Adds the rows of this part of the file. Gives their count, with the empty ones."""
        clean = str.strip if is_plain(text) else _clean
        width = len(self.headers)
        number = rows_above
        for number, record in self._records_below_header(text, rows_above):
            row = list(map(clean, record))
            if not any(row):
                continue
            is_comment = row[0].startswith("# ") and not any(row[1:])
            if is_comment:
                continue
            if any(row[width:]):
                raise InputError(
                    f"{self.path}, row {number}, column {width + 1}: expected {width} cells, as in "
                    f"the header; found more. A cell with {self.delimiter!r} in it needs quotes"
                )
            self.rows.append(row + [""] * (width - len(row)))
            self.row_numbers.append(number)
        return number - rows_above

    def _records_below_header(self, text: str, rows_above: int) -> Iterator[tuple[int, list[str]]]:
        """Each with its row's number."""
        number = rows_above
        text = text.removesuffix("\n")
        # A quote that is never closed would swallow the rows below it, and this mark with them.
        records = _records(f"{text}\n{END_MARK}", self.delimiter)
        try:
            for number, record in enumerate(records, rows_above + 1):
                if record == [END_MARK]:
                    return
                if number > self.header_row:
                    yield number, record
        except csv.Error as error:
            raise InputError(f"{self.path}, row {number + 1}: not valid CSV ({error})") from None
        raise InputError(f"{self.path}, row {number}: a quote is never closed")


def row_text(row: Iterable[object]) -> str:
    return ",".join(map(_written, row))


def sheet_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[bytes]:
    lines = (row_text(row) + "\n" for row in itertools.chain([header], rows))
    return ["".join(lines).encode()]


def columns_text(columns: Mapping[str, Sequence[str]]) -> list[bytes]:
    """The same by columns, which is quicker where cells repeat or need no care."""
    rows = zip(*map(_written_column, columns.values()), strict=True)
    body = "".join([",".join(row) + "\n" for row in rows])
    return [*sheet_text(list(columns), rows=()), body.encode()]


def cell_text(value: object) -> str:
    """A value of a workbook or a frame, as a CSV file would have it."""
    if isinstance(value, str):
        return _composed(value.strip())
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return str(int(value)) if value.is_integer() else f"{value:.15g}"
    if isinstance(value, Iterable):
        return listed(map(cell_text, value))
    return "" if value is None else str(value)


def listed(names: Iterable[str]) -> str:
    """Names in one cell."""
    names = list(names)
    if all(names) and not NEEDS_QUOTES_IN_LIST.search("".join(names)):
        return ";".join(names)
    cell = io.StringIO()
    csv.writer(cell, delimiter=";", lineterminator="").writerow(names)
    return cell.getvalue()


def unlisted(cell: str, separator: str = ";") -> list[str]:
    """The names in one cell."""
    cell = cell.replace("\n", separator)
    pieces = next(_records(cell, separator), []) if '"' in cell else cell.split(separator)
    return list(filter(None, map(str.strip, pieces)))


def as_read(name: str) -> str:
    """What a name comes back as, once it has been written to a sheet."""
    if name.isascii() and name.isprintable():
        return name
    return _clean(re.sub(r"\r\n?", "\n", guarded(name)))


def _written_column(cells: Sequence[str]) -> Sequence[str]:
    distinct = set(cells)
    if not NEEDS_CARE.search("\0" + "\0".join(distinct)):
        return cells
    written = {cell: _written(cell) for cell in distinct}
    return [written[cell] for cell in cells]


def _written(cell: object) -> str:
    """Before Python 3.13, `csv` leaves a carriage return without quotes, where it ends the row."""
    if not isinstance(cell, str):
        return str(cell)
    cell = guarded(cell)
    return '"' + cell.replace('"', '""') + '"' if NEEDS_QUOTES.search(cell) else cell


def is_plain(text: str) -> bool:
    """Whether its cells need no more cleaning than to strip their spaces."""
    return text.isascii() and "'" not in text and DOS_END_OF_FILE not in text


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _composed(text: str) -> str:
    """macOS stores an accent as a character of its own. The name is the same either way."""
    return unicodedata.normalize("NFC", text)


def _clean(cell: str) -> str:
    """Without the invisible characters at its ends, and without a guard against formulas."""
    cell = cell.strip()
    if not cell.isascii():
        cell = _composed(cell.strip("\ufeff\u200b").strip())
    return unguarded(cell) if cell[:1] == "'" else cell.removesuffix(DOS_END_OF_FILE)


def _find_header(text: str, delimiter: str, required: Sequence[str]) -> _Header | None:
    """The first row near the top that has the required columns.

    A row of one cell may be a title, so it counts only if there is no wider one.
    """
    narrow = None
    records = itertools.islice(_records(text, delimiter), HEADER_SEARCH_ROWS)
    with contextlib.suppress(csv.Error):
        for number, record in enumerate(records, 1):
            header = _Header(delimiter, number, [_clean(cell) for cell in record])
            if header.has(required):
                if header.width > 1:
                    return header
                narrow = narrow or header
    return narrow


def _header_among(rows: Sequence[Sequence[object]], required: Sequence[str]) -> _Header | None:
    """One cell in a wider sheet is a title."""
    for number, values in enumerate(rows[:HEADER_SEARCH_ROWS], 1):
        header = _Header(",", number, list(map(cell_text, values)))
        if header.has(required) and (header.width > 1 or len(values) == 1):
            return header
    return None


def _why_no_header(text: str, required: Sequence[str]) -> str:
    noun = "columns" if len(required) > 1 else "column"
    first_line = text.strip().partition("\n")[0].strip()
    found = repr(first_line[:60]) if first_line else "an empty file"
    return f"expected a header with the {noun} {' and '.join(required)}; found {found}"
