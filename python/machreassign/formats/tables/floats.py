"""Very many amounts at once. Unlike those of `cells`, they are not exact."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.tables.cells import DecimalMarks, number_in
from machreassign.formats.tables.suffixes import split

PERCENT = "%"
NOT_MEASURED = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "+inf", "<unknown>"}
LETTERS_AT_END = re.compile(r" ?[A-Za-z%]+$")
SURELY_DECIMAL = r"(?m)^0{mark}|{mark}(\d{{1,2}}|\d{{4,}})$"
"""Such a mark cannot group thousands."""

Floats = NDArray[np.float64]
Refuse = Callable[[int, str], NoReturn]
"""Takes the index of a cell and the cause."""


class Amounts(NamedTuple):
    numbers: Floats
    """Without their units. NaN for a cell that has no measurement."""
    cells_by_unit: dict[str, NDArray[np.bool_]]
    """Which cells have each unit, as it is written. A bare number has the empty one."""


def read_amounts(cells: Sequence[str], delimiter: str, refuse: Refuse) -> Amounts:
    return _all_alike(cells, delimiter) or _one_by_one(cells, delimiter, refuse)


def floats_in(text: bytes) -> Floats:
    """Of numbers between commas. Raises `ValueError` for anything else."""
    # Tables without a history have no time to spare for importing this.
    import msgspec

    try:
        numbers = msgspec.json.decode(b"[%b]" % text, type=list[float])
    except msgspec.DecodeError:
        # JSON is read several times as quickly, but has no NaN and no `.5`.
        numbers = list(map(float, text.split(b",")))
    return np.fromiter(numbers, np.float64, len(numbers))


def _all_alike(cells: Sequence[str], delimiter: str) -> Amounts | None:
    """The quick way, for numbers that are beyond doubt and have one unit."""
    filled = cells if all(cells) else list(filter(None, cells))
    text = "\n".join(filled) + "\n"
    letters = LETTERS_AT_END.search(filled[0]) if filled else None
    unit = letters[0].strip() if letters else ""
    if letters:
        digits = text.replace(f"{letters[0]}\n", "\n")
        has_one_unit = len(text) - len(digits) == len(letters[0]) * len(filled)
        if not has_one_unit or _digits_and_unit(filled[0])[1] != unit:
            return None
        text = digits
    if not _has_clear_marks(text, delimiter):
        return None
    try:
        found = floats_in(text[:-1].replace(",", ".").replace("\n", ",").encode())
    except ValueError:
        return None
    if len(found) != len(filled) or (found < 0).any():
        return None
    numbers = np.full(len(cells), np.nan)
    is_filled = np.fromiter(map(bool, cells), bool) if len(filled) < len(cells) else slice(None)
    numbers[is_filled] = np.where(np.isinf(found), np.nan, found)
    return Amounts(numbers, {unit: ~np.isnan(numbers)})


def _has_clear_marks(text: str, delimiter: str) -> bool:
    """Where a semicolon separates the cells, a point usually groups thousands."""
    if "," in text:
        is_decimal = re.search(SURELY_DECIMAL.format(mark=","), text)
        return delimiter != "," and "." not in text and bool(is_decimal)
    if delimiter == ";" and "." in text:
        return bool(re.search(SURELY_DECIMAL.format(mark=r"\."), text))
    return "_" not in text


def _one_by_one(cells: Sequence[str], delimiter: str, refuse: Refuse) -> Amounts:
    distinct = [cell for cell in dict.fromkeys(cells) if cell.lower() not in NOT_MEASURED]
    parts = {cell: _digits_and_unit(cell) for cell in distinct}
    marks = DecimalMarks((digits for digits, _ in parts.values()), delimiter)
    number_of = {}
    for cell, (digits, _) in parts.items():
        try:
            number_of[cell] = float(number_in(digits, marks))
        except ValueError as error:
            refuse(cells.index(cell), str(error))
    units = np.array([parts[cell][1] if cell in parts else "?" for cell in cells], str)
    return Amounts(
        np.array([number_of.get(cell, np.nan) for cell in cells], np.float64),
        {unit: units == unit for unit in dict.fromkeys(unit for _, unit in parts.values())},
    )


def _digits_and_unit(cell: str) -> tuple[str, str]:
    if cell.endswith(PERCENT):
        return cell.removesuffix(PERCENT).strip(), PERCENT
    digits, _ = split(cell)
    return digits, cell[len(digits) :].strip()
