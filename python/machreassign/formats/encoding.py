"""Text from bytes, in the encodings that editors and spreadsheets save."""

import codecs
import warnings

from machreassign import _core
from machreassign.errors import InputError
from machreassign.formats.files import as_path, reading
from machreassign.model.arguments import PathLike

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""How an .xlsx file, and an older or encrypted workbook, begin."""
MOST_BYTES = 1 << 29
"""A larger file would not fit into memory once it is read into rows."""
ALWAYS_UNPACKED = 64 << 20
MOST_UNPACKED = 1 << 30
"""Between these two sizes, a file is opened if it unpacks by no more than `MOST_RATIO`."""
MOST_RATIO = 100
"""Real workbooks and compressed exports unpack to ten or thirty times their size."""


def most_unpacked(packed_size: int) -> int:
    """It keeps a small file from taking all the memory."""
    return min(max(ALWAYS_UNPACKED, MOST_RATIO * packed_size), MOST_UNPACKED)


def read_bytes(path: PathLike, most: int = MOST_BYTES) -> bytearray:
    """The content of a file, plain or compressed."""
    if as_path(path).is_file():
        size = as_path(path).stat().st_size
        most = min(most, max(size, most_unpacked(size)))
    with reading(path) as file:
        try:
            content = _core.read_plain(file, most + 1)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
    if len(content) > most:
        raise InputError(
            f"{path}: expected at most {most >> 20} MB; found more. If it is compressed, unpack it"
        )
    return content


def read_text(path: PathLike, code_page: str | None = None) -> str:
    """`code_page` is for a file that is not Unicode, which nothing in the file can tell."""
    return decoded(path, read_bytes(path), code_page)


def unicode_form(content: bytes | bytearray) -> str | None:
    """The encoding that the first bytes show, if it is not plain UTF-8."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of its first letter.
    if 0 in content[:2]:
        return "utf-16-le" if content[0] else "utf-16-be"
    return None


def decoded(path: PathLike, content: bytes | bytearray, code_page: str | None = None) -> str:
    if content.startswith(WORKBOOKS):
        raise InputError(
            f"{path}: expected text; found a workbook or an archive. Save the sheet as CSV"
        )
    form = unicode_form(content)
    try:
        return content.decode(form or "utf-8")
    except UnicodeDecodeError as error:
        if form:
            raise _undecodable(path, content, error, expected=form) from None
    try:
        text = content.decode(code_page or "cp1252")
    except UnicodeDecodeError as error:
        raise _undecodable(path, content, error, expected=code_page or "UTF-8") from None
    if code_page is None:
        warnings.warn(
            f"{path} is not Unicode and is read as Windows-1252. If names look wrong, "
            "set `encoding` in settings.toml",
            stacklevel=2,
        )
    return text


def _undecodable(
    path: PathLike, content: bytes | bytearray, error: UnicodeDecodeError, expected: str
) -> InputError:
    row = content.count(b"\n", 0, error.start) + 1
    return InputError(
        f"{path}, row {row}: expected {expected} text; found other bytes. "
        "Save it as UTF-8, or set `encoding` in settings.toml"
    )
