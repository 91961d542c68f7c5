"""Machines that are kept because the others have too little room."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain.kept.packed import PackedFleet, Reason
from machreassign.fleet.explain.machines_needed import confinements
from machreassign.fleet.hardware import room_without_largest
from machreassign.model.arguments import Ints
from machreassign.model.derived import restart_requirement_of
from machreassign.model.pools import Mask
from machreassign.solver import most_allowed, room_beside_daemons


def pools(fleet: PackedFleet) -> Iterator[Reason]:
    """The machines without which a pool would be too small, as a sum."""
    words = fleet.words
    room = np.maximum(room_beside_daemons(fleet.instance), 0)
    for pool in confinements(fleet.instance, fleet.is_workload):
        machines = np.flatnonzero(pool.machines & fleet.stays)
        if len(machines) > 1:
            yield from _too_small(fleet, machines, room[machines], pool.processes)
        elif pool.machines.sum() > 1:
            yield Reason(machines, f"its {words.processes} need one {words.machine}")


def stranded(fleet: PackedFleet) -> Iterator[Reason]:
    """No machine is freed that could hold a process which has no restart after a failure."""
    instance = fleet.instance
    processes = fleet.failover.stranded
    shapes = np.column_stack([instance.allowed.set_of[processes], instance.requirement[processes]])
    _, one_of_each_shape = np.unique(shapes, axis=0, return_index=True)
    room = np.maximum(room_beside_daemons(instance), 0)
    unexplained = fleet.takes_arrivals.copy()
    for process in processes[one_of_each_shape].tolist():
        could_hold = unexplained & instance.allowed.mask(process, len(unexplained))
        could_hold &= (room >= restart_requirement_of(instance)[process]).all(axis=1)
        unexplained &= ~could_hold
        name = fleet.labels.name("process", process)
        clause = f"it could hold {name}, which has no restart after a failure"
        yield Reason(np.flatnonzero(could_hold), clause)


def _too_small(fleet: PackedFleet, machines: Ints, room: Ints, processes: Mask) -> Iterator[Reason]:
    """`room` has a row for each of `machines`, and `processes` may run on no others."""
    headroom = most_allowed(fleet.instance)[machines] - fleet.fill_limit[machines]
    safe_room = np.maximum(room - headroom, 0)
    demand = fleet.instance.requirement[processes].sum(axis=0)
    is_needed = (safe_room.sum(axis=0) - safe_room < demand) & (safe_room > 0)
    for resource, needed in _by_first_resource(machines, is_needed):
        clause = _too_little(fleet, resource)
        if (safe_room[:, resource] < room[:, resource]).any():
            clause += " within their headroom"
        yield Reason(needed, clause)

    if fleet.survive_failures(machines):
        is_needed_as_spare = _needed_after_failure(fleet, room, processes)
        is_needed_as_spare[is_needed.any(axis=1)] = False
        for resource, needed in _by_first_resource(machines, is_needed_as_spare):
            yield Reason(needed, f"{_too_little(fleet, resource)} after a failure")


def _needed_after_failure(fleet: PackedFleet, room: Ints, processes: Mask) -> Mask:
    """For each machine and resource, whether the others have too little once one of them fails."""
    restarts = processes.copy()
    restarts[fleet.failover.excused] = False
    demand = restart_requirement_of(fleet.instance)[restarts].sum(axis=0)
    # If the largest machine is the one that is freed, the second largest fails in its place.
    second_largest = np.sort(room, axis=0)[-2]
    room_left = room_without_largest(room) - np.minimum(room, second_largest)
    return np.asarray((room_left < demand) & (room > 0))


def _by_first_resource(machines: Ints, is_needed: Mask) -> Iterator[tuple[int, Ints]]:
    """Each resource, with the machines that are needed for it and for none before it."""
    is_needed_at_all = is_needed.any(axis=1)
    for resource in np.flatnonzero(is_needed.any(axis=0)).tolist():
        yield resource, machines[is_needed_at_all & (is_needed.argmax(axis=1) == resource)]


def _too_little(fleet: PackedFleet, resource: int) -> str:
    name = fleet.labels.name("resource", resource)
    return f"without it, the other {fleet.words.machines} have too little {name}"
