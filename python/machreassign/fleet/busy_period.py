"""What processes surely need in their busy period, whichever machines they are on.

Bounds add up one amount for each process. Its mean is too low to be of use, and its use at the peak
is too high, since the risk may excuse that moment on its machine. But of some busy moments, each
machine is within its capacity at all but those that the risk allows. So it also holds the mean over
those moments, and no process adds less to that than the mean of its own lowest ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from machreassign.fleet.busy import demand_over_time
from machreassign.model.arguments import Ints, frozen
from machreassign.model.derived import with_checked
from machreassign.model.history import NO_HISTORY, Series
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.solver import ceilings_of, moments_at_risk, most_allowed

LENGTHS = (1, 2, 4, 8, 16)
"""The periods that are tried keep so many moments for each that the risk allows. A longer one loses
less to each process's own bursts, and has more quiet moments."""


@dataclass(frozen=True, eq=False)
class BusyPeriod:
    series: Series
    moments: Ints
    kept: int
    """At so many of the moments, at least, any one machine is within its capacity."""

    def needs(self, processes: Ints | Mask | slice = slice(None)) -> Ints:
        """In a valid solution, these amounts of a machine's processes fit its capacity."""
        amounts = self.series[processes][:, self.moments]
        lowest = np.partition(amounts, self.kept - 1, axis=1)[:, : self.kept]
        return np.asarray(lowest.sum(axis=1, dtype=np.int64) // self.kept)


def busy_periods(instance: Instance, resource: int, processes: Mask) -> Iterator[BusyPeriod]:
    """Of several lengths, each with the moments at which these processes need most together."""
    busiest_first = np.argsort(-demand_over_time(instance, resource, processes), kind="stable")
    excused = moments_at_risk(instance, resource)
    most_kept = len(busiest_first) - excused
    for kept in sorted({min(max(length * excused, 1), most_kept) for length in LENGTHS}):
        yield BusyPeriod(instance.history.series[resource], busiest_first[: kept + excused], kept)


def in_busiest_period(instance: Instance, processes: Mask) -> Instance:
    """A fleet with no history, whose capacities hold any valid solution of this one."""
    requirement = instance.requirement.copy()
    capacity = most_allowed(instance).copy()
    for resource, ceilings in ceilings_of(instance).items():
        needs = (period.needs() for period in busy_periods(instance, resource, processes))
        requirement[:, resource] = max(needs, key=lambda amounts: amounts[processes].sum())
        capacity[:, resource] = ceilings
    return with_checked(
        instance,
        requirement=frozen(requirement),
        capacity=frozen(capacity),
        safety_capacity=frozen(capacity),
        tolerate_overload=False,
        history=NO_HISTORY,
        times=None,
    )
