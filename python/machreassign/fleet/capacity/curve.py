"""Finding the best solution for each number of moves."""

import time
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of
from machreassign.model.figures import Figures
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.solver import Effort, Placement, check, deficits_of, solve, trial

FULL_SHARE = 0.4
"""Of the time, for the solve with no limit of ours."""
PLANNED_SOLVES, MOST_SOLVES = 8, 24
"""The rest of the time is divided for the first. Solves that end early leave time for more."""


@dataclass(frozen=True, eq=False)
class Trial:
    moved: int
    value: int
    """What the goal minimises, without the cost of the moves."""
    rank: tuple[int, ...]
    """What outranks that."""
    after: Figures
    assignment: Ints


def explore(instance: Instance, rules: Rules, end: float) -> list[Trial]:
    def rated(assignment: Ints) -> Trial:
        verdict = check(instance, assignment, rules=rules)
        cost, is_pack = verdict.cost, instance.goal == "pack"
        value = cost.running if is_pack else cost.load + cost.balance + cost.unevenness
        moved = int(Placement(limited, assignment).moved.sum())
        rank = *deficits_of(verdict), cost.load * is_pack
        return Trial(moved, value, rank, verdict.after, assignment)

    limited = Limits.of(instance, rules).instance
    today = np.where(limited.daemon, limited.assignment, homes_of(limited))
    is_valid = check(instance, today, rules=rules).valid
    is_waiting = bool(Placement(limited, today).unplaced.size)
    full = solve(instance, time_limit=max(FULL_SHARE * (end - time.monotonic()), 0), rules=rules)
    trials = [*[rated(today)] * is_valid, rated(full.assignment)]
    tried, slot, overrun = {0, full.moved}, (end - time.monotonic()) / PLANNED_SOLVES, 0.0
    for number in range(MOST_SOLVES):
        limit = 0 if is_waiting and not number else _next_limit(trials, tried)
        if limit is None or (now := time.monotonic()) + overrun + slot / 2 > end:
            break
        starts = [it for it in trials if it.moved <= limit]
        start = min(starts, key=lambda it: (it.rank, it.value)).assignment if starts else None
        seconds = min(slot, end - now - overrun)
        effort = Effort(seconds, None, 1, None, is_default=False)
        found = trial(instance, effort, replace(rules, max_moves=limit), start)
        trials += [rated(found.assignment)] if found else []
        tried |= {limit, found.moved if found else limit}
        overrun = max(overrun, time.monotonic() - now - seconds)
    return trials


def _next_limit(trials: list[Trial], tried: set[int]) -> int | None:
    """The middle of the gap in which the curve is least known."""
    worst = max(it.value for it in trials)

    def value(limit: int) -> int:
        return min((it.value for it in trials if it.moved <= limit), default=2 * worst + 1)

    gaps = [
        ((high - low - 1) * (value(low) - value(high)), (low + high) // 2)
        for low, high in pairwise(sorted(tried))
    ]
    area, limit = max(gaps, default=(0, 0))
    return limit if area > 0 else None


def front_of(trials: list[Trial]) -> list[Trial]:
    """For each number of moves, the solution that ranks best, if it gains on the one before."""
    front: list[Trial] = []
    for it in sorted(trials, key=lambda it: (it.moved, it.rank, it.value)):
        if not front or (it.moved > front[-1].moved and it.value < front[-1].value):
            front.append(it)
    return front
