"""Each machine alone: the cheapest moves that could shed its excess, or the price of keeping it.

Whatever arrives only adds to that. It needs no evidence, and takes about as long as a check.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from machreassign.checker.costs import aggregate_bound
from machreassign.checker.placement import PLACES, Placement
from machreassign.checker.proofs.terms import exact, with_service_move
from machreassign.checker.rules import misplaced_processes
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, cost_scale_of, homes_of, move_matrix_of
from machreassign.model.rules import Limits


def proved(limits: Limits, _: Mapping[str, Any]) -> int:
    instance, factors = limits.instance, cost_scale_of(limits.instance)
    leavers = Leavers(limits)
    over = leavers.usage - instance.safety_capacity
    # Where the fleet as a whole is over, the aggregate bound already counts that resource.
    is_spare = over[instance.availability != "down"].sum(axis=0) <= 0
    weights = exact(instance.load_weight * is_spare) * factors.load_factor
    matrix = move_matrix_of(instance)
    nearest = matrix.table.min(axis=1, initial=2**32 - 1)[matrix.row]
    own = instance.process_move_cost[leavers.processes]

    # One entry for each machine and each number of processes that leave it, from one up.
    machine = leavers.machine
    largest = (
        max(int(weights.sum()) * int(over.max(initial=0)), 1)
        + int(own.sum()) * instance.process_move_weight * factors.move_factor
    )
    largest += (
        len(own) * int(nearest.max(initial=0)) * instance.machine_move_weight * factors.move_factor
    )
    kind = (
        np.int64 if largest + int(weights.sum()) + 2**32 * factors.move_factor < 2**62 else object
    )
    costs = (
        leavers.running_sums(own, largest_first=False).astype(kind) * instance.process_move_weight
    )
    costs += (leavers.count * nearest[machine]).astype(kind) * instance.machine_move_weight
    costs *= factors.move_factor
    for resource in np.flatnonzero(weights):
        costs += (
            np.maximum(over[machine, resource] - leavers.shed[resource], 0).astype(kind)
            * weights[resource]
        )
    least = np.maximum(over, 0).astype(kind) @ weights.astype(kind)
    is_enough = leavers.count >= leavers.fewest[machine]
    is_first = leavers.count == leavers.fewest[machine]
    least[machine[is_first]] = costs[is_first]
    np.minimum.at(least, machine[is_enough], costs[is_enough])
    return with_service_move(limits, aggregate_bound(instance).total + sum(least.tolist()))


def fewest_moves(limits: Limits) -> int:
    """No valid assignment moves fewer."""
    return int(Leavers(limits).fewest.sum())


class Leavers:
    """The processes that may leave their machines, by machine."""

    def __init__(self, limits: Limits) -> None:
        instance, homes = limits.instance, homes_of(limits.instance)
        placement, machines = Placement(instance, instance.assignment), len(instance.capacity)
        free = np.flatnonzero((homes >= 0) & ~limits.pinned)
        self.processes = free[np.argsort(homes[free], kind="stable")]
        self.machine, self.usage = homes[self.processes], placement.usage
        self._first = np.searchsorted(self.machine, self.machine)
        self.count = np.arange(len(free)) - self._first + 1
        self.shed = [
            self.running_sums(it, largest_first=True)
            for it in instance.requirement[self.processes].T
        ]
        """For each resource, the most that so many take with them."""

        is_barred = closed_of(instance)[homes] & (homes >= 0) & ~instance.daemon
        is_barred[misplaced_processes(placement)] = True
        pairs, counts = np.unique(
            (instance.service * PLACES + homes)[homes >= 0], return_counts=True
        )
        crowding = np.zeros(machines, np.int64)
        np.add.at(
            crowding,
            pairs % PLACES,
            np.maximum(counts - instance.max_per_machine[pairs // PLACES], 0),
        )
        self.fewest = np.maximum(np.bincount(homes[is_barred], minlength=machines), crowding)
        for over, shed in zip((self.usage - instance.capacity).T, self.shed, strict=True):
            too_few = np.bincount(self.machine[shed < over[self.machine]], minlength=machines)
            self.fewest = np.maximum(self.fewest, too_few + (over > 0))

    def running_sums(self, values: Ints, *, largest_first: bool) -> Ints:
        """Within each machine, the sums of its first so many values in order."""
        keys = (
            np.sort(self.machine * PLACES + (PLACES - 1 - values if largest_first else values))
            % PLACES
        )
        sums = np.append(0, np.cumsum(PLACES - 1 - keys if largest_first else keys))
        within: Ints = sums[1:] - sums[self._first]
        return within
