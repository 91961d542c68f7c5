"""Emptying the machines of one round, with the solver."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.roll.pace import Pace
from machreassign.model.arguments import LARGEST, Ints, frozen
from machreassign.model.derived import closed_of, with_checked
from machreassign.model.instance import Instance
from machreassign.model.move_matrix import MoveMatrix
from machreassign.model.pools import Mask
from machreassign.model.rules import Rules
from machreassign.solver import Effort, Placement, check, trial

EVALUATIONS_A_PROCESS = 300
LEAST_EVALUATIONS = 10_000
"""A search gets so many for each process that it may move, and so many at least. More finds
tighter fits, and takes longer in each round of each cluster."""
LEAST_IF_HARD = 100_000
MOST_IF_HARD = 500_000
"""The range for the rare search that may move every process, whose failure costs a round."""
FEWEST_FOR_THREADS = 1_000_000
"""A search of fewer evaluations ends before more threads have paid for their start."""
MOVE = 2**24
"""The cost of a move. Filling a whole machine beyond its even share costs about as much, so
evenness only chooses between solutions with as many moves."""
SOON = MOVE // 8
"""What it adds if the target is emptied soon, when the machines that are done still lack room."""
STAYING = 4 * MOVE
"""For each process that stays on a machine which goes out although it cannot be emptied."""


@dataclass(frozen=True, eq=False)
class Targets:
    """Where processes had best go. Each mask is by machine."""

    is_done: Mask
    """What goes there need not move again."""
    is_late: Mask
    """Of the others, those whose own round is far off."""


@dataclass(frozen=True)
class Emptier:
    budget: Budget
    max_moves: int | None
    pace: Pace

    def empty(
        self,
        during: Instance,
        targets: Targets,
        *,
        occupied: Sequence[int] = (),
        moves_others: bool = False,
        keeps_room: bool = False,
    ) -> Ints | None:
        """The drained machines of `during` are emptied, and the `occupied` as far as can be.

        Args:
            moves_others: Whether processes of other machines may move, to make room.
            keeps_room: Whether the search also works for the room that a failure needs.
        """
        today = Placement(during, during.assignment)
        is_leaving = closed_of(during) | (during.availability == "evacuate")
        is_leaving[list(occupied)] = True
        must_move = today.works & is_leaving[today.machine]
        is_free = (today.works if moves_others else must_move) & ~during.pinned
        steered = with_checked(
            during if keeps_room else _without_failures(during, is_free),
            pinned=frozen(~is_free & ~during.daemon),
            **_move_costs(during, targets, occupied),
            **_load_costs(today, targets, is_leaving),
        )
        result = trial(
            steered,
            self._effort(int(is_free.sum()), is_hard=moves_others),
            Rules(max_moves=self.max_moves),
        )
        self.budget.spend(result.evaluations if result else LEAST_EVALUATIONS)
        return result.assignment if result else None

    def is_valid(self, during: Instance, assignment: Ints) -> bool:
        """But for the room for a failure."""
        if closed_of(during)[assignment[Placement(during, assignment).works]].any():
            return False
        concerned = _without_failures(during, is_free=assignment != during.assignment)
        return check(concerned, assignment, rules=Rules(max_moves=self.max_moves)).valid

    def _effort(self, processes: int, *, is_hard: bool) -> Effort:
        """A schedule is completed even when the budget is spent, with a tenth of the effort."""
        evaluations = EVALUATIONS_A_PROCESS * processes
        if is_hard:
            evaluations = min(max(evaluations, LEAST_IF_HARD), MOST_IF_HARD)
        if self.budget.is_spent():
            evaluations //= 10
        return Effort(
            max_evaluations=max(evaluations, LEAST_EVALUATIONS),
            seed=self.budget.seed,
            threads=self.budget.threads if evaluations >= FEWEST_FOR_THREADS else 1,
        )


def _without_failures(during: Instance, is_free: Mask) -> Instance:
    """Loading and checking thousands of rules takes longer than the search, and only those with
    a process that may move can change. The strict ones stay, as they may be broken already."""
    free = set(np.flatnonzero(is_free).tolist())
    groups = tuple(
        group
        for group in during.groups
        if group.strict or not (free.isdisjoint(group.members) and free.isdisjoint(group.others))
    )
    return with_checked(during, survive=0, groups=groups)


def _move_costs(during: Instance, targets: Targets, occupied: Sequence[int]) -> dict[str, object]:
    """A move to a machine that is still to do is charged for the second move that it brings."""
    kind_of_target = np.select([targets.is_done, targets.is_late], [0, 1], default=2)
    staying = np.zeros(len(during.capacity), np.uint32)
    staying[list(occupied)] = STAYING
    matrix = MoveMatrix(
        row=np.zeros(len(during.capacity), np.uint32),
        column=kind_of_target.astype(np.uint32),
        table=np.array([[0, MOVE, MOVE + SOON]], np.uint32),
        diagonal=staying,
    )
    return {
        "_move_matrix": matrix,
        "process_move_cost": frozen(np.ones_like(during.process_move_cost)),
        "process_move_weight": MOVE,
        "service_move_weight": 0,
        "machine_move_weight": 1,
    }


def _load_costs(today: Placement, targets: Targets, is_leaving: Mask) -> dict[str, object]:
    """Each machine pays for what it holds beyond an even share among its like."""
    instance = today.instance
    leaving = today.usage[is_leaving].sum(axis=0)
    share = np.ones(instance.capacity.shape)
    for alike in (targets.is_done, targets.is_late, ~targets.is_done & ~targets.is_late):
        alike = alike & ~is_leaving
        load = today.usage[alike].sum(axis=0) + leaving
        share[alike] = load / np.maximum(instance.capacity[alike].sum(axis=0), 1)
    even = np.minimum(np.ceil(share * instance.capacity), instance.safety_capacity)
    largest = np.maximum(instance.capacity.max(axis=0), 1)
    weights = MOVE // (largest * len(largest)) * (instance.load_weight > 0)
    return {
        "safety_capacity": frozen(np.minimum(even, LARGEST).astype(np.int64)),
        "load_weight": frozen(weights),
        "balance": instance.balance[:0],
    }
