"""What the machines that stay must offer, pool by pool, for the goal `pack`.

A *need* is a sum over the machines that stay, and the least that it may be. Where a pool has few
ways to choose its machines, all are tried. Elsewhere the evidence has a price for each need, as for
a cover.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from machreassign.checker.proofs.by_cover import least_cost, rounded_up
from machreassign.checker.proofs.by_needs.pools import Pool, pools_of
from machreassign.checker.proofs.terms import Rejected, exact, scale_of, whole
from machreassign.model.rules import Limits

MOST_CHOICES = 2**16


def proved(limits: Limits, evidence: Mapping[str, Any]) -> int:
    if limits.instance.goal != "pack":
        raise Rejected("needs are for the goal pack")
    running = 0
    for number, pool in enumerate(pools_of(limits)):
        if has_few_choices(pool):
            running += _cheapest(pool)
        else:
            prices = whole(evidence, f"prices {number}", pool.demand.shape)
            running += _priced(pool, prices, scale_of(evidence))
    return least_cost(limits, running)


def has_few_choices(pool: Pool) -> bool:
    return math.prod((pool.counts - pool.least + 1).tolist()) <= MOST_CHOICES


def _cheapest(pool: Pool) -> int:
    """Zero if no choice meets the needs, as some load cost is then certain."""
    costs, totals = np.zeros(1, np.int64), np.zeros((1, len(pool.demand)), np.int64)
    largest = totals.copy()
    for cost, offer, least, most in zip(
        pool.costs, pool.offers, pool.least, pool.counts, strict=True
    ):
        counts = np.arange(least, most + 1)[:, None, None]
        costs = (costs + counts[:, 0] * cost).ravel()
        totals = (totals + counts * offer).reshape(len(costs), -1)
        largest = np.maximum(largest, (counts > 0) * offer).reshape(len(costs), -1)
    meets = (totals - largest * pool.loses_one >= pool.demand).all(axis=1)
    return int(costs[meets].min()) if meets.any() else 0


def _priced(pool: Pool, prices: Any, scale: int) -> int:
    used = np.flatnonzero(prices)
    net = exact(pool.costs) * scale - exact(pool.offers[:, used]) @ prices[used]
    taken = exact(np.where(net < 0, pool.counts, pool.least))
    total = prices @ exact(pool.linear_demand) + taken @ net
    return rounded_up(total, scale, pool.costs)
