"""A table of usage, with a row for each sample of a process or of one of its containers."""

import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple, NoReturn

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.history.samples import SCALES, Meter, Reading, Samples, Subject
from machreassign.fleet.platforms.usage_files.rows import RowCollector
from machreassign.formats.long_sheet import Numbering, Part, parts_of
from machreassign.formats.long_text import LongText
from machreassign.formats.sheet import MissingHeaderError, Sheet, column_key
from machreassign.formats.tables.floats import PERCENT, Floats, read_amounts
from machreassign.formats.tables.suffixes import suffix_of
from machreassign.model.arguments import PathLike

NAME_COLUMNS = ("process", "pod", "vm", "vm_name", "guest", "vmid", "workload", "name", "entity")
"""The first of them that a table has names what was measured."""
HEADER = re.compile(
    r"(?P<quantity>cpu|memory|mem|ram)(?P<used>[ _.-]*(used|usage|consumed))?[ _-]*"
    r"[(\[]?(?P<unit>[a-z%]*)[)\]]?",
    re.IGNORECASE,
)
UNIT_SPELLINGS = {"millicores": "m", "mcpu": "m", "percent": PERCENT, "pct": PERCENT}
MEASURES = {Quantity.CPU: "cores", Quantity.MEMORY: "bytes"}
READINGS = {
    Reading.AMOUNT: "an amount",
    Reading.SHARE: "a percentage",
    Reading.MEGAHERTZ: "MHz or GHz",
}
MEGA = 10**6


class _Column(NamedTuple):
    key: str
    quantity: Quantity
    says_used: bool
    unit: str
    """From the header. It holds for the cells that have none of their own."""


def read(path: PathLike, text: LongText) -> Samples:
    name_column, first, others = _parts(path, text)
    columns = _measured_columns(first.sheet)
    collector = RowCollector(first)
    names = Numbering()
    readings: dict[_Column, Reading] = {}
    for part in chain([first], others):
        part.require_names(name_column)
        firsts = part.numbered(["namespace", name_column, "container"], names) * len(columns)
        amounts = [_amounts(part, column, readings) for column in columns]
        collector.add(part, [(firsts + offset, own) for offset, own in enumerate(amounts)])
    meters = [
        _meter(name, column.quantity, readings.get(column, Reading.AMOUNT))
        for name in names
        for column in columns
    ]
    return collector.samples(meters, {column.quantity: column.key for column in columns})


def _parts(path: PathLike, text: LongText) -> tuple[str, Part, Iterator[Part]]:
    """The column of the names, the first part of the table, and the others."""
    errors = []
    for column in NAME_COLUMNS:
        parts = parts_of(path, text, [column])
        try:
            return column, next(parts), parts
        except MissingHeaderError as error:
            errors.append(error)
    raise errors[0]


def _meter(name: Sequence[str], quantity: Quantity, reading: Reading) -> Meter:
    namespace, own, container = name
    full_name = f"{namespace}/{own}" if namespace and "/" not in own else own
    return Meter(Subject(full_name), quantity, container, reading)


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
    if unit not in ("", PERCENT) and suffix_of(unit) is None:
        return None
    quantity = Quantity.CPU if match["quantity"].lower() == "cpu" else Quantity.MEMORY
    return _Column(column_key(header), quantity, says_used=bool(match["used"]), unit=unit)


def _amounts(part: Part, column: _Column, readings: dict[_Column, Reading]) -> Floats:
    """`readings` keeps what the first cell of each column was, since the others must agree."""
    cells = part.cells(column.key)

    def refuse(index: int, cause: str) -> NoReturn:
        part.sheet.refuse(index, column.key, cause)

    numbers, cells_by_unit = read_amounts(cells, part.sheet.delimiter, refuse)
    for unit, has_unit in cells_by_unit.items():
        if not numbers[has_unit].any():
            continue
        row = int(np.argmax(has_unit & (numbers > 0)))
        try:
            reading, factor = _meaning(unit or column.unit, column.quantity)
        except ValueError as error:
            refuse(row, str(error))
        if (usual := readings.setdefault(column, reading)) is not reading:
            refuse(row, f"expected {READINGS[usual]}, as in the other rows; found {cells[row]!r}")
        numbers[has_unit] *= factor
    return numbers


def _meaning(unit: str, quantity: Quantity) -> tuple[Reading, float]:
    """What a number in this unit is, once it is multiplied by the factor."""
    if unit == PERCENT:
        return Reading.SHARE, 1 / 100
    suffix = suffix_of(unit)
    if suffix is None:
        return Reading.AMOUNT, SCALES[quantity]
    if suffix.measure == "hertz" and quantity is Quantity.CPU:
        return Reading.MEGAHERTZ, float(suffix.factor / MEGA)
    if suffix.measure not in ("", MEASURES[quantity]):
        raise ValueError(f"expected {MEASURES[quantity]} or a percentage; found {suffix.measure}")
    return Reading.AMOUNT, float(SCALES[quantity] * suffix.factor)
