"""Machines that are kept because the others have too little room."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain.amounts import amount_text
from machreassign.fleet.explain.kept.packed import (
    NO_LIMIT,
    ROOM_FOR_A_FAILURE,
    Cause,
    PackedFleet,
    Reason,
)
from machreassign.fleet.explain.kept.sums import Bound, Sum, sums_of
from machreassign.fleet.explain.protections import what_fails
from machreassign.model.derived import restart_requirement_of
from machreassign.solver import common_protection, room_beside_daemons

NEARLY_FULL = 0.9
"""Above this share of their room, processes of mixed sizes seldom all fit. With a lower one, a sum
would be blamed where a rule is in the way."""


def pools(fleet: PackedFleet) -> Iterator[Reason]:
    """The machines without which a pool would be too small, as a sum."""
    words = fleet.words
    for pool in fleet.pools:
        staying = np.flatnonzero(pool.machines & fleet.stays)
        if len(staying) == 1 and pool.machines.sum() > 1:
            clause = f"its {words.processes} need one {words.machine}"
            yield Reason(staying, Cause(f"being the last {words.machine} of a pool", clause))
        is_explained = np.zeros(len(fleet.stays), bool)
        for total in sums_of(fleet, pool):
            is_needed = (total.room_without < total.demand) & ~is_explained[total.machines]
            is_explained[total.machines[is_needed]] = True
            for room in np.unique(total.room_without[is_needed]).tolist():
                machines = total.machines[is_needed & (total.room_without == room)]
                yield Reason(machines, _too_little(fleet, total, room))


def nearly_full(fleet: PackedFleet) -> Iterator[Reason]:
    """The machines without which a pool would have next to no room left."""
    opening = f"no way was found to fit its {fleet.words.processes} on the others, which"
    for machine, total, fullness in _tightest_sums(fleet):
        if fullness >= NEARLY_FULL:
            limit, subject = _limit_and_subject(fleet, total)
            clause = f"{opening} would need {fullness:.1%} of all their {subject}"
            yield Reason(np.array([machine]), Cause(limit, clause))


def nearest_limit(fleet: PackedFleet) -> Iterator[Reason]:
    """For the machines that nothing else explains. It names no cause, since none is known."""
    opening = "no way was found to empty it, nor a limit that forbids that"
    for machine, total, fullness in _tightest_sums(fleet):
        _, subject = _limit_and_subject(fleet, total)
        clause = f"{opening}: the others would need {fullness:.0%} of their {subject}"
        yield Reason(np.array([machine]), Cause(NO_LIMIT, clause))
    yield Reason(np.flatnonzero(fleet.after.in_use), Cause(NO_LIMIT, opening))


def _tightest_sums(fleet: PackedFleet) -> Iterator[tuple[int, Sum, float]]:
    """Each machine, with the sum that would be fullest without it, and how full that is."""
    totals = [total for pool in fleet.pools for total in sums_of(fleet, pool)]
    fullest = np.zeros(len(fleet.stays))
    tightest = np.zeros(len(fleet.stays), np.int64)
    for index, total in enumerate(totals):
        is_fuller = total.fullness > fullest[total.machines]
        fullest[total.machines[is_fuller]] = total.fullness[is_fuller]
        tightest[total.machines[is_fuller]] = index
    for machine in np.flatnonzero(fullest).tolist():
        yield machine, totals[tightest[machine]], float(fullest[machine])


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
        yield Reason(np.flatnonzero(could_hold), Cause(ROOM_FOR_A_FAILURE, clause))


def _too_little(fleet: PackedFleet, total: Sum, room: int) -> Cause:
    limit, subject = _limit_and_subject(fleet, total)
    missing = amount_text(fleet.instance, total.resource, total.demand - room)
    needed = amount_text(fleet.instance, total.resource, total.demand)
    return Cause(
        limit,
        f"without it, the other {fleet.words.machines} have too little {subject}: "
        f"{missing} short of {needed}",
    )


def _limit_and_subject(fleet: PackedFleet, total: Sum) -> tuple[str, str]:
    """The limit that a sum stands for, and its resource with the words for that limit."""
    limit, subject = _limit_at_any_time(fleet, total)
    return limit, f"{subject} at busy times" if total.resource in fleet.after.loads else subject


def _limit_at_any_time(fleet: PackedFleet, total: Sum) -> tuple[str, str]:
    name = fleet.labels.name("resource", total.resource)
    if total.bound is Bound.FAILURE:
        protection = common_protection(fleet.instance, total.machines)
        if protection.is_wide:
            failing = what_fails(protection.survive, fleet.words)
            return ROOM_FOR_A_FAILURE, f"{name} after the failure of {failing}"
        return ROOM_FOR_A_FAILURE, f"{name} after a failure"
    if total.bound is Bound.HEADROOM:
        return f"the headroom of {name}", f"{name} within their headroom"
    if max(fleet.labels.overcommit.get(total.resource, ()), default=1) > 1:
        return f"the overcommit of {name}", f"{name} at their overcommit"
    return f"the capacity for {name}", name
