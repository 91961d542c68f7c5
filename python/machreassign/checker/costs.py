"""The five costs and their lower bound. Sums fit 64 bits; products are Python integers."""

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.cost import Cost
from machreassign.model.instance import Instance


def cost_of(placement: Placement) -> Cost:
    instance = placement.instance
    return Cost(
        load=load(instance, placement.usage, instance.safety_capacity),
        balance=balance(instance, instance.capacity - placement.usage),
        process_move=process_move(placement),
        service_move=service_move(placement),
        machine_move=machine_move(placement),
    )


def lower_bound(instance: Instance) -> Cost:
    """The load and balance cost if the fleet were one machine. No assignment costs less."""
    usage, safety_capacity, capacity = (
        table.sum(axis=0, keepdims=True)
        for table in (instance.requirement, instance.safety_capacity, instance.capacity)
    )
    return Cost(
        load(instance, usage, safety_capacity), balance(instance, capacity - usage), 0, 0, 0
    )


def load(instance: Instance, usage: Ints, safety_capacity: Ints) -> int:
    over = np.maximum(usage - safety_capacity, 0).sum(axis=0)
    return sum(
        int(amount) * int(weight) for amount, weight in zip(over, instance.load_weight, strict=True)
    )


def balance(instance: Instance, free: Ints) -> int:
    total = 0
    for first, second, target, weight in instance.balance.tolist():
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
    costs = instance._move_matrix.costs(instance.assignment, placement.machine)
    return instance.machine_move_weight * int(costs.sum())
