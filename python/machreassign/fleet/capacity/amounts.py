"""Amounts that a user gives for the resources of an instance."""

from fractions import Fraction

from machreassign.formats.sheet import column_key
from machreassign.formats.tables.resources import LARGE
from machreassign.formats.tables.suffixes import split
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance


def resource_keys(instance: Instance) -> list[str]:
    """As the columns of the instance's tables."""
    names = instance.resource_names or (f"r{it}" for it in range(len(instance.transient)))
    return list(map(column_key, names))


def unit_fault(instance: Instance, resource: int, cell: str, value: int | Fraction) -> str:
    """Why an amount cannot be in the unit that the fleet uses, if it cannot."""
    say, suffix = labels_of(instance), split(cell)[1]
    if say.unit(resource).is_bytes:
        is_small = 0 < value < LARGE and not (suffix and suffix.measure == "bytes")
        return f"expected an amount with a unit, such as 16Gi; found {cell!r}" * is_small
    largest = int(instance.capacity[:, resource].max(initial=0)) * say.unit(resource).size
    if suffix and (suffix.measure == "bytes" or suffix.factor >= LARGE) and largest < LARGE:
        return f"expected a plain number, as the fleet has up to {float(largest):g}; found {cell!r}"
    return ""
