"""CSV files as spreadsheets really save them, with errors that name the row and the column."""

from __future__ import annotations

import csv
import difflib
import io
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

from machreassign.errors import InputError
from machreassign.formats.encoding import read_text
from machreassign.formats.formulas import guarded, unguarded
from machreassign.model.arguments import PathLike

DELIMITERS = ",;\t|"
HEADER_SEARCH_ROWS = 50
END = "\x03"
SPELLINGS = {"neighbourhood": "neighborhood"}
NEEDS_CARE = re.compile(r"""[,"\r\n;|\t]|\0['=+\-@]""")
NEEDS_QUOTES = re.compile(r'[,"\r\n]')
NEEDS_QUOTES_IN_LIST = re.compile(r'[;"\r\n\0]')


def column_key(header: str) -> str:
    """A header without the differences that do not matter."""
    key = re.sub(r"(?<=\w)[\s\-]+(?=\w)", "_", _composed(header.strip()).lower())
    return SPELLINGS.get(key, key)


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(itertools.islice(known, 20_000))
    close = [it for it in known if it.lower() == word.lower()] or difflib.get_close_matches(
        word, known, 1
    )
    return f" (did you mean {close[0]!r}?)" if close else ""


class MissingHeaderError(InputError):
    """No row has the columns that were asked for."""

    def __init__(self, path: PathLike, cause: str) -> None:
        super().__init__(f"{path}, row 1: {cause}")
        self.path, self._cause = path, cause

    def __reduce__(self) -> tuple[type, tuple[PathLike, str]]:
        return type(self), (self.path, self._cause)


@dataclass(frozen=True)
class Sheet:
    path: PathLike
    delimiter: str
    header_row: int
    headers: list[str]
    rows: list[list[str]]
    row_numbers: list[int]

    @classmethod
    def read(cls, path: PathLike, required: Sequence[str], code_page: str | None = None) -> Sheet:
        """The header is the first row that has the `required` columns."""
        return cls.parse(path, read_text(path, code_page), required)

    @classmethod
    def parse(cls, path: PathLike, text: str, required: Sequence[str]) -> Sheet:
        found = [it for delimiter in DELIMITERS if (it := _find_header(text, delimiter, required))]
        if not found:
            first = text.strip().partition("\n")[0].strip()
            raise MissingHeaderError(
                path,
                f"expected a header with the column{'s' * (len(required) > 1)} "
                f"{' and '.join(required)}; found {repr(first[:60]) if first else 'an empty file'}",
            )
        _, header_row, delimiter, headers = max(found, key=lambda it: it[0])
        sheet = cls(path, delimiter, header_row, headers, [], [])
        sheet._fill(text)
        return sheet

    @classmethod
    def of_rows(
        cls, path: PathLike, rows: Sequence[Sequence[object]], required: Sequence[str]
    ) -> Sheet:
        """From the cells of a workbook or a frame, which need not be text."""
        for number, raw in enumerate(rows[:HEADER_SEARCH_ROWS], 1):
            headers = list(map(cell_text, raw))
            if set(required) <= set(map(column_key, headers)) and (
                sum(map(bool, headers)) > 1 or len(raw) == 1
            ):
                body = [
                    (at, list(map(cell_text, row)))
                    for at, row in enumerate(rows[number:], number + 1)
                ]
                body = [(at, row) for at, row in body if any(row)]
                return cls(
                    path, ",", number, headers, [row for _, row in body], [at for at, _ in body]
                )
        raise MissingHeaderError(
            path, f"expected a header with {' and '.join(required)}; found none"
        )

    @property
    def columns(self) -> list[str]:
        return [column_key(header) for header in self.headers if header]

    def cells(self, column: str) -> list[str]:
        """All empty for a column that the sheet lacks."""
        places = [at for at, header in enumerate(self.headers) if column_key(header) == column]
        if len(places) > 1:
            raise InputError(
                f"{self.path}, row {self.header_row}, column {column}: the column is repeated"
            )
        return [row[places[0]] for row in self.rows] if places else [""] * len(self.rows)

    def names(self, column: str) -> list[str]:
        names = self.cells(column)
        if "" in names:
            self.refuse(names.index(""), column, "expected a name; found an empty cell")
        return names

    def unique_names(self, column: str) -> list[str]:
        names, first = self.names(column), dict[str, int]()
        for index, name in enumerate(names):
            if first.setdefault(name, index) != index:
                self.refuse(
                    index,
                    column,
                    f"the name {name!r} is repeated from row {self.row_numbers[first[name]]}",
                )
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
        raise InputError(f"{self.path}, row {self.row_numbers[index]}, column {column}: {cause}")

    def _fill(self, text: str) -> None:
        width, number = len(self.headers), 0
        clean = str.strip if text.isascii() and "'" not in text and "\x1a" not in text else _clean
        try:
            # A quote that is never closed would swallow the rows below it, and this mark with them.
            for number, raw in enumerate(_records(f"{text}\n{END}", self.delimiter), 1):
                if raw == [END]:
                    return
                if number <= self.header_row:
                    continue
                row = list(map(clean, raw))
                if not any(row) or (row[0].startswith("# ") and not any(row[1:])):
                    continue
                if any(row[width:]):
                    raise InputError(
                        f"{self.path}, row {number}, column {width + 1}: expected {width} cells, "
                        "as in the header; found more. "
                        f"A cell with {self.delimiter!r} in it needs quotes"
                    )
                self.rows.append(row + [""] * (width - len(row)))
                self.row_numbers.append(number)
        except csv.Error as error:
            raise InputError(f"{self.path}, row {number + 1}: not valid CSV ({error})") from None
        raise InputError(f"{self.path}, row {number}: a quote is never closed")


def sheet_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> list[bytes]:
    lines = (",".join(map(_written, row)) + "\n" for row in itertools.chain([header], rows))
    return ["".join(lines).encode()]


def columns_text(columns: Mapping[str, Sequence[str]]) -> list[bytes]:
    """The same by columns, which is quicker where cells repeat or need no care."""
    written: list[Iterable[str]] = []
    for cells in columns.values():
        distinct = set(cells)
        is_plain = not NEEDS_CARE.search("\0" + "\0".join(distinct))
        written.append(
            cells if is_plain else map({it: _written(it) for it in distinct}.__getitem__, cells)
        )
    return [
        *sheet_text(list(columns), ()),
        "".join([",".join(row) + "\n" for row in zip(*written, strict=True)]).encode(),
    ]


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return _composed(value.strip())
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else f"{value:.15g}"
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
    cell = cell.replace("\n", separator)
    pieces = next(_records(cell, separator), []) if '"' in cell else cell.split(separator)
    return list(filter(None, map(str.strip, pieces)))


def as_read(name: str) -> str:
    """What a name comes back as, once it has been written to a sheet."""
    if name.isascii() and name.isprintable():
        return name
    return _clean(re.sub(r"\r\n?", "\n", guarded(name)))


def _written(cell: object) -> str:
    """Before Python 3.13, `csv` leaves a carriage return without quotes, where it ends the row."""
    if not isinstance(cell, str):
        return str(cell)
    cell = guarded(cell)
    return '"' + cell.replace('"', '""') + '"' if NEEDS_QUOTES.search(cell) else cell


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _composed(text: str) -> str:
    """macOS stores an accent as a character of its own. The name is the same either way."""
    return unicodedata.normalize("NFC", text)


def _clean(cell: str) -> str:
    cell = cell.strip()
    if not cell.isascii():
        cell = _composed(cell.strip("\ufeff\u200b").strip())
    return unguarded(cell) if cell[:1] == "'" else cell.removesuffix("\x1a")


def _find_header(
    text: str, delimiter: str, required: Sequence[str]
) -> tuple[int, int, str, list[str]] | None:
    """The widest row near the top with the required columns: its width, number and cells."""
    found = None
    try:
        for number, raw in enumerate(
            itertools.islice(_records(text, delimiter), HEADER_SEARCH_ROWS), 1
        ):
            headers = [_clean(cell) for cell in raw]
            width = sum(map(bool, headers))
            if set(required) <= set(map(column_key, headers)):
                found = found if found and width == 1 else (width, number, delimiter, headers)
                if width > 1:
                    break
    except csv.Error:
        pass
    return found
