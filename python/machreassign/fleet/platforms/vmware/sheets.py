"""Finding the sheets of RVTools in workbooks or CSV files, and reading their rows."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import Export, File
from machreassign.fleet.platforms.vmware.headers import (
    KEY_HEADERS,
    REQUIRED,
    find_columns,
    find_network_columns,
)
from machreassign.fleet.platforms.vmware.rows import Row, Sheets
from machreassign.fleet.platforms.vmware.watched_columns import UNSET, watched_columns
from machreassign.formats.encoding import WORKBOOKS, decoded
from machreassign.formats.sheet import MissingHeaderError, Sheet, column_key
from machreassign.formats.workbook import Workbook
from machreassign.model.arguments import PathLike

EXPORT_COMMAND = "RVTools.exe -s SERVER -c ExportAll2xlsx"
SHEET_FILE = re.compile(rf"({'|'.join(KEY_HEADERS)})\.csv(\.(gz|bz2|xz))?$", re.IGNORECASE)
TOTAL = re.compile(r"((grand |sub)?totals?|totale?s?|sum|summe|gesamt(ergebnis)?|ergebnis):?|")
"""The title of a row of totals, which may be empty."""
HEAD_BYTES = 8000
"""The header of a CSV file lies within so many. More finds one under a longer preamble, and takes
more other files for RVTools'."""
MARKS_AND_SPACES = b"\xef\xbb\xbf\xff\xfe \r\n"
"""What may come before a file's first sign, in UTF-8 or in UTF-16."""


def choose_files(paths: list[str]) -> list[str]:
    sheets = [path for path in paths if SHEET_FILE.search(path)]
    has_main_sheet = any(name in path.lower() for path in sheets for name in REQUIRED)
    return sorted(sheets) if has_main_sheet else []


def detect(export: Export) -> bool:
    path, content = export.first_file
    # Without its zero bytes, UTF-16 reads as ASCII.
    head = content[:HEAD_BYTES].replace(b"\0", b"").lower()
    if head.lstrip(MARKS_AND_SPACES).startswith((b"{", b"[")):
        return False
    has_header = any(header.encode() in head for name in REQUIRED for header in KEY_HEADERS[name])
    has_sheet_name = bool(SHEET_FILE.search(str(path))) or "_tab" in Path(path).name
    return content.startswith(WORKBOOKS) or has_header or has_sheet_name


def read_sheets(export: Export) -> Sheets:
    sheets: Sheets = {}
    for file in export.files():
        for name, read_sheet in _possible_sheets(file):
            sheet = _by_key_header(name, read_sheet)
            if sheet is not None:
                sheets.setdefault(name, []).extend(_rows(name, sheet))
    for title in ("vInfo", "vHost"):
        if not sheets.get(title.lower()):
            raise InputError(
                f"{export.name}: expected rows in vInfo and vHost; found none in {title}. "
                f"Export all sheets: {EXPORT_COMMAND}"
            )
    return sheets


_ReadSheet = Callable[[list[str]], Sheet]
"""Reads a sheet from the row that has these headers."""


def _possible_sheets(file: File) -> Iterator[tuple[str, _ReadSheet]]:
    """The names of the sheets that a file may hold, each with the way to read it."""
    path, content = file
    if content.startswith(WORKBOOKS):
        workbook = Workbook(path, content)
        for name in KEY_HEADERS:
            if name in workbook:
                yield name, partial(Sheet.of_rows, f"{path}, sheet {name}", workbook.rows(name))
    else:
        for name in _possible_names_of_csv(path):
            yield name, partial(Sheet.parse, path, decoded(path, content))


def _possible_names_of_csv(path: PathLike) -> list[str]:
    if match := SHEET_FILE.search(str(path)):
        return [match[1].lower()]
    # RVTools' other sheets have some of the same columns, so a name of its own making must fit.
    file_name = Path(path).name.lower()
    return [name for name in REQUIRED if "_tab" not in file_name or name in file_name]


def _by_key_header(sheet_name: str, read_sheet: _ReadSheet) -> Sheet | None:
    for header in KEY_HEADERS[sheet_name]:
        try:
            return read_sheet([column_key(header)])
        except MissingHeaderError:
            continue
    return None


def _rows(sheet_name: str, sheet: Sheet) -> Iterator[Row]:
    columns = find_columns(sheet_name, sheet)
    network_columns = find_network_columns(sheet_name, sheet)
    headers = {column: sheet.headers[position] for column, position in columns.items()}
    watched_at = watched_columns(sheet_name, sheet.headers, {*columns.values(), *network_columns})
    watched = tuple(watched_at.values())
    for number, cells in zip(sheet.row_numbers, sheet.rows, strict=True):
        row = Row(
            place=f"{sheet.path}, row {number}",
            cells={column: cells[position] for column, position in columns.items()},
            headers=headers,
            networks=tuple(cells[position] for position in network_columns if cells[position]),
            watched=watched,
        )
        if watched:
            row.set_columns = tuple(
                column
                for position, column in watched_at.items()
                if cells[position].lower() not in UNSET
            )
        if not _is_total(sheet_name, row):
            yield row


def _is_total(sheet_name: str, row: Row) -> bool:
    """People add such a row. A real VM has a power state, and a real host has a cluster's name."""
    if sheet_name == "vinfo" and TOTAL.fullmatch(row["name"].lower()):
        return not row["power"].replace(" ", "").lower().startswith(("powered", "suspend"))
    if sheet_name == "vhost" and TOTAL.fullmatch(row["host"].lower()):
        return not (row["host"] and row["cluster"] and row["datacenter"])
    return False
