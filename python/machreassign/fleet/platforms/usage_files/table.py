"""A table of usage, with a row for each sample of a process or of one of its containers."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.usage_files.series import SCALES, Series, Subject
from machreassign.formats.sheet import Sheet, column_key
from machreassign.formats.tables import cells
from machreassign.formats.tables.suffixes import Suffix, split

HEADER = re.compile(
    r"(?P<quantity>cpu|memory|mem)(?P<used>[ _-]*(used|usage))?[ _-]*[(\[]?(?P<unit>[a-z%]*)[)\]]?",
    re.IGNORECASE,
)
PERCENT = "%"
UNIT_SPELLINGS = {"millicores": "m", "mcpu": "m", "percent": PERCENT, "pct": PERCENT}
MEASURES = {Quantity.CPU: "cores", Quantity.MEMORY: "bytes"}


class _Column(NamedTuple):
    key: str
    quantity: Quantity
    says_used: bool
    unit: str
    """From the header. It holds for the cells that have none of their own."""


def read(sheet: Sheet) -> Iterator[Series]:
    subjects = list(zip(sheet.names("process"), sheet.cells("container"), strict=True))
    for column in _measured_columns(sheet):
        values, is_share = _values(sheet, column)
        rows_of = defaultdict(list)
        for row, cell in enumerate(sheet.cells(column.key)):
            if cell:
                rows_of[subjects[row]].append(row)
        for (name, container), rows in rows_of.items():
            highest = sheet.row_numbers[max(rows, key=values.__getitem__)]
            yield Series(
                Subject(name, is_machine=False),
                column.quantity,
                points=[(time, values[row]) for time, row in enumerate(rows)],
                place=f"{sheet.path}, row {highest}, column {column.key}",
                part=container,
                is_share=is_share,
            )


def _measured_columns(sheet: Sheet) -> list[_Column]:
    """One for each quantity. Beside `cpu_used`, a column `cpu` is the size and no measurement."""
    candidates = [column for header in sheet.headers if (column := _column_of(header))]
    where = f"{sheet.path}, row {sheet.header_row}"
    chosen = []
    for quantity in MEASURES:
        columns = [column for column in candidates if column.quantity is quantity]
        columns = [column for column in columns if column.says_used] or columns
        if len(columns) > 1:
            keys = " and ".join(column.key for column in columns)
            raise InputError(f"{where}: expected one column of {quantity.value}; found {keys}")
        chosen += columns
        unread = [key for key in sheet.columns if quantity.value[:3] in key]
        if unread and not columns:
            warnings.warn(
                f"{where}: the column {unread[0]} is not read. If it is the use, name it "
                f"{quantity.value}, with any unit in brackets",
                stacklevel=2,
            )
    if not chosen:
        raise InputError(f"{where}: expected a column cpu or memory")
    return chosen


def _column_of(header: str) -> _Column | None:
    match = HEADER.fullmatch(header)
    if not match:
        return None
    unit = UNIT_SPELLINGS.get(match["unit"].lower(), match["unit"])
    if unit not in ("", PERCENT) and _suffix(unit) is None:
        return None
    quantity = Quantity.CPU if match["quantity"].lower() == "cpu" else Quantity.MEMORY
    return _Column(column_key(header), quantity, says_used=bool(match["used"]), unit=unit)


def _suffix(unit: str) -> Suffix | None:
    return split(f"1{unit}")[1]


def _values(sheet: Sheet, column: _Column) -> tuple[list[float], bool]:
    """The amount of each row in the units of an inventory, and whether these are shares instead."""
    written = sheet.cells(column.key)
    is_share = column.unit == PERCENT or any(cell.endswith(PERCENT) for cell in written)
    factor_of = {}
    for cell in dict.fromkeys(filter(None, written)):
        try:
            factor_of[cell] = _factor_of_share(cell, column) if is_share else _factor(cell, column)
        except ValueError as error:
            sheet.refuse(written.index(cell), column.key, str(error))
    if is_share:
        bare = [[cell.removesuffix(PERCENT).strip()] for cell in written]
        sheet = replace(sheet, headers=[column.key], rows=bare)
    numbers = cells.numbers(sheet, column.key, [0] * len(written), with_units=not is_share)
    pairs = zip(numbers, written, strict=True)
    return [float(number * factor_of.get(cell, 0)) for number, cell in pairs], is_share


def _factor_of_share(cell: str, column: _Column) -> Fraction:
    if column.unit != PERCENT and not cell.endswith(PERCENT):
        raise ValueError(f"expected a percentage, as in the other rows; found {cell!r}")
    return Fraction(1, 100)


def _factor(cell: str, column: _Column) -> Fraction | int:
    """What the cell's number is multiplied by, once a unit of its own has been applied."""
    own_unit = split(cell)[1]
    header_unit = _suffix(column.unit)
    unit = own_unit or header_unit
    expected = MEASURES[column.quantity]
    if unit and unit.measure not in ("", expected):
        raise ValueError(f"expected {expected} or a percentage; found {unit.measure}")
    scale = SCALES[column.quantity]
    return scale * header_unit.factor if header_unit and not own_unit else scale
