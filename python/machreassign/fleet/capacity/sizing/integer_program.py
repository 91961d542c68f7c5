"""The conditions on the counts as an integer program, which HiGHS solves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.capacity.sizing.conditions import (
    MOST_EXACT_TYPES,
    Condition,
    DomainCondition,
)
from machreassign.fleet.capacity.sizing.problem import Problem
from machreassign.model.arguments import Ints
from machreassign.solver import protections_of

TOLERANCE = 1e-7
"""Each row and the bound give way by this share, so that rounding never cuts off a solution."""
SMALLEST_FACTOR = 1e-8
"""HiGHS refuses much smaller ones. Raising an offer to this only weakens its row."""
FEWEST_SECONDS = 0.01
"""Enough for a small program to get an answer when the time is up."""
EVALUATIONS_A_NODE = 500
"""What a node of HiGHS's tree counts as. It takes about as long as so many evaluations."""
MOST_NODES = 2**31 - 1
SLOW_FEATURES = (
    "mip_allow_restart",
    "mip_detect_symmetry",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
)
"""The programs are tiny, and these would take most of their time."""


@dataclass(frozen=True, eq=False)
class Proposal:
    counts: Ints | None
    """For each type. None if there are no such counts, or if none were found."""
    bound: float
    """No such counts cost less."""


class IntegerProgram:
    """It minimises the price of the counts of some types, and keeps to the stock."""

    def __init__(self, problem: Problem, types: Ints, *, below: float) -> None:
        """Only `types` are bought, and for less than `below`."""
        self._problem = problem
        self._types = types
        self._below = below
        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)

        # In steps of the prices' common divisor, cheaper means cheaper by one at least.
        prices = problem.prices[types]
        self._price_step = int(np.gcd.reduce(prices)) or 1
        ceilings = [self._ceiling(price) for price in prices.tolist()]
        self._counts = [
            self._highs.addIntegral(ub=ceiling, obj=price // self._price_step)
            for ceiling, price in zip(ceilings, prices.tolist(), strict=True)
        ]
        if below < math.inf:
            price = self._sum(prices // self._price_step, self._counts)
            self._highs.addConstr(price <= below / self._price_step - 1)
        for model, stock in enumerate(problem.catalogue.stock):
            if stock is not None:
                taken = self._sum(problem.model_of_type[types] == model, self._counts)
                self._highs.addConstr(taken <= stock)

        self._is_bought = []
        if problem.instance.survive and len(types) <= MOST_EXACT_TYPES:
            self._is_bought = self._flags(len(types))
            for count, flag, ceiling in zip(self._counts, self._is_bought, ceilings, strict=True):
                self._highs.addConstr(count <= max(ceiling, 1) * flag)

    def require(self, condition: Condition) -> None:
        offers = condition.offers[self._types]
        scale = max(int(offers.max()), 1)
        shares = np.where(offers > 0, np.maximum(offers / scale, SMALLEST_FACTOR), 0)
        offered = self._sum(shares, self._counts)
        demand = condition.demand / scale * (1 - TOLERANCE)
        if condition.reserves is not None:
            reserves = condition.reserves[self._types] / scale
            reserves[reserves < SMALLEST_FACTOR] = 0
            self._highs.addConstr(offered - self._sum(reserves, self._one_bought()) >= demand)
        elif not condition.failures or not offers.any():
            self._highs.addConstr(offered >= demand)
        elif self._is_bought and condition.failures > 1:
            self._require_after_failures(shares, demand, condition.failures)
        elif self._is_bought:
            for share, is_bought in zip(shares.tolist(), self._is_bought, strict=True):
                if share:
                    self._highs.addConstr(offered - share * is_bought >= demand)
        else:
            # With many types, each machine that fails is taken to be the smallest on sale.
            lost = condition.failures * float(shares[shares > 0].min())
            self._highs.addConstr(offered >= demand + lost)

    def _require_after_failures(
        self, shares: NDArray[np.float64], demand: float, failures: int
    ) -> None:
        """Cut each offer down to a level, and take that level off once for each failure. At the
        best level, what remains is the sum without the largest offers."""
        levels = np.unique(shares[shares > 0]).tolist()
        is_chosen = self._flags(len(levels))
        self._highs.addConstr(self._highs.qsum(is_chosen) >= 1)
        for level, flag in zip(levels, is_chosen, strict=True):
            offered = self._sum(np.minimum(shares, level), self._counts)
            self._highs.addConstr(offered - (demand + failures * level) * flag >= 0)

    def require_domains(self, condition: DomainCondition) -> None:
        is_used = self._flags(len(condition.domains))
        self._highs.addConstr(self._highs.qsum(is_used) >= condition.count)
        for flag, types in zip(is_used, condition.domains, strict=True):
            self._highs.addConstr(self._sum(types[self._types], self._counts) - flag >= 0)

    def require_more_than(self, failed: Ints) -> None:
        """The counts must have more of some type than `failed` has."""
        has_more = []
        for count, had in zip(self._counts, failed[self._types].tolist(), strict=True):
            if had:
                flag = self._highs.addBinary()
                self._highs.addConstr(count >= (had + 1) * flag)
                has_more.append(flag)
            else:
                has_more.append(count)
        self._highs.addConstr(self._highs.qsum(has_more) >= 1)

    def solve(self, budget: Budget, *, gap: float) -> Proposal:
        """It stops once no counts can be cheaper by more than the share `gap`."""
        highs = self._highs
        for feature in SLOW_FEATURES:
            highs.setOptionValue(feature, False)
        highs.setOptionValue("mip_rel_gap", float(gap))
        if (seconds := budget.seconds_left()) is not None:
            highs.setOptionValue("time_limit", max(seconds, FEWEST_SECONDS))
        if (evaluations := budget.evaluations_left()) is not None:
            nodes = min(max(evaluations // EVALUATIONS_A_NODE, 1), MOST_NODES)
            highs.setOptionValue("mip_max_nodes", nodes)
        highs.run()
        budget.spend(EVALUATIONS_A_NODE * max(highs.getInfo().mip_node_count, 1))
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return Proposal(counts=None, bound=self._below)
        return Proposal(counts=self._found_counts(), bound=self._found_bound())

    def _found_counts(self) -> Ints | None:
        if not self._highs.getSolution().value_valid:
            return None
        counts = np.zeros(self._problem.type_count, np.int64)
        counts[self._types] = np.rint(self._highs.vals(self._counts))
        return counts

    def _found_bound(self) -> int:
        steps: float = self._highs.getInfo().mip_dual_bound
        if not math.isfinite(steps) or steps < 0:
            return 0
        return self._price_step * math.ceil(steps * (1 - TOLERANCE) - TOLERANCE)

    def _ceiling(self, price: int) -> int:
        ceiling = most_machines(self._problem)
        if price and self._below < math.inf:
            return min(ceiling, int(self._below // price))
        return ceiling

    def _one_bought(self) -> list[Any]:
        """A flag for each type. One at least is set, and only those of types that are bought."""
        flags = self._flags(len(self._types))
        self._highs.addConstr(self._highs.qsum(flags) >= 1)
        for flag, count in zip(flags, self._counts, strict=True):
            self._highs.addConstr(flag <= count)
        return flags

    def _flags(self, count: int) -> list[Any]:
        return [self._highs.addBinary() for _ in range(count)]

    def _sum(self, factors: ArrayLike, variables: Sequence[Any]) -> Any:
        pairs = zip(np.asarray(factors, float).tolist(), variables, strict=True)
        terms = [factor * variable for factor, variable in pairs if factor]
        return self._highs.qsum(terms, highspy.highs.highs_linear_expression())


def most_machines(problem: Problem) -> int:
    """No fleet needs more of one type: it could give each workload a machine, and the spares."""
    required = problem.fewest_machines + sum(count for _, count in problem.minimums)
    failures = max((each.count for each in protections_of(problem.instance)), default=1)
    return (1 + failures) * problem.workload_count + problem.type_count + required + 2
