"""Finding the prices of needs. `checker/proofs/by_needs` says what they mean.

They are the dual values of a linear program: keep the cheapest machines, in fractions, that meet
every need. The dual simplex method suits it, because the prices after any of its steps give a
bound.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.proofs.by_needs import has_few_choices
from machreassign.checker.proofs.by_needs.pools import Pool, pools_of
from machreassign.model.arguments import Ints
from machreassign.model.rules import Limits

Floats = NDArray[np.float64]

SCALE = 2**60
"""Prices are written as whole numbers of these parts, so fine that the rounding loses nothing."""
TINY = 1e-9
"""Anything smaller is taken for an error of rounding."""
STEPS_A_NEED = 10
"""More steps could raise the bound of a hard pool, and would delay the search."""


def needs_evidence(limits: Limits) -> dict[str, Any]:
    evidence: dict[str, Any] = {"scale": SCALE}
    for number, pool in enumerate(pools_of(limits)):
        if not has_few_choices(pool):
            evidence[f"prices {number}"] = [int(price * SCALE) for price in _prices(pool).tolist()]
    return evidence


def _prices(pool: Pool) -> Floats:
    """A need that the machines which must stay meet by themselves has no price."""
    unmet = np.flatnonzero(pool.linear_demand > pool.least @ pool.offers)
    demand = pool.linear_demand[unmet]
    highest_cost = max(pool.costs.max(), 1)
    simplex = _DualSimplex(
        shares=(pool.offers[:, unmet] / demand).T,
        costs=pool.costs / highest_cost,
        least=pool.least,
        most=pool.most,
    )
    simplex.run(steps=STEPS_A_NEED * len(unmet))
    prices = np.zeros(len(pool.demand))
    prices[unmet] = simplex.prices() * highest_cost / demand
    return prices


class _DualSimplex:
    """Minimises `costs @ counts`, where `shares @ counts >= 1` and `least <= counts <= most`.

    Its table has a row for each need. The columns are the kinds of machine, and then what each need
    has to spare. Each row has one *basic* column, and every other column is at one of its bounds.
    """

    def __init__(self, shares: Floats, costs: Floats, least: Ints, most: Ints) -> None:
        need_count, kind_count = shares.shape
        self._spare = slice(kind_count, None)
        self._table = np.hstack([-shares, np.eye(need_count)])
        self._costs = np.append(costs, np.zeros(need_count))
        self._lowest = np.append(least, np.zeros(need_count))
        self._highest = np.append(most, np.full(need_count, np.inf))
        self._ranges = self._highest - self._lowest
        self._basis = np.arange(kind_count, kind_count + need_count)
        self._values = self._lowest.copy()
        self._values[self._basis] = -self._table[:, :kind_count] @ least - 1

    def prices(self) -> Floats:
        return np.maximum(self._costs[self._spare], 0)

    def run(self, steps: int) -> None:
        """Each step brings the basic value that is furthest out of its bounds back to them."""
        for _ in range(steps):
            row, error = self._worst_row()
            directions = self._directions()
            helpful = np.flatnonzero(self._table[row] * directions * np.sign(error) > TINY)
            if abs(error) < TINY or not helpful.size:
                return
            columns = self._cheapest_to_mend(row, error, helpful)
            self._shift(row, error, columns, directions)
            self._pivot(row, entering=columns[-1])

    def _worst_row(self) -> tuple[int, float]:
        """The row whose error is largest for its length, and that error."""
        basic = self._values[self._basis]
        errors = basic - np.clip(basic, self._lowest[self._basis], self._highest[self._basis])
        squared_lengths = (self._table[:, self._spare] ** 2).sum(axis=1)
        row = int(np.argmax(errors**2 / squared_lengths))
        return row, errors[row]

    def _directions(self) -> Ints:
        """For each column, 1 if it can rise, -1 if it can fall, and 0 if it is fixed or basic."""
        directions = np.where(self._values >= self._highest, -1, 1)
        directions[self._ranges == 0] = 0
        directions[self._basis] = 0
        return directions

    def _cheapest_to_mend(self, row: int, error: float, helpful: Ints) -> Ints:
        """The columns that cost least for what they mend, as many as the whole error takes."""
        cost_for_effect = abs(self._costs[helpful] / self._table[row, helpful])
        columns = helpful[np.argsort(cost_for_effect, kind="stable")]
        mended = np.cumsum(abs(self._table[row, columns]) * self._ranges[columns])
        last = int(np.searchsorted(mended, abs(error) - TINY))
        return columns[: last + 1]

    def _shift(self, row: int, error: float, columns: Ints, directions: Ints) -> None:
        """Each column but the last goes to its other bound, and the last mends what is left."""
        flipped = columns[:-1]
        flips = directions[flipped] * self._ranges[flipped]
        rest = (error - self._table[row, flipped] @ flips) / self._table[row, columns[-1]]
        shifts = np.append(flips, rest)
        leaving = self._basis[row]
        bound = np.rint(self._values[leaving] - error)
        self._values[columns] += shifts
        self._values[self._basis] -= self._table[:, columns] @ shifts
        self._values[leaving] = np.clip(bound, self._lowest[leaving], self._highest[leaving])

    def _pivot(self, row: int, entering: int) -> None:
        pivot_row = self._table[row] / self._table[row, entering]
        self._costs -= self._costs[entering] * pivot_row
        self._table -= np.outer(self._table[:, entering], pivot_row)
        self._table[row] = pivot_row
        self._basis[row] = entering
