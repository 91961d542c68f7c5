"""Finding the prices of a cover. `checker/proofs/by_cover.py` says what they mean.

The bound is a concave function of a few prices, which suits the ellipsoid method. It keeps an
ellipsoid that has the best prices in it. Each step looks at the slope in its centre, drops the half
where the bound falls, and draws a smaller ellipsoid around the other half.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.proofs.by_cover import Market, market_of
from machreassign.model.arguments import Ints
from machreassign.model.rules import Limits

Floats = NDArray[np.float64]

SCALE = 2**80
"""Prices are written as whole numbers of these parts, so fine that the rounding loses nothing."""
FIRST_RADIUS = 10.0
"""In running costs of the whole fleet. A smaller ball shrinks sooner, but may miss the best."""
FLAT = 1e-9
"""The steps end once the bound changes by less than this across the ellipsoid."""


def cover_evidence(limits: Limits, steps: int) -> dict[str, Any]:
    market = market_of(limits)
    demanded = np.flatnonzero(market.demand)
    unit_prices = [0] * len(market.demand)
    if demanded.size:
        prices = _best_prices(_kinds_of(market, demanded), market.costs.sum(), steps)
        for column, price in zip(demanded.tolist(), prices.tolist(), strict=True):
            unit_prices[column] = int(price * SCALE) // int(market.demand[column])
    return {"scale": SCALE, "prices": unit_prices}


@dataclass(frozen=True)
class _Kinds:
    """The machines, with those that are alike taken together."""

    shares: Floats
    """The share of each demand that one machine of each kind covers."""
    costs: Floats
    is_kept: NDArray[np.bool_]
    counts: Ints

    def bound_and_slope(self, prices: Floats) -> tuple[float, Floats]:
        net_costs = self.costs - self.shares @ prices
        in_use = np.where(self.is_kept | (net_costs < 0), self.counts, 0)
        return prices.sum() + in_use @ net_costs, 1 - in_use @ self.shares


def _kinds_of(market: Market, demanded: Ints) -> _Kinds:
    shares = market.offers[:, demanded] / market.demand[demanded]
    traits = np.column_stack([shares, market.costs, market.is_kept])
    kinds, counts = np.unique(traits, axis=0, return_counts=True)
    return _Kinds(shares=kinds[:, :-2], costs=kinds[:, -2], is_kept=kinds[:, -1] > 0, counts=counts)


def _best_prices(kinds: _Kinds, fleet_cost: int, steps: int) -> Floats:
    """Each price is that of a whole demand, and not of one unit of it."""
    price_count = kinds.shares.shape[1]
    ellipsoid = _Ellipsoid(price_count, fleet_cost)
    best_bound = 0.0
    best_prices = np.zeros(price_count)
    for _ in range(steps):
        prices = ellipsoid.centre
        if prices.min() < 0:
            # No price may be negative, so the better half is where the lowest one rises.
            slope = (prices == prices.min()).astype(float)
        else:
            bound, slope = kinds.bound_and_slope(prices)
            if bound > best_bound:
                best_bound = bound
                best_prices = prices
        if ellipsoid.is_flat_along(slope):
            break
        ellipsoid.keep_upper_half(slope)
    return best_prices


class _Ellipsoid:
    def __init__(self, price_count: int, fleet_cost: int) -> None:
        # The formulas have no case for one dimension, where those for two are still safe.
        self._dimensions = max(price_count, 2)
        self._axes = np.eye(price_count) * FIRST_RADIUS * fleet_cost
        self.centre: Floats = np.full(price_count, fleet_cost / self._dimensions)

    def is_flat_along(self, slope: Floats) -> bool:
        return bool(np.linalg.norm(slope @ self._axes) < FLAT)

    def keep_upper_half(self, slope: Floats) -> None:
        """Become the smallest ellipsoid around the half that the slope points to."""
        dimensions = self._dimensions
        direction = slope @ self._axes
        length = np.linalg.norm(direction)
        to_the_top = self._axes @ direction / length
        self.centre = self.centre + to_the_top / (dimensions + 1)
        squeeze = 1 - np.sqrt((dimensions - 1) / (dimensions + 1))
        squeezed = self._axes - squeeze * np.outer(to_the_top, direction / length)
        self._axes = squeezed * dimensions / np.sqrt(dimensions**2 - 1)
