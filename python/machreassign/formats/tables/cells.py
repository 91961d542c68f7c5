"""Numbers and flags in cells. Numbers are exact, and an ambiguous one is refused."""

import re
from fractions import Fraction
from typing import TypeAlias

from machreassign.formats.sheet import Sheet
from machreassign.formats.tables.suffixes import split
from machreassign.model.arguments import LARGEST

Number: TypeAlias = int | Fraction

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


def numbers(
    sheet: Sheet, column: str, defaults: list[Number] | None = None, *, with_units: bool = False
) -> list[Number]:
    """An empty cell takes its row's default, and is an error without one."""
    cells = sheet.cells(column)
    values: dict[str, Number] = {}
    parts = {cell: split(cell) if with_units else (cell, None) for cell in set(cells)}
    decimals = [
        cell
        for cell, _ in parts.values()
        if not cell.isdigit() and PLAIN.fullmatch(cell) and not AMBIGUOUS.fullmatch(cell)
    ]
    styles = {style for cell in decimals for style in re.findall(r"([.,])([0-9]+)", cell)}
    marks = {(mark, len(digits) == 3) for mark, digits in styles}
    for index, cell in enumerate(cells):
        if cell not in values and (cell or defaults is None):
            try:
                digits, suffix = parts[cell]
                value = _number(digits, sheet.delimiter, marks) * (suffix.factor if suffix else 1)
                values[cell] = value.numerator if value.denominator == 1 else value
            except ValueError as error:
                sheet.refuse(index, column, str(error))
    if defaults is None:
        return [values[cell] for cell in cells]
    return [values.get(cell, default) for cell, default in zip(cells, defaults, strict=True)]


def whole_numbers(sheet: Sheet, column: str) -> list[int]:
    """An empty cell is zero."""
    values = numbers(sheet, column, [0] * len(sheet.rows))
    for index, value in enumerate(values):
        if value.denominator != 1 or value > LARGEST:
            sheet.refuse(
                index,
                column,
                f"expected a whole number up to {LARGEST}; found {sheet.cells(column)[index]!r}",
            )
    return [int(value) for value in values]


def flags(sheet: Sheet, column: str) -> list[bool]:
    cells = sheet.cells(column)
    for index, cell in enumerate(cells):
        if cell.lower() not in YES and cell.lower() not in NO:
            sheet.refuse(index, column, f"expected yes or no; found {cell!r}")
    return [cell.lower() in YES for cell in cells]


def _number(cell: str, delimiter: str, marks: set[tuple[str, bool]]) -> Number:
    """`marks` holds each decimal mark of the column, and whether it has three digits behind it."""
    if cell.isascii() and cell.isdigit() and len(cell) <= 40:
        return int(cell)
    if (match := AMBIGUOUS.fullmatch(cell)) and not _is_decimal_mark(
        match[1], cell, delimiter, marks
    ):
        whole, fraction = cell.split(match[1])
        decimal = cell.rstrip("0").rstrip(".,") if cell.endswith("0") else f"{cell}0"
        raise ValueError(f"{cell!r} is ambiguous; write {whole}{fraction} or {decimal}")
    if PLAIN.fullmatch(cell):
        return Fraction(cell.replace(",", "."))
    if match := GROUPED.fullmatch(cell):
        return Fraction(cell.replace(match[1], "").replace(",", "."))
    if not cell:
        raise ValueError("expected a number; found an empty cell")
    if cell.startswith("-") and PLAIN.fullmatch(cell[1:]):
        raise ValueError(f"expected a number, zero or more; found {cell!r}")
    hint = (
        ". Only a resource takes a unit, such as m, Mi or GB"
        if re.fullmatch(r"[0-9.,]+\s*[A-Za-z%]+", cell)
        else ""
    )
    raise ValueError(f"expected a number; found {cell[:40]!r}{hint}")


def _is_decimal_mark(mark: str, cell: str, delimiter: str, marks: set[tuple[str, bool]]) -> bool:
    """Whether the mark in a cell such as `1,125` is known not to group thousands."""
    used = {found for found, _ in marks}
    if used - {mark}:
        return False
    if mark == ".":
        return delimiter != ";" or bool(used)
    return (mark, True) in marks or (bool(used) and not cell.endswith("0"))
