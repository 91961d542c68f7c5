"""Finding the best solution for each number of moves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter

import numpy as np

from machreassign.fleet.capacity.budget import Budget
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of
from machreassign.model.figures import Figures
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.solver import Placement, check, deficits_of

FIRST_SOLVE_SHARE = 0.4
"""Of the budget, for the solve that finds the curve's end. The rest finds the points before it."""
TRIAL_SHARE = 1 / 8
"""Of that rest, for each trial. A smaller share gives more points, and poorer ones."""
MOST_TRIALS = 24
"""Trials that end early leave room for more, up to as many as a reader wants to choose from."""
KNEE_MARGIN = 0.1
"""A knee has a share of the gain that is this much above its share of the moves."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A valid solution, which may become a point of the curve."""

    moved: int
    value: int
    """What the goal minimises, without the cost of the moves."""
    rank: tuple[int, ...]
    """What outranks that."""
    after: Figures
    assignment: Ints


def explore(instance: Instance, rules: Rules, budget: Budget) -> list[Candidate]:
    """It solves with no limit of its own, and then under the limits that tell most."""
    limited = Limits.of(instance, rules).instance
    today = np.where(limited.daemon, limited.assignment, homes_of(limited))
    candidates = []
    if check(instance, today, rules=rules).valid:
        candidates.append(_rated(instance, rules, today))
    result = budget.part(FIRST_SOLVE_SHARE).solve(instance, rules=rules)
    candidates.append(_rated(instance, rules, result.assignment))
    tried = {0, result.moved}
    # Placing what waits takes no move, so today's fleet may not be the best with none.
    limit = 0 if Placement(limited, today).unplaced.size else _next_limit(candidates, tried)
    for trial_budget in _trial_budgets(budget.part(1)):
        if limit is None:
            break
        found = trial_budget.trial(
            instance,
            rules=replace(rules, max_moves=limit),
            start=_best_within(candidates, limit),
            counts_loading=True,
        )
        tried.add(limit)
        if found:
            candidates.append(_rated(instance, rules, found.assignment))
            tried.add(found.moved)
        limit = _next_limit(candidates, tried)
    return candidates


def _trial_budgets(budget: Budget) -> Iterator[Budget]:
    """Loading and checking take a trial past its share, so as much is kept back for the last."""
    overrun = 0.0
    for _ in range(MOST_TRIALS):
        left = budget.share_left()
        share = min(TRIAL_SHARE, left - overrun)
        if share < TRIAL_SHARE / 2:
            return
        yield budget.part(share / left)
        overrun = max(overrun, left - budget.share_left() - share)


def _rated(instance: Instance, rules: Rules, assignment: Ints) -> Candidate:
    verdict = check(instance, assignment, rules=rules)
    cost = verdict.cost
    rank: tuple[int, ...] = tuple(deficits_of(verdict))
    if instance.goal == "pack":
        value = cost.running
        rank += (cost.load,)
    else:
        value = cost.total - cost.process_move - cost.service_move - cost.machine_move
    moved = Placement(Limits.of(instance, rules).instance, assignment).moved.sum()
    return Candidate(
        moved=int(moved), value=value, rank=rank, after=verdict.after, assignment=assignment
    )


def _best_within(candidates: list[Candidate], limit: int) -> Ints | None:
    within = [candidate for candidate in candidates if candidate.moved <= limit]
    if not within:
        return None
    return min(within, key=attrgetter("rank", "value")).assignment


def _next_limit(candidates: list[Candidate], tried: set[int]) -> int | None:
    """The middle of the gap in which the curve is least known."""
    worse_than_any = 2 * max(candidate.value for candidate in candidates) + 1

    def value_within(limit: int) -> int:
        values = [candidate.value for candidate in candidates if candidate.moved <= limit]
        return min(values, default=worse_than_any)

    largest_area = 0
    middle = None
    for low, high in pairwise(sorted(tried)):
        area = (high - low - 1) * (value_within(low) - value_within(high))
        if area > 0 and area >= largest_area:
            largest_area = area
            middle = (low + high) // 2
    return middle


def front_of(candidates: list[Candidate]) -> list[Candidate]:
    """For each number of moves, the solution that ranks best, if it gains on the one before."""
    first, *others = sorted(candidates, key=attrgetter("moved", "rank", "value"))
    front = [first]
    for candidate in others:
        if candidate.moved > front[-1].moved and candidate.value < front[-1].value:
            front.append(candidate)
    return front


def gains_of(front: list[Candidate], goal: str) -> list[float]:
    """Each one's share of the largest gain."""
    values = [float(candidate.value) for candidate in front]
    if goal == "even":
        # The reader sees a deviation, which is the root of what `even` minimises.
        values = [math.sqrt(value) for value in values]
    whole_gain = (values[0] - values[-1]) or 1
    return [(values[0] - value) / whole_gain for value in values]


def knee_of(front: list[Candidate], gains: list[float]) -> int:
    """The moves of the one whose gain is furthest ahead of its moves, or those of the last."""
    moves = np.array([candidate.moved for candidate in front])
    share_of_moves = (moves - moves[0]) / max(moves[-1] - moves[0], 1)
    leads = np.array(gains) - share_of_moves
    return int(moves[leads.argmax()] if leads.max() > KNEE_MARGIN else moves[-1])
