"""The method `cover`: one price for each resource, for the goals `pack` and `cost`.

The machines in use must cover the demand within their safety capacities, or pay a load cost that
outweighs every machine. At any prices, what they offer is then worth at least as much as the
demand. So their running cost is at least the demand's worth, plus what each of them costs beyond
the worth of its offer. That sum is least if a machine is in use just when it is worth more than it
costs, or when a pinned process keeps it.

Under `cost`, a machine offers all that it may hold, and costs the least that its curves allow.
Traffic is left out, since it costs zero or more.
"""

import math
from dataclasses import dataclass

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.overload import most_allowed
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.arithmetic import divide_up, exact
from machreassign.checker.proofs.by_shedding import fewest_moves
from machreassign.checker.proofs.evidence import Evidence, Rejected, scale_of, whole_numbers
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.derived import closed_of, cost_scale_of, homes_of
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits
from machreassign.model.weights import least_machine_costs, move_weights_of


def proved(limits: Limits, evidence: Evidence) -> int:
    if limits.instance.goal not in FREEING:
        raise Rejected("a cover is for the goals pack and cost")
    return least_total_cost(limits, least_running_cost(limits, evidence))


@dataclass(frozen=True)
class Market:
    """What the processes demand, and what the machines offer.

    There is a column for each resource, and a last one for processes that stay at home: a limit on
    moves demands so many of those, and a machine offers the ones that it has.
    """

    demand: Ints
    offers: Ints
    """A row for each machine."""
    costs: Ints
    is_kept: Flags
    """Whether a pinned process keeps each machine in use."""


def market_of(limits: Limits) -> Market:
    instance = limits.instance
    homes = homes_of(instance)
    machine_count = len(instance.capacity)
    works = (homes >= 0) & ~instance.daemon
    must_stay = 0 if limits.max_moves is None else max(int(works.sum()) - limits.max_moves, 0)
    residents = np.bincount(homes[works], minlength=machine_count)
    offers = np.column_stack([_room_without_load_cost(instance), residents])
    offers[closed_of(instance)] = 0
    return Market(
        demand=np.append(instance.requirement[works].sum(axis=0), must_stay),
        offers=offers,
        costs=_least_costs(instance),
        is_kept=np.bincount(homes[works & limits.pinned], minlength=machine_count) > 0,
    )


def _least_costs(instance: Instance) -> Ints:
    """A cost that passes 63 bits is taken for a smaller one, which keeps the bound true."""
    if instance.goal != "cost":
        return instance.running_cost
    return np.array([min(cost, 2**63 - 1) for cost in least_machine_costs(instance)], np.int64)


def _room_without_load_cost(instance: Instance) -> Ints:
    """What each machine can hold beside its daemons, and pay no load cost."""
    safety_capacity = np.minimum(instance.safety_capacity, instance.capacity)
    free_of_charge = np.where(instance.load_weight > 0, safety_capacity, instance.capacity)
    if instance.goal == "cost":
        free_of_charge = most_allowed(instance)
    daemons = Placement(instance, np.where(instance.daemon, homes_of(instance), -1))
    room: Ints = np.maximum(free_of_charge - daemons.usage, 0)
    return room


def least_running_cost(limits: Limits, evidence: Evidence) -> int:
    """No assignment without a load cost has a lower running cost."""
    market = market_of(limits)
    scale = scale_of(evidence)
    prices = whole_numbers(evidence, "prices", market.demand.shape)
    net_costs = exact(market.costs) * scale - exact(market.offers) @ prices
    is_in_use = market.is_kept | (net_costs < 0)
    total = prices @ exact(market.demand) + net_costs[is_in_use].sum()
    return next_possible_sum(int(total), scale, market.costs)


def next_possible_sum(total: int, scale: int, costs: Ints) -> int:
    """Round `total / scale` up, as any sum of these costs is a multiple of their common divisor."""
    step = math.gcd(*costs.tolist()) or 1
    return max(divide_up(total, scale * step) * step, 0)


def least_total_cost(limits: Limits, running_cost: int) -> int:
    """The bound on the total, if no assignment without a load cost has a lower running cost.

    An assignment pays that and the moves that are needed, or under `pack` one unit of load or more.
    """
    instance = limits.instance
    factors = cost_scale_of(instance)
    cheapest_process = int(instance.process_move_cost.min(initial=LARGEST))
    moves = fewest_moves(limits) * cheapest_process * move_weights_of(instance).process
    if instance.goal == "cost":
        return running_cost + moves
    without_load = running_cost * factors.running_factor + moves
    return max(min(without_load, factors.load_factor), aggregate_bound(instance).total)
