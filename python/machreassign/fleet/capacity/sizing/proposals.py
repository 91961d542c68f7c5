"""Proposing the cheapest counts of the types that meet every condition."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.capacity.sizing.conditions import Condition, conditions_of, loads_as_today
from machreassign.fleet.capacity.sizing.integer_program import (
    IntegerProgram,
    Proposal,
    most_machines,
)
from machreassign.fleet.capacity.sizing.problem import Problem
from machreassign.model.arguments import Ints
from machreassign.model.pools import Mask

AS_TODAY_MARGIN = 1 / 16
"""From this margin on, the machines of each template must hold all that they hold today. A lower
one finds a first fleet sooner, and a dearer one."""
MOST_ADDED_CONDITIONS = 3
"""So many join the program in a round. More make fewer rounds, and slower ones."""
WIDEST_GAP = 0.01
"""Counts with a margin are only a guess, so they need not be quite the cheapest."""


@dataclass(frozen=True, eq=False)
class Request:
    """Which counts are wanted."""

    types: Mask
    """Only these are bought."""
    margin: float = 0
    """The counts exceed each demand by this share."""
    failed: Sequence[Ints] = ()
    """The counts have more of some type than each of these."""
    below: float = math.inf
    """The counts cost less."""

    def key(self) -> tuple[object, ...]:
        return self.types.tobytes(), self.margin, np.array(self.failed).tobytes(), self.below


class Proposer:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._conditions = conditions_of(problem)
        self._as_today = list(loads_as_today(problem))
        self._holds_its_daemons = (problem.safe_room >= 0).all(axis=1)
        self._binding: list[int] = []
        """Few conditions bind, and a program is far quicker with only those that it ran into."""
        self._optima: dict[tuple[object, ...], Proposal] = {}
        """The bound and the first trial make the same request."""

    def cheapest(self, request: Request, budget: Budget) -> Proposal:
        types = np.flatnonzero(request.types & self._holds_its_daemons)
        if not types.size:
            return Proposal(counts=None, bound=math.inf)
        conditions = self._with_margin(request.margin)
        if len(types) == 1 and not self._conditions.domains:
            return self._of_one_type(int(types[0]), conditions, request)
        if request.key() in self._optima:
            return self._optima[request.key()]
        proposal = self._of_several_types(types, conditions, request, budget)
        if proposal.counts is not None and proposal.bound >= proposal.counts @ self.problem.prices:
            self._optima[request.key()] = proposal
        return proposal

    def _with_margin(self, margin: float) -> list[Condition]:
        share_as_today = min(margin / AS_TODAY_MARGIN, 1)
        return [
            *(condition.scaled(1 + margin) for condition in self._conditions.sums),
            *(condition.scaled(share_as_today * (1 + margin)) for condition in self._as_today),
        ]

    def _of_one_type(self, bought: int, conditions: list[Condition], request: Request) -> Proposal:
        """A division takes the place of the integer program."""
        problem = self.problem
        least = 1 + max((int(counts[bought]) for counts in request.failed), default=0)
        count = max([least, *(_count_for(condition, bought) for condition in conditions)])
        stock = problem.catalogue.stock[problem.model_of_type[bought]]
        if count > most_machines(problem) or (stock is not None and count > stock):
            return Proposal(counts=None, bound=request.below)
        price = count * int(problem.prices[bought])
        if price >= request.below:
            return Proposal(counts=None, bound=request.below)
        counts = np.zeros(problem.type_count, np.int64)
        counts[bought] = count
        return Proposal(counts, bound=price)

    def _of_several_types(
        self, types: Ints, conditions: list[Condition], request: Request, budget: Budget
    ) -> Proposal:
        bound = 0.0
        while True:
            program = self._program(types, conditions, request)
            proposal = program.solve(budget, gap=min(request.margin / 2, WIDEST_GAP))
            bound = max(bound, proposal.bound)
            if proposal.counts is None:
                return Proposal(counts=None, bound=bound)
            unmet = self._most_unmet(conditions, proposal.counts)
            if not unmet:
                return Proposal(proposal.counts, bound)
            self._binding += unmet

    def _program(
        self, types: Ints, conditions: list[Condition], request: Request
    ) -> IntegerProgram:
        program = IntegerProgram(self.problem, types, below=request.below)
        for index in self._binding:
            if conditions[index].demand:
                program.require(conditions[index])
        for condition in self._conditions.domains:
            program.require_domains(condition)
        for counts in request.failed:
            program.require_more_than(counts)
        return program

    def _most_unmet(self, conditions: list[Condition], counts: Ints) -> list[int]:
        """Of those that are not yet in the program."""
        shortfalls = np.array([condition.shortfall(counts) for condition in conditions])
        shortfalls[self._binding] = 0
        worst = np.argsort(-shortfalls, kind="stable")[:MOST_ADDED_CONDITIONS].tolist()
        return [index for index in worst if shortfalls[index] > 0]


def _count_for(condition: Condition, bought: int) -> float:
    """How many machines of one type meet the condition."""
    if not condition.demand:
        return 0
    offer = int(condition.offers[bought])
    if not offer:
        return math.inf
    demand = condition.demand
    if condition.reserves is not None:
        demand += int(condition.reserves[bought])
    return math.ceil(Fraction(demand, offer)) + condition.failures
