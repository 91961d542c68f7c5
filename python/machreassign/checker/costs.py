"""The costs of an assignment, and the aggregate bound on them.

A sum of an instance's numbers fits 64 bits. A product may not, so it is a Python integer.
"""

import operator

import numpy as np

from machreassign.checker.curves import curve_cost
from machreassign.checker.history import load_beyond_risk, unevenness_over_time
from machreassign.checker.overload import most_allowed, most_free_of_charge
from machreassign.checker.placement import Placement
from machreassign.checker.traffic import traffic_cost
from machreassign.model.arguments import Ints
from machreassign.model.cost import Cost
from machreassign.model.derived import closed_of, cost_scale_of, homes_of, move_matrix_of
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.model.weights import move_weights_of, running_weights_of

FULL = 2**28
"""A utilisation of 100%. Utilisations are whole numbers, rounded down."""
MOST_UTILISATION = 16 * FULL
"""A machine that is fuller than this counts as this full."""


def cost_of(placement: Placement, spare: Ints) -> Cost:
    """The `spare` machines are empty, and are paid for all the same."""
    instance = placement.instance
    factors = cost_scale_of(instance)
    is_up = instance.availability != "down"
    free = most_allowed(instance) - placement.usage
    load_of_means = load(instance, placement.usage, most_free_of_charge(instance))
    return Cost(
        load=factors.load_factor * (load_of_means + load_beyond_risk(placement)),
        balance=balance(instance, free[is_up]),
        process_move=process_move(placement),
        service_move=service_move(placement),
        machine_move=machine_move(placement),
        unevenness=unevenness(placement),
        running=weighted_running_cost(placement, spare),
        traffic=traffic_cost(placement) if instance.goal == "cost" else 0,
        curves=curve_cost(placement) if instance.goal == "cost" else 0,
    )


def aggregate_bound(instance: Instance, assignment: Ints | None = None) -> Cost:
    """The load and balance cost if the fleet were one machine.

    No assignment costs less, among those that place as many processes as `assignment`. If that
    leaves some unplaced, another may place other ones. Then only the processes that ran at the
    start are counted, and the balance cost is left out, because more load can lower it.
    """
    placement = Placement(instance, instance.assignment if assignment is None else assignment)
    is_complete = not placement.unplaced.size
    is_counted = placement.machine >= 0 if is_complete else homes_of(instance) >= 0
    is_up = instance.availability != "down"
    usage = instance.requirement[is_counted].sum(axis=0, keepdims=True)
    safety_capacity = most_free_of_charge(instance)[is_up].sum(axis=0, keepdims=True)
    capacity = most_allowed(instance)[is_up].sum(axis=0, keepdims=True)
    return Cost(
        load=cost_scale_of(instance).load_factor * load(instance, usage, safety_capacity),
        balance=balance(instance, capacity - usage) if is_complete else 0,
        process_move=0,
        service_move=0,
        machine_move=0,
    )


def load(instance: Instance, usage: Ints, safety_capacity: Ints) -> int:
    """What the machines use above their safety capacities, times each resource's weight."""
    excesses = np.maximum(usage - safety_capacity, 0).sum(axis=0).tolist()
    weights = instance.load_weight.tolist()
    return sum(excess * weight for excess, weight in zip(excesses, weights, strict=True))


def balance(instance: Instance, free: Ints) -> int:
    """For each free unit of one resource, a machine should have `target` free units of a second.

    What it lacks of the second is charged, under the goal `relieve` only.
    """
    if instance.goal != "relieve":
        return 0
    total = 0
    for first, second, target, weight in instance.balance.tolist():
        most_lacking = (target + 1) * int(np.abs(free).max(initial=0)) * len(free)
        exact = free if most_lacking < 2**63 else free.astype(object)
        lacking = np.maximum(target * exact[:, first] - exact[:, second], 0)
        total += weight * int(lacking.sum())
    return total


def process_move(placement: Placement) -> int:
    """Each process that moves has a cost of its own."""
    instance = placement.instance
    own_costs = instance.process_move_cost[placement.moved]
    return move_weights_of(instance).process * int(own_costs.sum())


def service_move(placement: Placement) -> int:
    """The service with the most moves pays for each of them."""
    instance = placement.instance
    most_moves = np.bincount(instance.service[placement.moved]).max(initial=0)
    return move_weights_of(instance).service * int(most_moves)


def machine_move(placement: Placement) -> int:
    """Each process pays for the way from its original machine to its new one, even if it stays."""
    instance = placement.instance
    matrix = move_matrix_of(instance)
    moved = (placement.moved & (placement.machine >= 0)).nonzero()[0]
    total = int(matrix.costs(instance.assignment[moved], placement.machine[moved]).sum())
    if matrix.diagonal.any():
        stays = (homes_of(instance) >= 0) & ~placement.moved
        total += int(matrix.diagonal[instance.assignment[stays]].sum(dtype=np.int64))
    return move_weights_of(instance).machine * total


def unevenness(placement: Placement) -> int:
    """The variance of each resource's utilisation over the machines that have it, weighted."""
    instance = placement.instance
    total = 0
    for resource, weight in enumerate(cost_scale_of(instance).even_weights):
        is_counted = ~closed_of(instance) & (most_allowed(instance)[:, resource] > 0)
        if resource in instance.history.series:
            total += unevenness_over_time(placement, resource, weight)
        elif is_counted.any():
            usage = placement.usage[is_counted, resource]
            capacity = most_allowed(instance)[is_counted, resource]
            total += _variance_of_utilisation(usage, capacity) * weight // FULL**2
    return total


def _variance_of_utilisation(usage: Ints, capacity: Ints) -> int:
    """Each machine counts in proportion to its capacity."""
    # The whole and the rest are scaled apart, so that each fits 64 bits.
    whole, rest = np.divmod(np.minimum(usage, MOST_UTILISATION // FULL * capacity), capacity)
    utilisation = whole * FULL + rest * FULL // capacity
    sizes = capacity.tolist()
    total_size = sum(sizes)
    mean = sum(map(operator.mul, sizes, utilisation.tolist())) // total_size
    deviations = (utilisation - mean).tolist()
    weighted = map(operator.mul, sizes, deviations)
    total: int = sum(map(operator.mul, weighted, deviations))
    return total // total_size


def weighted_running_cost(placement: Placement, spare: Ints) -> int:
    """What the machines in use and the spare ones add to the total."""
    if placement.instance.goal not in FREEING:
        return 0
    weights = running_weights_of(placement.instance)
    paid_for = np.append(np.flatnonzero(placement.in_use), spare)
    return sum(weights[machine] for machine in paid_for.tolist())


def running_cost(placement: Placement, spare: Ints) -> int:
    """What the machines in use and the spare ones cost."""
    costs = placement.instance.running_cost
    return int(costs[placement.in_use].sum() + costs[spare].sum())
