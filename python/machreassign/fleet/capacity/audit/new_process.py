"""The size of the process that `--fit` asks about."""

import math
from collections.abc import Mapping

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.capacity.amounts import configured_resource, resource_columns, unit_error
from machreassign.fleet.facts import Measure, Quantity, facts_of, measures_of
from machreassign.formats.sheet import Sheet, cell_text, column_key, suggestion
from machreassign.formats.tables import cells
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance

ProcessSize = dict[int, int]
"""The amount of each resource that the user named, in the instance's whole numbers."""
LARGEST_AMOUNT = 2**40
"""This fits no machine, and sums of it do not overflow."""


def read_size(instance: Instance, given: object) -> ProcessSize:
    """From a text such as `cpu=4,memory=16Gi`, or from a mapping."""
    columns = resource_columns(instance)
    size: ProcessSize = {}
    for name, cell in _named_cells(given):
        column = column_key(name)
        if column not in columns or columns.index(column) in size:
            raise InputError(
                f"fit: expected each of {', '.join(columns)} at most once; found "
                f"{name!r}{suggestion(name, set(columns) - {column})}"
            )
        measure = measures_of(instance)[columns.index(column)]
        size[measure.index] = _read_amount(instance, measure, name, cell.strip())
    if not any(size.values()):
        raise InputError(f"fit: expected an amount above zero; found {given!r:.60}")
    return size


def _named_cells(given: object) -> list[list[str]]:
    if isinstance(given, Mapping):
        return [[str(name), cell_text(amount)] for name, amount in given.items()]
    if isinstance(given, str):
        pairs = [pair.split("=") for pair in given.split(",")]
        if all(len(pair) == 2 for pair in pairs):
            return pairs
    raise InputError(f"fit: expected a size such as cpu=4,memory=16Gi; found {given!r:.60}")


def _read_amount(instance: Instance, measure: Measure, name: str, cell: str) -> int:
    """It is read as the only cell of a table, so that it may be written as any table's amounts."""
    column = column_key(name)
    sheet = Sheet("", ",", 0, [column], [[cell]], [0])
    try:
        (value,) = cells.numbers(sheet, column, with_units=True)
    except InputError as error:
        _, _, cause = str(error).partition(": ")
        raise InputError(f"fit, {name}: {cause}") from None
    if unit_cause := unit_error(instance, measure, cell, value):
        raise InputError(f"fit, {name}: {unit_cause}")
    return min(math.ceil(value / measure.unit.size), LARGEST_AMOUNT)


def requirement_of(instance: Instance, size: ProcessSize, neighbours: Ints) -> Ints:
    """The amount of every resource. Where the user named none, a new process counts as one pod,
    and uses as much of its size as its `neighbours` use of theirs."""
    totals = instance.requirement[neighbours].sum(axis=0).tolist()
    requirement = np.zeros(len(totals), np.int64)
    for measure in measures_of(instance):
        if measure.index in size:
            requirement[measure.index] = size[measure.index]
        elif measure.quantity is Quantity.PODS and facts_of(instance).platform:
            requirement[measure.index] = math.ceil(1 / measure.unit.size)
        elif configured := configured_resource(instance, measure):
            asked = size.get(configured.index, 0)
            used = asked * totals[measure.index] // max(totals[configured.index], 1)
            requirement[measure.index] = min(used, LARGEST_AMOUNT)
    return requirement
