"""The size of the process that `--fit` asks about."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.busy import busy_demand
from machreassign.fleet.capacity.amounts import configured_resource, resource_columns, unit_error
from machreassign.fleet.facts import Measure, Quantity, facts_of, measures_of
from machreassign.formats.sheet import Sheet, cell_text, column_key, suggestion
from machreassign.formats.tables import cells
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.derived import labels_of, with_checked, with_labels
from machreassign.model.history import with_means, with_peaks
from machreassign.model.instance import Instance
from machreassign.solver import Placement

ProcessSize = dict[int, Fraction]
"""The amount of each resource that the user named, in the instance's unit. It may not be whole."""
FEWEST_MEASURED_STEPS = 100_000
"""A machine has so many steps of a measured resource, so that rounding an estimate loses little."""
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


def _read_amount(instance: Instance, measure: Measure, name: str, cell: str) -> Fraction:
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
    return min(value / measure.unit.size, Fraction(LARGEST_AMOUNT))


def in_finer_units(instance: Instance, size: ProcessSize) -> tuple[Instance, ProcessSize]:
    """The same fleet and size, in units in which the size is whole as far as the range allows.

    A fleet's own unit can be coarse: it is 4 CPUs if all its amounts are multiples of that.
    """
    measures = measures_of(instance)
    usage = Placement(instance, instance.assignment).peaks
    demands = with_peaks(instance.requirement, instance.history)
    tables = (instance.capacity, instance.safety_capacity, demands, usage)
    largest = np.vstack(tables).max(axis=0, initial=1).tolist()
    factors = [_finer_by(measure, size, largest[measure.index]) for measure in measures]
    if max(factors) == 1:
        return instance, size
    units = tuple(
        replace(measure.unit, size=measure.unit.size / factor)
        for measure, factor in zip(measures, factors, strict=True)
    )
    history = instance.history.multiplied(dict(enumerate(factors)))
    finer = with_checked(
        with_labels(instance, replace(labels_of(instance), units=units)),
        capacity=instance.capacity * factors,
        safety_capacity=instance.safety_capacity * factors,
        requirement=with_means(instance.requirement * factors, history),
        history=history,
    )
    return finer, {resource: amount * factors[resource] for resource, amount in size.items()}


def _finer_by(measure: Measure, size: ProcessSize, largest: int) -> int:
    """`largest` is the fleet's largest amount of the resource."""
    wanted = 1
    if measure.index in size:
        wanted = size[measure.index].denominator
    elif measure.is_measured:
        wanted = math.ceil(FEWEST_MEASURED_STEPS / largest)
    return max(min(wanted, LARGEST // largest), 1)


def requirement_of(instance: Instance, size: ProcessSize, neighbours: Ints) -> Ints:
    """The amount of every resource. Where the user named none, a new process counts as one pod,
    and uses as much of its size as its `neighbours` use of theirs at busy times."""
    totals = busy_demand(instance, neighbours).tolist()
    requirement = np.zeros(len(totals), np.int64)
    for measure in measures_of(instance):
        if measure.index in size:
            requirement[measure.index] = min(math.ceil(size[measure.index]), LARGEST_AMOUNT)
        elif measure.quantity is Quantity.PODS and facts_of(instance).platform:
            requirement[measure.index] = math.ceil(1 / measure.unit.size)
        elif configured := configured_resource(instance, measure):
            asked = size.get(configured.index, 0)
            used = asked * totals[measure.index] // max(totals[configured.index], 1)
            requirement[measure.index] = min(used, LARGEST_AMOUNT)
    return requirement
