"""The costs and their lower bound. Sums fit 64 bits; products are Python integers."""

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.cost import Cost
from machreassign.model.derived import closed_of, cost_scale_of, homes_of, move_matrix_of
from machreassign.model.instance import Instance

FULL = 2**28
"""A utilisation of 100%. Utilisations are whole numbers, rounded down."""
MOST_UTILISATION = 16 * FULL


def cost_of(placement: Placement, spare: Ints) -> Cost:
    """The `spare` machines are empty, and are paid for all the same."""
    instance, factors = placement.instance, cost_scale_of(placement.instance)
    free = (instance.capacity - placement.usage)[instance.availability != "down"]
    return Cost(
        load=factors.load_factor * load(instance, placement.usage, instance.safety_capacity),
        balance=balance(instance, free),
        process_move=factors.move_factor * process_move(placement),
        service_move=factors.move_factor * service_move(placement),
        machine_move=factors.move_factor * machine_move(placement),
        unevenness=unevenness(placement),
        running=factors.running_factor * running_cost(placement, spare),
    )


def aggregate_bound(instance: Instance, assignment: Ints | None = None) -> Cost:
    """The load and balance cost if the fleet were one machine.

    No assignment costs less, among those that place as many processes as `assignment`.
    """
    placement = Placement(instance, instance.assignment if assignment is None else assignment)
    is_complete = not placement.unplaced.size
    counted = placement.machine >= 0 if is_complete else homes_of(instance) >= 0
    is_up = instance.availability != "down"
    usage, safety_capacity, capacity = (
        table.sum(axis=0, keepdims=True)
        for table in (
            instance.requirement[counted],
            instance.safety_capacity[is_up],
            instance.capacity[is_up],
        )
    )
    least_load = cost_scale_of(instance).load_factor * load(instance, usage, safety_capacity)
    return Cost(least_load, balance(instance, capacity - usage) * is_complete, 0, 0, 0)


def running_cost(placement: Placement, spare: Ints) -> int:
    costs = placement.instance.running_cost
    return int(costs[placement.in_use].sum() + costs[spare].sum())


def unevenness(placement: Placement) -> int:
    instance, total = placement.instance, 0
    for resource, weight in enumerate(cost_scale_of(instance).even_weights):
        counts = ~closed_of(instance) & (instance.capacity[:, resource] > 0)
        capacity = instance.capacity[counts, resource].astype(object)
        if capacity.size:
            usage = placement.usage[counts, resource].astype(object)
            shares = np.minimum(usage * FULL // capacity, MOST_UTILISATION)
            mean = (capacity * shares).sum() // capacity.sum()
            variance = (capacity * (shares - mean) ** 2).sum() // capacity.sum()
            total += variance * weight // FULL**2
    return total


def load(instance: Instance, usage: Ints, safety_capacity: Ints) -> int:
    over = np.maximum(usage - safety_capacity, 0).sum(axis=0)
    return sum(
        int(amount) * int(weight) for amount, weight in zip(over, instance.load_weight, strict=True)
    )


def balance(instance: Instance, free: Ints) -> int:
    total = 0
    for first, second, target, weight in (
        instance.balance.tolist() if instance.goal == "relieve" else ()
    ):
        pairs = zip(free[:, first].tolist(), free[:, second].tolist(), strict=True)
        total += weight * sum(max(0, target * one - other) for one, other in pairs)
    return total


def process_move(placement: Placement) -> int:
    instance = placement.instance
    return instance.process_move_weight * int(instance.process_move_cost[placement.moved].sum())


def service_move(placement: Placement) -> int:
    instance = placement.instance
    most = np.bincount(instance.service[placement.moved]).max(initial=0)
    return instance.service_move_weight * int(most)


def machine_move(placement: Placement) -> int:
    instance = placement.instance
    runs = (homes_of(instance) >= 0) & (placement.machine >= 0)
    costs = move_matrix_of(instance).costs(instance.assignment[runs], placement.machine[runs])
    return instance.machine_move_weight * int(costs.sum())
