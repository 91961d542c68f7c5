"""Whether the workloads can be placed on a fleet that is proposed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from machreassign.fleet.hardware import fill_limit
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, with_checked, with_labels
from machreassign.model.history import with_peaks
from machreassign.model.instance import Instance
from machreassign.model.result import Result
from machreassign.solver import MAX_RESOURCES, Failover, Placement, check, deficits_of, failover_of

Solve = Callable[[Instance], Result | None]

PLACED_STRICTLY = ("at_most", "apart")
"""No later arrival can mend a rule of these kinds, so they are kept from the first."""
RESERVE_COUNTS = (0, 1, 2, 4)
"""In turn, so many machines keep room on which a large process can restart. More of them make a
restart likelier, and the placing harder."""
WHOLE_RESERVE = 1000
"""One reserve, in the units of the resource that counts them."""
MOST_LOAD_WEIGHT = 2**20
"""This keeps the load cost from overflowing."""


@dataclass(frozen=True, eq=False)
class Attempt:
    assignment: Ints | None = None
    is_impossible: bool = False
    """Whether every assignment was tried in vain."""


def place(fleet: Instance, solve: Solve) -> Attempt:
    """Look for an assignment within the headroom that keeps every rule, and that survives a failure
    if it has to. It first places everything with no regard to failures."""
    goal = with_free_moves(fleet)
    strict = _strict_without_failures(goal)
    for reserves in RESERVE_COUNTS if fleet.survive else RESERVE_COUNTS[:1]:
        tight = _within_headroom(strict, reserves)
        result = solve(tight)
        if result and not result.unplaced and not result.unmet:
            attempt = _made_sound(result, tight, goal, solve)
            if attempt.assignment is not None or attempt.is_impossible:
                return attempt
        elif not reserves:
            return Attempt(is_impossible=result is not None and result.stop_reason == "exhausted")
    return Attempt()


def with_free_moves(fleet: Instance) -> Instance:
    """Nothing runs on a new fleet yet, so a move costs nothing and leaves nothing behind."""
    # A share of a machine counts alike in each resource.
    sizes = np.maximum(fleet.capacity.max(axis=0), 1)
    weights = np.minimum(sizes.max() // sizes, MOST_LOAD_WEIGHT)
    return with_checked(
        fleet,
        goal="relieve",
        live=False,
        quorum=0,
        minimums=(),
        transient=np.zeros_like(fleet.transient),
        load_weight=np.where(fleet.load_weight > 0, weights, 0),
        process_move_weight=0,
        service_move_weight=0,
        machine_move_weight=0,
    )


def is_sound(fleet: Instance) -> bool:
    """What `size` promises, by the checker. Only what is bound to a domain may be lost."""
    verdict = check(fleet, fleet.assignment)
    placement = Placement(fleet, fleet.assignment)
    return (
        verdict.valid
        and not any(deficits_of(verdict))
        and bool((placement.usage <= fill_limit(fleet)).all())
        and not (fleet.history and verdict.cost.load)
        and not _lost_with_one_machine(failover_of(placement)).size
    )


def _lost_with_one_machine(failover: Failover) -> Ints:
    return np.setdiff1d(failover.excused, failover.lost_with_others)


def _strict_without_failures(fleet: Instance) -> Instance:
    groups = tuple(
        replace(group, strict=True) if group.kind in PLACED_STRICTLY else group
        for group in fleet.groups
    )
    return with_checked(fleet, survive=0, groups=groups)


def _made_sound(result: Result, tight: Instance, goal: Instance, solve: Solve) -> Attempt:
    """A tight placement leaves its room where no restart can use it. So it is evened out, and if
    that is not enough, it is solved with failures in mind."""
    weights = np.zeros(len(tight.transient))
    # The resource that counts the reserves, if there is one, is not to be evened out.
    weights[: len(goal.transient)] = 1
    for step in (with_checked(tight, goal="even", even_weight=weights), goal):
        if is_sound(with_checked(goal, assignment=result.assignment)):
            return Attempt(result.assignment)
        improved = solve(with_checked(step, assignment=result.assignment))
        if improved is None:
            return Attempt()
        result = improved
    if is_sound(with_checked(goal, assignment=result.assignment)):
        return Attempt(result.assignment)
    return Attempt(is_impossible=result.stop_reason == "exhausted")


def _within_headroom(fleet: Instance, reserves: int) -> Instance:
    """Its capacities leave out the headroom, and on so many machines room for any process."""
    limit = fill_limit(fleet)
    if not reserves:
        return with_checked(fleet, capacity=limit)
    sizes = np.where(fleet.daemon[:, None], 0, with_peaks(fleet.requirement, fleet.history))
    largest = sizes.max(axis=0)
    daemon_load = Placement(fleet, fleet.assignment).usage
    lowered = np.clip(fleet.capacity - largest, daemon_load, limit)
    keepers = _by_cost_of_reserve(fleet, largest, room_lost=limit - lowered)[:reserves]
    limit[keepers] = lowered[keepers]

    # A further resource keeps the large processes of each machine within the others' reserves.
    needed = _reserves_needed(fleet, sizes)
    offered = np.full(len(limit), WHOLE_RESERVE * len(keepers))
    offered[keepers] -= WHOLE_RESERVE
    fleet = with_checked(fleet, capacity=limit)
    if needed.sum() > offered.sum() or len(largest) == MAX_RESOURCES:
        return fleet
    return _with_resource(fleet, capacity=offered, requirement=needed)


def _by_cost_of_reserve(fleet: Instance, largest: Ints, *, room_lost: Ints) -> Ints:
    """The machines, with those first whose reserve takes least of the fleet's spare room."""
    spare = np.maximum(fill_limit(fleet).sum(axis=0) - fleet.requirement.sum(axis=0), 1)
    cost = room_lost / spare
    # A machine that is too small for the largest process comes late.
    cost[fleet.capacity < largest] += len(cost)
    return np.argsort(cost.max(axis=1), kind="stable")


def _reserves_needed(fleet: Instance, sizes: Ints) -> Ints:
    """What each process takes of a reserve. One that fits an even share of the free room takes
    nothing."""
    used_share = fleet.requirement.sum(axis=0) / np.maximum(fleet.capacity.sum(axis=0), 1)
    free_on_each = np.median(fleet.capacity, axis=0) * (1 - used_share)
    large = np.where(sizes > free_on_each, sizes, 0)
    return np.asarray((WHOLE_RESERVE * large // np.maximum(sizes.max(axis=0), 1)).max(axis=1))


def _with_resource(fleet: Instance, *, capacity: Ints, requirement: Ints) -> Instance:
    capacities = np.column_stack([fleet.capacity, capacity])
    wider = with_checked(
        fleet,
        capacity=capacities,
        safety_capacity=capacities,
        requirement=np.column_stack([fleet.requirement, requirement]),
        transient=np.append(fleet.transient, False),
        limits_restarts=np.append(fleet.limits_restarts, True),
        load_weight=np.append(fleet.load_weight, 0),
        resource_names=None,
    )
    return with_labels(wider, labels_of(fleet).without(["resource_names"]))
