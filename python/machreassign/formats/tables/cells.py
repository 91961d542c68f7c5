"""Numbers and flags in cells. Numbers are exact, and an ambiguous one is refused."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import TypeAlias

from machreassign.formats.sheet import Sheet
from machreassign.formats.tables.suffixes import split
from machreassign.model.arguments import LARGEST

Number: TypeAlias = int | Fraction

MOST_DIGITS = 40
"""No real amount has more. The patterns below have the same limit."""
PLAIN = re.compile(r"\+?([0-9]{1,40}[.,]?[0-9]{0,40}|[.,][0-9]{1,40})([eE][+-]?[0-9]{1,2})?")
GROUPED = re.compile(
    r"[1-9][0-9]{0,2}([,. '\u2019\xa0\u202f])[0-9]{3}(\1[0-9]{3}){0,8}((?!\1)[.,][0-9]{1,40})?"
)
AMBIGUOUS = re.compile(r"\+?[1-9][0-9]{0,2}([.,])[0-9]{3}")
AMOUNT = re.compile(r"[+-]?[.,]?[0-9][0-9.,' \u2019\xa0\u202f]*([eE][+-]?[0-9]+)?[A-Za-z%]{0,6}")
"""What is meant as an amount, whether or not it can be read."""
YES = {
    *("yes", "y", "true", "t", "1", "1.0", "x", "ja", "oui", "wahr", "vrai", "verdadero", "vero"),
    *("verdadeiro", "waar", "sant", "sand", "sann", "tosi", "prawda", "pravda", "igaz", "doğru"),
    "истина",
}
NO = {
    *("no", "n", "false", "f", "0", "0.0", "", "nein", "non", "falsch", "faux", "falso", "onwaar"),
    *("falskt", "falsk", "usann", "epätosi", "fałsz", "nepravda", "hamis", "yanliş", "ложь"),
}
"""Excel writes true and false in its own language."""


def is_number(cell: str) -> bool:
    return bool(PLAIN.fullmatch(cell.removeprefix("-")) or GROUPED.fullmatch(cell))


def is_flag(cell: str) -> bool:
    return cell.lower() in YES or cell.lower() in NO


def numbers(
    sheet: Sheet, column: str, defaults: list[Number] | None = None, *, with_units: bool = False
) -> list[Number]:
    """An empty cell takes its row's default, and is an error without one."""
    cells = sheet.cells(column)
    # A large table repeats few values, so each distinct cell is read once.
    parts = {cell: split(cell) if with_units else (cell, None) for cell in dict.fromkeys(cells)}
    if defaults is not None:
        parts.pop("", None)
    marks = DecimalMarks((digits for digits, _ in parts.values()), sheet.delimiter)
    values: dict[str, Number] = {}
    for cell, (digits, suffix) in parts.items():
        try:
            value = number_in(digits, marks)
        except ValueError as error:
            sheet.refuse(cells.index(cell), column, str(error))
        if suffix:
            value *= suffix.factor
        values[cell] = value.numerator if value.denominator == 1 else value
    if defaults is None:
        return [values[cell] for cell in cells]
    return [values.get(cell, default) for cell, default in zip(cells, defaults, strict=True)]


def whole_numbers(sheet: Sheet, column: str) -> list[int]:
    """An empty cell is zero."""
    values = numbers(sheet, column, defaults=[0] * len(sheet.rows))
    for row, value in enumerate(values):
        if value.denominator != 1 or value > LARGEST:
            cell = sheet.cells(column)[row]
            sheet.refuse(row, column, f"expected a whole number up to {LARGEST}; found {cell!r}")
    return [int(value) for value in values]


def plain_whole_number(cell: str, most: int = LARGEST) -> int | None:
    """None unless the cell is nothing but digits, and at most `most`."""
    is_whole = cell.isascii() and cell.isdigit() and len(cell) <= len(str(most))
    return int(cell) if is_whole and int(cell) <= most else None


def flags(sheet: Sheet, column: str, *, default: bool = False) -> list[bool]:
    """An empty cell takes the default."""
    cells = sheet.cells(column)
    values = {}
    for cell in dict.fromkeys(cells):
        if not is_flag(cell):
            sheet.refuse(cells.index(cell), column, f"expected yes or no; found {cell!r}")
        values[cell] = cell.lower() in YES if cell else default
    return [values[cell] for cell in cells]


class DecimalMarks:
    """What the clear cells of a column show about its points and commas."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        self._delimiter = delimiter
        self._used: set[str] = set()
        self._before_three_digits: set[str] = set()
        for cell in cells:
            if cell.isdigit() or not PLAIN.fullmatch(cell) or AMBIGUOUS.fullmatch(cell):
                continue
            for mark, decimals in re.findall(r"([.,])([0-9]+)", cell):
                self._used.add(mark)
                if len(decimals) == 3:
                    self._before_three_digits.add(mark)

    def is_decimal(self, mark: str, cell: str) -> bool:
        """Whether the mark in a cell such as `1,125` is known not to group thousands."""
        if self._used - {mark}:
            return False
        if mark == ".":
            # Where a semicolon separates the cells, the point usually groups thousands.
            return self._delimiter != ";" or mark in self._used
        return mark in self._before_three_digits or (mark in self._used and not cell.endswith("0"))


def number_in(cell: str, marks: DecimalMarks) -> Number:
    if cell.isascii() and cell.isdigit() and len(cell) <= MOST_DIGITS:
        return int(cell)
    ambiguous = AMBIGUOUS.fullmatch(cell)
    if ambiguous and not marks.is_decimal(ambiguous[1], cell):
        as_thousands = cell.replace(ambiguous[1], "")
        as_decimal = cell.rstrip("0").rstrip(".,") if cell.endswith("0") else f"{cell}0"
        raise ValueError(f"{cell!r} is ambiguous; write {as_thousands} or {as_decimal}")
    if PLAIN.fullmatch(cell):
        return Fraction(cell.replace(",", "."))
    if grouped := GROUPED.fullmatch(cell):
        return Fraction(cell.replace(grouped[1], "").replace(",", "."))
    raise ValueError(_why_no_number(cell))


def _why_no_number(cell: str) -> str:
    if not cell:
        return "expected a number; found an empty cell"
    if cell.startswith("-") and PLAIN.fullmatch(cell[1:]):
        return f"expected a number, zero or more; found {cell!r}"
    cause = f"expected a number; found {cell[:MOST_DIGITS]!r}"
    if re.fullmatch(r"[0-9.,]+\s*[A-Za-z%]+", cell):
        cause += ". Only a resource takes a unit, such as m, Mi or GB"
    return cause
