"""The prices of needs. See `checker/proofs/by_needs` for what they mean."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.proofs.by_needs import has_few_choices
from machreassign.checker.proofs.by_needs.pools import Pool, pools_of
from machreassign.model.rules import Limits

SCALE = 2**60
TINY = 1e-9
STEPS_A_NEED = 10


def needs_evidence(limits: Limits) -> dict[str, Any]:
    evidence: dict[str, Any] = {"scale": SCALE}
    for number, pool in enumerate(pools_of(limits)):
        if not has_few_choices(pool):
            evidence[f"prices {number}"] = [int(it * SCALE) for it in _prices(pool).tolist()]
    return evidence


def _prices(pool: Pool) -> NDArray[np.float64]:
    """By the dual simplex method. Each step enters the need that lacks most, and any step's prices
    give a bound."""
    demand = np.maximum(pool.linear_demand, 1)
    needs = np.flatnonzero(pool.linear_demand > pool.least @ pool.offers)
    kinds, count = len(pool.costs), len(needs)
    # The columns are the kinds, and then what each need has to spare.
    table = np.hstack([-(pool.offers / demand)[:, needs].T, np.eye(count)])
    costs = np.append(pool.costs / max(pool.costs.max(), 1), np.zeros(count))
    lowest = np.append(pool.least, np.zeros(count))
    highest = np.append(pool.counts, np.full(count, np.inf))
    basis, values = np.arange(kinds, kinds + count), lowest.copy()
    values[basis] = -table[:, :kinds] @ pool.least - 1
    for _ in range(STEPS_A_NEED * count):
        errors = values[basis] - np.clip(values[basis], lowest[basis], highest[basis])
        row = int(np.argmax(errors**2 / (table[:, kinds:] ** 2).sum(axis=1)))
        error, way = errors[row], np.where(values >= highest, -1, 1) * (lowest < highest)
        way[basis] = 0
        helps = np.flatnonzero(table[row] * way * np.sign(error) > TINY)
        if abs(error) < TINY or not helps.size:
            break
        # Each column that cannot mend the whole error by itself goes to its other end.
        helps = helps[np.argsort(abs(costs[helps] / table[row, helps]), kind="stable")]
        mended = np.cumsum(abs(table[row, helps]) * (highest - lowest)[helps])
        place = min(int(np.searchsorted(mended, abs(error) - TINY)), len(helps) - 1)
        flipped, column = helps[:place], helps[place]
        shifts = np.append(way[flipped] * (highest - lowest)[flipped], 0)
        shifts[-1] = (error - table[row, flipped] @ shifts[:-1]) / table[row, column]
        leaving, end = basis[row], values[basis[row]] - error
        values[helps[: place + 1]] += shifts
        values[basis] -= table[:, helps[: place + 1]] @ shifts
        values[leaving] = np.clip(np.rint(end), lowest[leaving], highest[leaving])
        pivot = table[row] / table[row, column]
        costs -= costs[column] * pivot
        table -= np.outer(table[:, column], pivot)
        table[row], basis[row] = pivot, column
    prices = np.zeros(len(demand))
    prices[needs] = np.maximum(costs[kinds:], 0) * max(pool.costs.max(), 1) / demand[needs]
    return prices
