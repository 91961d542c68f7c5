"""The method `prices`: prices on each machine's resources, for the goal `relieve`.

A cost above a threshold is at least any price up to its weight, times the distance past the
threshold, which may be negative. A limit that holds may be charged for in the same way, at any
price, since the distance past it is never positive. With every cost and limit so replaced, what is
left is a constant and a charge for each process. No assignment is charged less than the one in
which each process takes its cheapest machine.
"""

from dataclasses import dataclass

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.checker.proofs.arithmetic import Exact, divide_up, exact, number_type
from machreassign.checker.proofs.evidence import Evidence, Rejected, scale_of, whole_numbers
from machreassign.checker.proofs.service_move import with_service_move
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, homes_of, move_matrix_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits

PAIRS_AT_ONCE = 1_000_000
"""So many pairs of a process and a machine are priced in one batch. More take more memory."""


@dataclass(frozen=True)
class _Prices:
    """Each table has a row for each machine, and a column for each resource or balance cost."""

    scale: int
    load: Exact
    """On the usage past the safety capacity."""
    excess: Exact
    """On the part of the original excess that stays. It shares the load's weight with `load`."""
    capacity: Exact
    transient: Exact
    """On the capacity while the processes that leave are still there."""
    balance: Exact


def proved(limits: Limits, evidence: Evidence) -> int:
    instance = limits.instance
    prices = _read_prices(instance, evidence)
    usage = Placement(instance, instance.assignment).usage
    total = _constant_charge(instance, prices, usage) + _least_charges(limits, prices, usage)
    return with_service_move(limits, divide_up(total, prices.scale))


def _read_prices(instance: Instance, evidence: Evidence) -> _Prices:
    scale = scale_of(evidence)
    if instance.goal != "relieve":
        raise Rejected("prices are for the goal relieve")
    shape = instance.capacity.shape
    prices = _Prices(
        scale=scale,
        load=whole_numbers(evidence, "load", shape),
        excess=whole_numbers(evidence, "excess", shape),
        capacity=whole_numbers(evidence, "capacity", shape),
        transient=whole_numbers(evidence, "transient", shape),
        balance=whole_numbers(evidence, "balance", (len(instance.capacity), len(instance.balance))),
    )
    # A machine that is down has no balance cost.
    prices.balance[instance.availability == "down"] = 0
    _, _, _, balance_weight = instance.balance.T
    is_load_too_dear = (prices.load + prices.excess > exact(instance.load_weight) * scale).any()
    is_balance_too_dear = (prices.balance > exact(balance_weight) * scale).any()
    if is_load_too_dear or is_balance_too_dear:
        raise Rejected("a price is above the weight of its cost")
    if prices.transient[:, ~instance.transient].any():
        raise Rejected("a resource that is not transient has a transient price")
    return prices


def _constant_charge(instance: Instance, prices: _Prices, usage: Ints) -> int:
    """The part that does not depend on where the processes go. `usage` is the original's."""
    capacity = instance.capacity
    total = (prices.excess * np.maximum(usage - instance.safety_capacity, 0)).sum()
    total -= (prices.load * instance.safety_capacity).sum()
    total -= (prices.capacity * capacity).sum()
    total -= (prices.transient * (capacity - usage)).sum()
    for number, (first, second, target, _) in enumerate(instance.balance.tolist()):
        imbalance_if_empty = exact(capacity[:, first]) * target - capacity[:, second]
        total += (prices.balance[:, number] * imbalance_if_empty).sum()
    return int(total)


def _least_charges(limits: Limits, prices: _Prices, usage: Ints) -> int:
    """The sum of what each process is charged on the machine that is cheapest for it."""
    instance = limits.instance
    homes = homes_of(instance)
    unit_prices = _unit_prices(instance, prices)
    at_home = _charges_at_home(instance, unit_prices, prices.scale)
    elsewhere = _OtherMachines(instance, unit_prices + prices.transient, prices.scale, usage)
    refunds = _refunds_for_leaving(instance, prices, usage)
    may_stay = (homes < 0) | instance.daemon | ~closed_of(instance)[homes]

    charges = at_home.tolist()
    movable = np.flatnonzero(~limits.pinned)
    batch_count = len(movable) * len(instance.capacity) // PAIRS_AT_ONCE + 1
    for batch in np.array_split(movable, batch_count):
        for process, cheapest in elsewhere.least_charges(batch).items():
            leaving = cheapest - refunds[process]
            charges[process] = min(at_home[process], leaving) if may_stay[process] else leaving
    return int(sum(charges))


def _unit_prices(instance: Instance, prices: _Prices) -> Exact:
    """What a unit of each resource costs on each machine. A newcomer also pays `transient`."""
    unit_prices: Exact = prices.load + prices.capacity
    for number, (first, second, target, _) in enumerate(instance.balance.tolist()):
        unit_prices[:, first] -= prices.balance[:, number] * target
        unit_prices[:, second] += prices.balance[:, number]
    return unit_prices


def _charges_at_home(instance: Instance, unit_prices: Exact, scale: int) -> Exact:
    """A process that stays unplaced pays nothing."""
    homes = homes_of(instance)
    resources = (unit_prices[homes] * instance.requirement).sum(axis=1)
    staying = exact(move_matrix_of(instance).diagonal)[homes] * instance.machine_move_weight
    return np.where(homes >= 0, resources + staying * scale, 0)


def _refunds_for_leaving(instance: Instance, prices: _Prices, usage: Ints) -> Exact:
    """A machine keeps its excess but for what leaves, and no process takes more than all of it."""
    homes = homes_of(instance)
    excess = np.maximum(usage - instance.safety_capacity, 0)
    taken_away = np.minimum(instance.requirement, excess[homes])
    return np.where(homes >= 0, (prices.excess[homes] * taken_away).sum(axis=1), 0)


class _OtherMachines:
    """What a process is charged on the machines that are not its own, with the cost of its move."""

    def __init__(self, instance: Instance, unit_prices: Exact, scale: int, usage: Ints) -> None:
        self._instance = instance
        self._distance_weight = instance.machine_move_weight * scale
        self._process_weight = instance.process_move_weight * scale
        self._room = instance.capacity - np.where(instance.transient, usage, 0)

        highest_prices = abs(unit_prices).max(axis=0, initial=0)
        largest_amounts = exact(instance.requirement.max(axis=0, initial=0))
        farthest = int(move_matrix_of(instance).table.max(initial=0))
        for_resources = int((highest_prices * (largest_amounts + 1)).sum())
        self._barred = for_resources + self._distance_weight * (farthest + 1) + 1
        """More than any real charge. It marks a machine that a process may not go to."""
        self._numbers = number_type(self._barred)
        self._prices_by_resource = unit_prices.T.astype(self._numbers, order="C")

    def least_charges(self, processes: Ints) -> dict[int, int]:
        """The least charge of each of these processes that another machine may take."""
        charges = self._charges(processes)
        self._bar_what_is_impossible(charges, processes)
        least = charges.min(axis=1, initial=self._barred).tolist()
        has_home = homes_of(self._instance)[processes] >= 0
        own_costs = np.where(has_home, self._instance.process_move_cost[processes], 0).tolist()
        return {
            process: charge + own_cost * self._process_weight
            for process, charge, own_cost in zip(processes.tolist(), least, own_costs, strict=True)
            if charge != self._barred
        }

    def _charges(self, processes: Ints) -> Exact:
        """For each process and machine, the price of its resources and the cost of the way."""
        matrix = move_matrix_of(self._instance)
        homes = homes_of(self._instance)[processes]
        amounts = self._instance.requirement[processes].astype(self._numbers)
        charges: Exact = np.einsum("pr,rm->pm", amounts, self._prices_by_resource)
        distances = matrix.table[matrix.row[homes]].astype(self._numbers)
        distances[homes < 0] = 0
        charges += (distances * self._distance_weight)[:, matrix.column]
        return charges

    def _bar_what_is_impossible(self, charges: Exact, processes: Ints) -> None:
        instance = self._instance
        homes = homes_of(instance)[processes]
        rows_with_home = np.flatnonzero(homes >= 0)
        charges[rows_with_home, homes[rows_with_home]] = self._barred
        charges[:, instance.availability != "open"] = self._barred

        # A machine that is too small for a process only matters if it would be the cheapest.
        amounts = instance.requirement[processes]
        is_cheapest_too_small = (amounts > self._room[charges.argmin(axis=1)]).any(axis=1)
        is_restricted = instance.allowed.set_of[processes] >= 0
        for row in np.flatnonzero(is_cheapest_too_small | is_restricted):
            is_allowed = instance.allowed.mask(processes[row], len(instance.capacity))
            charges[row, ~is_allowed] = self._barred
            for amount, room in zip(amounts[row], self._room.T, strict=True):
                charges[row, amount > room] = self._barred
