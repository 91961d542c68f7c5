"""Amounts that a user gives for the resources of an instance."""

from fractions import Fraction

from machreassign.fleet.facts import Measure, measures_of
from machreassign.formats.sheet import column_key
from machreassign.formats.tables.resources import LARGE
from machreassign.formats.tables.suffixes import split
from machreassign.model.instance import Instance


def resource_columns(instance: Instance) -> list[str]:
    """The name of each resource as a column of the instance's tables."""
    names = instance.resource_names or [f"r{index}" for index in range(len(instance.transient))]
    return [column_key(name) for name in names]


def configured_resource(instance: Instance, measure: Measure) -> Measure | None:
    """For a measured or reserved resource, the one that holds what is requested or configured."""
    if measure.follows is None:
        return None
    for other in measures_of(instance):
        if other.quantity is measure.follows and not other.is_measured:
            return other
    return None


def unit_error(
    instance: Instance, measure: Measure, cell: str, value: int | Fraction
) -> str | None:
    """Why an amount cannot be in the unit that the fleet uses, if it cannot."""
    _, suffix = split(cell)
    is_in_bytes = suffix is not None and suffix.measure == "bytes"
    if measure.unit.is_bytes:
        if 0 < value < LARGE and not is_in_bytes:
            return f"expected an amount with a unit, such as 16Gi; found {cell!r}"
        return None
    has_large_suffix = is_in_bytes or (suffix is not None and suffix.factor >= LARGE)
    largest = int(instance.capacity[:, measure.index].max(initial=0)) * measure.unit.size
    if has_large_suffix and largest < LARGE:
        return f"expected a plain number, as the fleet has up to {float(largest):g}; found {cell!r}"
    return None
