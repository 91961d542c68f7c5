"""Excel workbooks. What would take too much memory is refused before it is opened."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence

from python_calamine import CalamineError, CalamineWorkbook

from machreassign.errors import InputError
from machreassign.formats.encoding import most_unpacked
from machreassign.formats.sheet import column_key
from machreassign.model.arguments import PathLike

MOST_CELLS = 20_000_000
"""A sheet is held as the whole rectangle around its values."""
MOST_LETTERS = 9
"""A column with a longer name is too far out whatever the rest of it is."""
FILLED_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]+)([0-9]{1,9})["'][^<>/]*>""")


class Workbook:
    def __init__(self, path: PathLike, content: bytes | bytearray) -> None:
        self.path = path
        try:
            _refuse_if_too_large(path, content)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
            raise InputError(
                f"{path}: expected an .xlsx workbook; found one that is damaged, encrypted or of "
                "an older kind"
            ) from None
        self._names = {
            column_key(name).removesuffix(".csv").removesuffix(".toml"): name
            for name in self._book.sheet_names
        }

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def rows(self, name: str) -> Sequence[Sequence[object]]:
        try:
            sheet = self._book.get_sheet_by_name(self._names[name])
            blank_rows = sheet.start[0] if sheet.start else 0
            # The library leaves out the blank rows at the top, but errors count them.
            return [[] for _ in range(blank_rows)] + sheet.to_python()
        except CalamineError:
            raise InputError(f"{self.path}, sheet {name}: it is damaged") from None


def _refuse_if_too_large(path: PathLike, content: bytes | bytearray) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > most_unpacked(len(content)):
            raise InputError(
                f"{path}: it would unpack to {size >> 20:,} MB, which no real workbook of its size "
                "does"
            )
        for member in archive.infolist():
            # Reading also shows that a member is no larger than it claims.
            with archive.open(member) as file:
                _refuse_stray_cells(path, file.read(member.file_size + 1))


def _refuse_stray_cells(path: PathLike, xml: bytes) -> None:
    cells = FILLED_CELL.findall(xml)
    if not cells:
        return
    columns = {column.upper() for column, _ in cells}
    last_column = max(columns, key=lambda column: (len(column), column))[:MOST_LETTERS]
    last_row = max(map(int, {row for _, row in cells}))
    if _column_number(last_column) * last_row > MOST_CELLS:
        raise InputError(
            f"{path}: a sheet has values as far as column {last_column.decode()} and row "
            f"{last_row:,}, which is too large. Delete any stray cells"
        )


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
