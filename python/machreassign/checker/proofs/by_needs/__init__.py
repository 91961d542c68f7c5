"""The method `needs`: what the machines that stay must offer, pool by pool, for the goal `pack`.

A *pool* is a set of machines that no process may enter or leave. A *need* is a sum over the pool's
machines that stay, and the least that this sum may be. Every valid assignment without a load cost
meets every need, so it costs no less than the cheapest machines that do.

Where a pool has few ways to choose its machines, all are tried. Elsewhere the evidence has a price
for each need, and the argument is that of the method `cover`.
"""

import math

import numpy as np

from machreassign.checker.proofs.arithmetic import Exact, exact
from machreassign.checker.proofs.by_cover import least_total_cost, next_possible_sum
from machreassign.checker.proofs.by_needs.pools import Pool, pools_of
from machreassign.checker.proofs.evidence import Evidence, Rejected, scale_of, whole_numbers
from machreassign.model.arguments import Ints
from machreassign.model.rules import Limits

MOST_CHOICES = 2**16
"""Up to so many choices are all tried. More prove more, and take more time and memory. A stored
certificate has prices for just the pools that have more."""


def proved(limits: Limits, evidence: Evidence) -> int:
    if limits.instance.goal != "pack":
        raise Rejected("needs are for the goal pack")
    running_cost = 0
    for number, pool in enumerate(pools_of(limits)):
        if has_few_choices(pool):
            running_cost += _cheapest_choice(pool)
        else:
            prices = whole_numbers(evidence, f"prices {number}", pool.demand.shape)
            running_cost += _bound_at_prices(pool, prices, scale_of(evidence))
    return least_total_cost(limits, running_cost)


def has_few_choices(pool: Pool) -> bool:
    return math.prod((pool.most - pool.least + 1).tolist()) <= MOST_CHOICES


def _cheapest_choice(pool: Pool) -> int:
    """Zero if no choice meets the needs, as some load cost is then certain."""
    # These have a row for each choice among the kinds so far, and begin with the empty choice.
    costs = np.zeros(1, np.int64)
    offered = np.zeros((1, len(pool.demand)), np.int64)
    # For each rank from the first, the offer of that rank among the machines that are chosen.
    largest = np.zeros((pool.losses.max(), *offered.shape), np.int64)
    for kind, offer in enumerate(pool.offers):
        counts = range(pool.least[kind], pool.most[kind] + 1)
        costs = np.concatenate([costs + count * pool.costs[kind] for count in counts])
        offered = np.concatenate([offered + count * offer for count in counts])
        with_more = [largest]
        for _ in largest:
            with_more.append(_with_offer(with_more[-1], offer))
        largest = np.concatenate([with_more[min(count, len(largest))] for count in counts], axis=1)
    is_lost = np.arange(len(largest))[:, None, None] < pool.losses
    available = offered - (largest * is_lost).sum(axis=0)
    meets_needs = (available >= pool.demand).all(axis=1)
    return int(costs[meets_needs].min()) if meets_needs.any() else 0


def _with_offer(largest: Ints, offer: Ints) -> Ints:
    """The largest offers, in falling order along the first axis, once one more has joined."""
    ranked = np.empty_like(largest)
    for rank, held in enumerate(largest):
        ranked[rank] = np.maximum(held, offer)
        offer = np.minimum(held, offer)
    return ranked


def _bound_at_prices(pool: Pool, prices: Exact, scale: int) -> int:
    """The demand's worth, plus the net cost of the machines if each is kept just when that pays."""
    priced = np.flatnonzero(prices)
    net_costs = exact(pool.costs) * scale - exact(pool.offers[:, priced]) @ prices[priced]
    kept = exact(np.where(net_costs < 0, pool.most, pool.least))
    total = prices @ exact(pool.linear_demand) + kept @ net_costs
    return next_possible_sum(int(total), scale, pool.costs)
