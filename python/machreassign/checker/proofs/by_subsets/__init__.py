"""The method `subsets`: every assignment of a tiny fleet, by the processes on each machine.

The costs that add up over machines bound each branch. An assignment that they do not rule out is
checked in full, with every constraint except `live`. So the bound is the optimum.

A subset of the movable processes is a number, with one bit for each of them.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations

import numpy as np

from machreassign.checker import check
from machreassign.checker.proofs.by_subsets.subset_costs import SubsetCosts
from machreassign.checker.proofs.evidence import Evidence, Rejected, whole_number
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, with_checked
from machreassign.model.rules import Limits, Rules

MOST_PROCESSES = 14
MOST_MACHINES = 100
MOST_STEPS = 20_000_000
"""These three say what is tiny. Larger ones prove more optima, and take longer to check."""


def is_tiny(limits: Limits) -> bool:
    """Each machine tries every subset of every set that may be left for it: 3 ** n in all."""
    movable = int((~limits.pinned).sum())
    machines = len(limits.instance.capacity)
    if movable > MOST_PROCESSES or machines > MOST_MACHINES:
        return False
    return bool(3**movable * machines <= MOST_STEPS)


def proved(limits: Limits, evidence: Evidence) -> int:
    """It holds for the assignments that leave no more than `unplaced` processes unplaced."""
    if not is_tiny(limits):
        raise Rejected("the fleet is too large for its subsets to be tried")
    bound: int = evidence["lower_bound"]
    most_unplaced = min(whole_number(evidence, "unplaced"), len(limits.instance.assignment))
    for unplaced in range(most_unplaced + 1):
        bound = int(cheapest(limits, unplaced, ceiling=bound))
    return bound


def cheapest(
    limits: Limits,
    unplaced: int,
    ceiling: float = math.inf,
    poll: Callable[[], None] = lambda: None,
) -> float:
    """The least cost with so many unplaced, or `ceiling` if that is less.

    `poll` is called at each step, and may raise to give up.
    """
    is_waiting = homes_of(limits.instance) < 0
    never_placed = int((is_waiting & limits.pinned & ~limits.instance.daemon).sum())
    if unplaced < never_placed:
        return ceiling
    placeable = np.flatnonzero(is_waiting & ~limits.pinned).tolist()
    for left_out in combinations(placeable, unplaced - never_placed):
        is_movable = ~limits.pinned
        is_movable[list(left_out)] = False
        ceiling = _Enumeration(limits, np.flatnonzero(is_movable), ceiling, poll).cheapest()
    return ceiling


class _Enumeration:
    """Gives each machine in turn a subset of the processes that the earlier machines have left."""

    def __init__(
        self, limits: Limits, movable: Ints, ceiling: float, poll: Callable[[], None]
    ) -> None:
        self._instance = with_checked(limits.instance, live=False)
        self._rules = Rules(max_moves=limits.max_moves)
        self._movable = movable
        self._best = ceiling
        self._poll = poll
        self._machine_count = len(self._instance.capacity)
        self._assignment = np.where(limits.pinned, homes_of(self._instance), -1)
        self._subsets = SubsetCosts(self._instance, self._assignment.copy(), movable)
        self._costs = [self._subsets.on(machine) for machine in range(self._machine_count)]
        self._least_from = cache(self._compute_least_from)

    def cheapest(self) -> float:
        everything = 2 ** len(self._movable) - 1
        self._descend(machine=0, left=everything, spent=0)
        return self._best

    def _descend(self, machine: int, left: int, spent: int) -> None:
        self._poll()
        if machine == self._machine_count:
            if not left:
                self._keep_if_valid()
            return
        for least, subset in sorted(self._choices(machine, left)):
            if spent + least >= self._best:
                return
            self._assignment[self._movable[self._subsets.has[subset]]] = machine
            self._descend(machine + 1, left ^ subset, spent + self._costs[machine][subset])

    def _keep_if_valid(self) -> None:
        verdict = check(self._instance, self._assignment, rules=self._rules)
        if verdict.valid:
            self._best = min(self._best, verdict.cost.total)

    def _choices(self, machine: int, left: int) -> Iterator[tuple[float, int]]:
        """Each subset of `left` that the machine may take, after the least cost from there on."""
        costs = self._costs[machine]
        subset = left
        while True:
            if subset in costs:
                rest = self._least_from(machine + 1, left ^ subset)
                if rest != math.inf:
                    yield costs[subset] + rest, subset
            if not subset:
                return
            # This is the next smaller number that has no bit outside `left`.
            subset = (subset - 1) & left

    def _compute_least_from(self, machine: int, left: int) -> float:
        """The least that this machine and the later ones pay to hold `left` between them."""
        self._poll()
        if machine == self._machine_count:
            return math.inf if left else 0
        least, _ = min(self._choices(machine, left), default=(math.inf, 0))
        return least
