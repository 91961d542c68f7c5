"""One price for each resource, for the goal `pack`.

The machines in use must cover the demand within their safety capacities, or pay a load cost that
outweighs every machine. So the running cost is at least the demand's worth, less what each machine
is worth beyond its cost.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.costs import aggregate_bound
from machreassign.checker.placement import Placement
from machreassign.checker.proofs import by_shedding
from machreassign.checker.proofs.terms import Rejected, exact, scale_of, whole
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, cost_scale_of, homes_of
from machreassign.model.rules import Limits


@dataclass(frozen=True)
class Market:
    """The last column is for processes that stay at home, which a limit on moves asks for."""

    demand: Ints
    offers: Ints
    costs: Ints
    is_kept: NDArray[np.bool_]

    @classmethod
    def of(cls, limits: Limits) -> "Market":
        instance, homes = limits.instance, homes_of(limits.instance)
        works, machines = (homes >= 0) & ~instance.daemon, len(instance.capacity)
        safe = np.where(
            instance.load_weight > 0,
            np.minimum(instance.safety_capacity, instance.capacity),
            instance.capacity,
        )
        room = np.maximum(safe - Placement(instance, np.where(instance.daemon, homes, -1)).usage, 0)
        staying = 0 if limits.max_moves is None else max(int(works.sum()) - limits.max_moves, 0)
        offers = np.column_stack([room, np.bincount(homes[works], minlength=machines)])
        return cls(
            np.append(instance.requirement[works].sum(axis=0), staying),
            offers * ~closed_of(instance)[:, None],
            instance.running_cost,
            np.bincount(homes[works & limits.pinned], minlength=machines) > 0,
        )


def least_running_cost(limits: Limits, evidence: Mapping[str, Any]) -> int:
    """Of any assignment with no load cost."""
    market, scale = Market.of(limits), scale_of(evidence)
    prices = whole(evidence, "prices", market.demand.shape)
    net = exact(market.costs) * scale - exact(market.offers) @ prices
    total = prices @ exact(market.demand) + np.where(market.is_kept, net, np.minimum(net, 0)).sum()
    return rounded_up(total, scale, market.costs)


def rounded_up(total: Any, scale: int, costs: Ints) -> int:
    """No sum of these costs lies between `total / scale` and the result."""
    step = math.gcd(*costs.tolist()) or 1
    return max(-(-int(total) // (scale * step)) * step, 0)


def least_cost(limits: Limits, running_cost: int) -> int:
    """Under `pack`, if no assignment without a load cost has a lower running cost."""
    instance, factors = limits.instance, cost_scale_of(limits.instance)
    cheapest = int(instance.process_move_cost.min(initial=2**32)) * instance.process_move_weight
    cost = running_cost * factors.running_factor + by_shedding.fewest_moves(limits) * cheapest
    return max(min(cost, factors.load_factor), aggregate_bound(instance).total)


def proved(limits: Limits, evidence: Mapping[str, Any]) -> int:
    if limits.instance.goal != "pack":
        raise Rejected("a cover is for the goal pack")
    return least_cost(limits, least_running_cost(limits, evidence))
