"""Excel workbooks. What would take too much memory is refused before it is opened."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence

from python_calamine import CalamineError, CalamineWorkbook

from machreassign.errors import InputError
from machreassign.formats.sheet import column_key
from machreassign.model.arguments import PathLike

ALWAYS_UNPACKED = 64 << 20
MOST_UNPACKED = 1 << 30
MOST_RATIO = 100
"""Real workbooks unpack to about ten times their size."""
MOST_CELLS = 20_000_000
"""A sheet is held as the whole rectangle around its values."""
FILLED_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]+)([0-9]{1,9})["'][^<>/]*>""")


class Workbook:
    def __init__(self, path: PathLike, content: bytes | bytearray) -> None:
        self.path = path
        try:
            _examine(path, content)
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
            return [*[[]] * blank_rows, *sheet.to_python()]
        except CalamineError:
            raise InputError(f"{self.path}, sheet {name}: it is damaged") from None


def _examine(path: PathLike, content: bytes | bytearray) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > min(max(ALWAYS_UNPACKED, MOST_RATIO * len(content)), MOST_UNPACKED):
            raise InputError(
                f"{path}: it would unpack to {size >> 20:,} MB, which no real workbook of its size "
                "does"
            )
        for member in archive.infolist():
            # Reading also shows that a member is no larger than it claims.
            with archive.open(member) as file:
                cells = FILLED_CELL.findall(file.read(member.file_size + 1))
            if cells:
                letters = max(
                    {column.upper() for column, _ in cells}, key=lambda it: (len(it), it)
                )[:9]
                width = sum((letter - 64) * 26**at for at, letter in enumerate(letters[::-1]))
                height = max(map(int, {row for _, row in cells}))
                if width * height > MOST_CELLS:
                    raise InputError(
                        f"{path}: a sheet has values as far as column {letters.decode()} and row "
                        f"{height:,}, "
                        "which is too large. Delete any stray cells"
                    )
