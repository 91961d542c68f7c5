"""Every assignment of a tiny fleet, by the subset of processes on each machine.

The costs that add up over machines bound each branch. An assignment that they do not rule out is
checked in full, with every constraint except `live`. So the bound is the optimum.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from machreassign.checker import check
from machreassign.checker.costs import FULL
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.terms import Rejected, exact, whole
from machreassign.model.arguments import Ints
from machreassign.model.derived import (
    closed_of,
    cost_scale_of,
    homes_of,
    move_matrix_of,
    with_checked,
)
from machreassign.model.policy import STAYING
from machreassign.model.rules import Limits, Rules

MOST_STEPS = 20_000_000


def is_tiny(limits: Limits) -> bool:
    free, machines = int((~limits.pinned).sum()), len(limits.instance.capacity)
    return free <= 14 and machines <= 100 and 3**free * machines <= MOST_STEPS


def proved(limits: Limits, evidence: Mapping[str, Any]) -> int:
    """It holds for the assignments that leave no more than `unplaced` processes unplaced."""
    if not is_tiny(limits):
        raise Rejected("the fleet is too large for its subsets to be tried")
    ceiling: int = evidence["lower_bound"]
    for unplaced in range(min(int(whole(evidence, "unplaced").item()), len(limits.pinned)) + 1):
        ceiling = min(ceiling, int(cheapest(limits, unplaced, ceiling)))
    return ceiling


def cheapest(
    limits: Limits,
    unplaced: int,
    ceiling: float = math.inf,
    poll: Callable[[], None] = lambda: None,
) -> float:
    """The least cost with so many unplaced, or `ceiling` if that is less. `poll` may raise."""
    instance = limits.instance
    lost = homes_of(instance) < 0
    count = unplaced - int((lost & limits.pinned & ~instance.daemon).sum())
    for left in (
        combinations(np.flatnonzero(lost & ~limits.pinned).tolist(), count) if count >= 0 else ()
    ):
        free = np.array([it for it in np.flatnonzero(~limits.pinned) if it not in left], int)
        ceiling = _Tree(limits, free, ceiling, poll).search()
    return ceiling


class _Tree:
    def __init__(
        self, limits: Limits, free: Ints, ceiling: float, poll: Callable[[], None]
    ) -> None:
        self._instance = instance = with_checked(limits.instance, live=False)
        self._rules, self._free, self._ceiling, self._poll = (
            Rules(limits.max_moves),
            free,
            ceiling,
            poll,
        )
        self._assignment = np.where(limits.pinned, homes_of(instance), -1)
        self._members = np.arange(2 ** len(free))[:, None] >> np.arange(len(free)) & 1
        self._fixed = Placement(instance, self._assignment.copy())
        self._tables = [self._costs(machine) for machine in range(len(instance.capacity))]
        self._rest = cache(self._least)

    def search(self) -> float:
        self._descend(0, 2 ** len(self._free) - 1, 0)
        return self._ceiling

    def _descend(self, machine: int, left: int, spent: int) -> None:
        self._poll()
        if machine == len(self._tables):
            if not left and (verdict := check(self._instance, self._assignment, rules=self._rules)):
                self._ceiling = min(self._ceiling, verdict.cost.total)
            return
        for least, subset in sorted(self._options(machine, left)):
            if spent + least >= self._ceiling:
                return
            self._assignment[self._free[self._members[subset] > 0]] = machine
            self._descend(machine + 1, left ^ subset, spent + self._tables[machine][subset])

    def _options(self, machine: int, left: int) -> Iterator[tuple[float, int]]:
        table, subset = self._tables[machine], left
        while True:
            if subset in table and (rest := self._rest(machine + 1, left ^ subset)) != math.inf:
                yield table[subset] + rest, subset
            if not subset:
                return
            subset = subset - 1 & left

    def _least(self, machine: int, left: int) -> float:
        self._poll()
        if machine == len(self._tables):
            return math.inf if left else 0
        return min(self._options(machine, left), default=(math.inf,))[0]

    def _costs(self, machine: int) -> dict[int, int]:
        """For each subset that the machine may hold, no more than its share of the cost."""
        instance, factors, members, free = (
            self._instance,
            cost_scale_of(self._instance),
            self._members,
            self._free,
        )
        is_native, capacity = homes_of(instance) == machine, instance.capacity[machine]
        usage = self._fixed.usage[machine] + members @ instance.requirement[free]
        held = (
            usage
            + ((1 - members) * is_native[free]) @ instance.requirement[free] * instance.transient
        )
        is_welcome = np.array(
            [instance.allowed.mask(it, len(instance.capacity))[machine] for it in free], bool
        )
        is_welcome &= (instance.availability[machine] == "open") | (
            is_native[free] & (instance.availability[machine] in STAYING)
        )
        is_valid = (held <= capacity).all(axis=1) & (members @ ~is_welcome == 0)
        for service in set(instance.service[free].tolist()):
            is_valid &= (
                members @ (instance.service[free] == service) <= instance.max_per_machine[service]
            )
        for group in set(instance.together[free].tolist()) - {-1}:
            is_valid &= (
                members
                @ (instance.together[free] == group)
                % (instance.together[free] == group).sum()
                == 0
            )

        moves = (
            exact(move_matrix_of(instance).costs(homes_of(instance)[free], np.array(machine)))
            * instance.machine_move_weight
        )
        moves += (
            exact(instance.process_move_cost[free] * ~is_native[free])
            * instance.process_move_weight
        )
        costs = exact(members) @ (moves * (homes_of(instance)[free] >= 0)) * factors.move_factor
        costs += (
            exact(np.maximum(usage - instance.safety_capacity[machine], 0))
            @ exact(instance.load_weight)
            * factors.load_factor
        )
        costs += (
            exact(members.any(axis=1) | self._fixed.in_use[machine])
            * int(instance.running_cost[machine])
            * factors.running_factor
        )
        if instance.goal == "relieve" and instance.availability[machine] != "down":
            spare = exact(capacity - usage)
            for first, second, target, weight in instance.balance.tolist():
                costs += np.maximum(target * spare[:, first] - spare[:, second], 0) * weight
        if not closed_of(instance)[machine]:
            costs += self._unevenness(machine, usage)
        return {int(it): int(costs[it]) for it in np.flatnonzero(is_valid)}

    def _unevenness(self, machine: int, usage: Ints) -> Any:
        """The cost's rounded mean is within two steps of this one, and its variance loses one."""
        instance, is_up, costs = self._instance, ~closed_of(self._instance), 0
        for resource, weight in enumerate(cost_scale_of(instance).even_weights):
            if capacity := int(instance.capacity[machine, resource]):
                total = int(instance.capacity[is_up, resource].sum())
                used = int(
                    self._fixed.usage[is_up, resource].sum()
                    + instance.requirement[self._free, resource].sum()
                )
                distance = np.maximum(
                    abs(exact(usage[:, resource]) * FULL // capacity - used * FULL // total) - 2, 0
                )
                costs += np.maximum(capacity * distance**2 // total - 1, 0) * weight // FULL**2
        return costs
