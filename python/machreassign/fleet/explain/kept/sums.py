"""Without a machine, what the others of its pool have together, against what is asked of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.busy import busy_demand
from machreassign.fleet.explain.kept.packed import PackedFleet
from machreassign.fleet.explain.machines_needed import Confinement
from machreassign.model.arguments import Ints
from machreassign.solver import (
    Protection,
    common_protection,
    most_allowed,
    room_beside_daemons,
    within,
)


class Bound(Enum):
    """What the room of the others is counted within."""

    CAPACITY = auto()
    HEADROOM = auto()
    FAILURE = auto()


@dataclass(frozen=True, eq=False)
class Sum:
    """One resource in one pool."""

    bound: Bound
    resource: int
    demand: int
    machines: Ints
    room_without: Ints
    """For each of the machines, the room that the others have."""

    @property
    def fullness(self) -> NDArray[np.float64]:
        """For each of the machines, the share of their room that the others would need."""
        return np.asarray(self.demand / np.maximum(self.room_without, 1))


def sums_of(fleet: PackedFleet, pool: Confinement) -> Iterator[Sum]:
    """The hardest bound comes first, since lifting a softer one would not help."""
    instance = fleet.instance
    machines = np.flatnonzero(pool.machines & fleet.stays)
    if len(machines) < 2:
        return
    room = np.maximum(room_beside_daemons(instance)[machines], 0)
    headroom = most_allowed(instance)[machines] - fleet.fill_limit[machines]
    safe_room = np.maximum(room - headroom, 0)
    demand = busy_demand(instance, pool.processes)
    yield from _sums(Bound.CAPACITY, demand, machines, room, room.sum(axis=0) - room)
    yield from _sums(Bound.HEADROOM, demand, machines, safe_room, safe_room.sum(axis=0) - safe_room)
    if fleet.survive_failures(machines):
        restarts = pool.processes & instance.restartable
        restarts[fleet.failover.excused] = False
        demand = np.where(instance.limits_restarts, busy_demand(instance, restarts), 0)
        room_left = _left_without_each(common_protection(instance, machines), machines, room)
        yield from _sums(Bound.FAILURE, demand, machines, room, room_left)


def _left_without_each(protection: Protection, machines: Ints, room: Ints) -> Ints:
    """For each machine, the room that the others have after their worst failure."""
    largest_first = np.sort(room, axis=0)[::-1]
    # If one of the largest is the one that is freed, the next largest fails in its place.
    next_largest = largest_first[protection.count : protection.count + 1].sum(axis=0)
    left = largest_first[protection.count :].sum(axis=0) - np.minimum(room, next_largest)
    for domain in within(protection, machines).domains().values():
        outside = np.where(np.isin(machines, domain)[:, None], 0, room)
        left = np.minimum(left, outside.sum(axis=0) - outside)
    return np.asarray(left)


def _sums(bound: Bound, demand: Ints, machines: Ints, room: Ints, without: Ints) -> Iterator[Sum]:
    """A machine that has none of a resource is never needed for it."""
    for resource in np.flatnonzero(demand).tolist():
        has_some = room[:, resource] > 0
        yield Sum(
            bound, resource, int(demand[resource]), machines[has_some], without[has_some, resource]
        )
