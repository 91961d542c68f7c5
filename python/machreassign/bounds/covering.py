"""Finding the evidence of the methods `cover` and `needs`, which bound the running cost.

Both rest on one linear program: keep the cheapest machines, in fractions, that meet every demand.
Its dual values are the prices. `checker/proofs` says why any prices give a bound.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.proofs.by_cover import market_of
from machreassign.checker.proofs.by_needs import has_few_choices
from machreassign.checker.proofs.by_needs.pools import pools_of
from machreassign.model.arguments import Ints
from machreassign.model.rules import Limits

SCALE = 2**80
"""Prices are written as whole numbers of these parts, so fine that the rounding loses nothing."""
SHORTAGE_COST = 10
"""Leaving a whole demand unmet costs so many times all the machines. The program then has prices
even where the machines cannot meet it. A higher cost would only strain the floats."""


def cover_evidence(limits: Limits) -> dict[str, Any]:
    market = market_of(limits)
    traits = np.column_stack([market.offers, market.costs, market.is_kept])
    _, kinds, counts = np.unique(traits, axis=0, return_index=True, return_counts=True)
    prices = _prices(
        demand=market.demand,
        offers=market.offers[kinds],
        costs=market.costs[kinds],
        least=np.where(market.is_kept[kinds], counts, 0),
        most=counts,
    )
    return {"scale": SCALE, "prices": prices}


def needs_evidence(limits: Limits) -> dict[str, Any]:
    evidence: dict[str, Any] = {"scale": SCALE}
    for number, pool in enumerate(pools_of(limits)):
        if not has_few_choices(pool):
            evidence[f"prices {number}"] = _prices(
                demand=pool.linear_demand,
                offers=pool.offers,
                costs=pool.costs,
                least=pool.least,
                most=pool.most,
            )
    return evidence


def _prices(*, demand: Ints, offers: Ints, costs: Ints, least: Ints, most: Ints) -> list[int]:
    """The price of one unit of each demand. `offers` has a row for each kind of machine, of which
    between `least` and `most` are kept."""
    prices = np.zeros(len(demand))
    # A demand that the machines which must stay meet by themselves has no price.
    unmet = np.flatnonzero(demand > least @ offers)
    if unmet.size and costs.any():
        dearest = costs.max()
        duals = _dual_values(offers[:, unmet] / demand[unmet], costs / dearest, least, most)
        prices[unmet] = duals * dearest / demand[unmet]
    return [int(price * SCALE) for price in prices.tolist()]


def _dual_values(
    shares: NDArray[np.float64], costs: NDArray[np.float64], least: Ints, most: Ints
) -> NDArray[np.float64]:
    """Of minimising `costs @ counts`, where `counts @ shares` is at least 1 for every demand."""
    # Only some goals need HiGHS, which is slow to import.
    import highspy

    kind_count, demand_count = shares.shape
    # Each demand gets one more column, for the share of it that is left unmet.
    matrix = np.vstack([shares, np.eye(demand_count)])
    columns, rows = np.nonzero(matrix)
    program = highspy.HighsLp()
    program.num_col_ = kind_count + demand_count
    program.num_row_ = demand_count
    program.col_cost_ = np.append(costs, np.full(demand_count, SHORTAGE_COST * (costs @ most)))
    program.col_lower_ = np.append(least, np.zeros(demand_count))
    program.col_upper_ = np.append(most, np.full(demand_count, np.inf))
    program.row_lower_ = np.ones(demand_count)
    program.row_upper_ = np.full(demand_count, np.inf)
    program.a_matrix_.start_ = np.searchsorted(columns, np.arange(len(matrix) + 1)).tolist()
    program.a_matrix_.index_ = rows.tolist()
    program.a_matrix_.value_ = matrix[columns, rows].tolist()

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.passModel(program)
    highs.run()
    solution = highs.getSolution()
    return np.maximum(solution.row_dual, 0) if solution.dual_valid else np.zeros(demand_count)
