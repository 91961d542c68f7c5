"""What every form of a usage file is read into."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.inventory import MILLICORES
from machreassign.fleet.platforms.kubernetes_amounts import amounts, errors_in

SCALES = {Quantity.CPU: MILLICORES, Quantity.MEMORY: 1}
"""From cores and bytes to the units of an inventory."""


class Subject(NamedTuple):
    """The machine or the workload that was measured."""

    name: str
    is_machine: bool


class Series(NamedTuple):
    subject: Subject
    quantity: Quantity
    points: Sequence[tuple[float, float]]
    """At least one time, each with its amount in thousandths of a core or in bytes."""
    place: str
    """The file, and where in it the highest amount stands."""
    part: str = ""
    """Such as a container. Parts add up, but one part that is given twice counts once."""
    is_share: bool = False
    """Whether the amounts are shares of the subject's own size instead."""


def series_of_one_time(
    subject: Subject, usage: Mapping[str, str | None], *, time: int, place: str, part: str
) -> Iterator[Series]:
    """`usage` has amounts as Kubernetes writes them, by resource."""
    with errors_in(place):
        parsed = amounts({quantity.value: usage.get(quantity.value) for quantity in SCALES})
    for resource, amount in parsed.items():
        yield Series(subject, Quantity(resource), [(time, amount)], place, part)
