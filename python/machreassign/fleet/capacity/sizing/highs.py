"""A thin face on HiGHS."""

import math
from typing import Any

import highspy
import numpy as np

from machreassign.model.arguments import Ints

TOLERANCE = 1e-7
OPTIONS = {
    "output_flag": False,
    # The programs are tiny, and these would take most of their time.
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Model:
    """Every column is whole, and every row is a lower limit."""

    def __init__(self, seconds: float, gap: float) -> None:
        self._highs: Any = highspy.Highs()
        for name, value in (
            OPTIONS | {"time_limit": max(seconds, 0.01), "mip_rel_gap": float(gap)}
        ).items():
            self._highs.setOptionValue(name, value)

    def columns(self, ceilings: Any, costs: Any = None) -> Ints:
        first, count = self._highs.getNumCol(), len(ceilings)
        numbers = np.arange(first, first + count)
        self._highs.addVars(count, np.zeros(count), np.array(ceilings, float))
        self._highs.changeColsIntegrality(count, numbers, np.ones(count, np.uint8))
        if costs is not None:
            self._highs.changeColsCost(count, numbers, np.array(costs, float))
        return numbers

    def row(self, columns: Any, factors: Any, least: float) -> None:
        factors = np.array(factors, float)
        used = np.flatnonzero(factors)
        self._highs.addRow(least, math.inf, len(used), np.array(columns)[used], factors[used])

    def need(
        self, counts: Ints, offers: Ints, demand: int, is_bought: Ints | None, *, loses_one: bool
    ) -> None:
        scale = max(int(offers.max()), 1)
        least = demand / scale * (1 - TOLERANCE)
        if not loses_one or not offers.any():
            self.row(counts, offers / scale, least)
        elif is_bought is None:
            self.row(counts, offers / scale, least + offers[offers > 0].min() / scale)
        else:
            for at in np.flatnonzero(offers):
                self.row([*counts, is_bought[at]], [*(offers / scale), -offers[at] / scale], least)

    def solve(self) -> tuple[Any, float]:
        """The values, or None, and the bound. That is infinite if there is no solution."""
        self._highs.run()
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None, math.inf
        solution, bound = self._highs.getSolution(), self._highs.getInfo().mip_dual_bound
        values = np.array(solution.col_value) if solution.value_valid else None
        return values, max(bound, 0) if math.isfinite(bound) else 0
