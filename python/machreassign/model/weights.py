"""What a move and a machine in use add to the total cost, under the goal of an instance."""

from fractions import Fraction
from typing import NamedTuple

from machreassign.errors import InputError
from machreassign.model.curves import FULLEST, extremes, least_extra, reaches
from machreassign.model.derived import (
    cost_scale_of,
    labels_of,
    move_matrix_of,
    remembered,
    with_room_for_overload,
)
from machreassign.model.instance import Instance
from machreassign.model.millionths import LARGEST_AMOUNT, MILLION

LARGEST_TOTAL = 2**126
"""The core counts in 128 bits, with a sign, and adds two totals."""


class MoveWeights(NamedTuple):
    """Of one unit of each of the three move costs."""

    process: int
    service: int
    machine: int


@remembered
def move_weights_of(instance: Instance) -> MoveWeights:
    given = instance.process_move_weight, instance.service_move_weight, instance.machine_move_weight
    if instance.goal == "cost":
        return MoveWeights(*(_in_millionths(own, labels_of(instance).move_unit) for own in given))
    return MoveWeights(*(own * cost_scale_of(instance).move_factor for own in given))


@remembered
def running_weights_of(instance: Instance) -> list[int]:
    """For each machine, before its curves."""
    costs = instance.running_cost.tolist()
    if instance.goal != "cost":
        factor = cost_scale_of(instance).running_factor
        return [cost * factor for cost in costs]
    weight_of = {cost: _in_millionths(cost, labels_of(instance).cost_unit) for cost in set(costs)}
    return [weight_of[cost] for cost in costs]


def _in_millionths(steps: int, unit: Fraction) -> int:
    """Of the user's unit. Only what is free becomes zero."""
    amount = steps * unit
    if amount > LARGEST_AMOUNT:
        raise InputError(
            f"the goal cost: expected running costs and move costs of at most {LARGEST_AMOUNT}; "
            f"found {round(amount)}. Give them in a larger unit"
        )
    return max(round(amount * MILLION), 1) if amount else 0


def fullest(instance: Instance) -> list[int]:
    """For each resource, a whole share of its capacity that no valid assignment passes."""
    return reaches(instance.capacity, with_room_for_overload(instance).capacity)


def least_machine_costs(instance: Instance) -> list[int]:
    """Under `cost`, no machine in use costs less in a valid assignment. None is below zero."""
    extra = least_extra(instance.curves.points, fullest(instance))
    return [weight + weight * extra // MILLION for weight in running_weights_of(instance)]


def most_move_cost(instance: Instance) -> int:
    """With every process on the farthest machine."""
    weights = move_weights_of(instance)
    matrix = move_matrix_of(instance)
    farthest = int(max(matrix.table.max(initial=0), matrix.diagonal.max(initial=0)))
    own_costs = weights.process * int(instance.process_move_cost.sum())
    return own_costs + len(instance.assignment) * (weights.service + farthest * weights.machine)


def most_of_curves_and_traffic(instance: Instance, reach: list[int]) -> int:
    """Under `cost`, no assignment pays or saves more by these, up to each resource's `reach`."""
    curves = zip(instance.curves.points, reach, strict=True)
    extra = sum(max(map(abs, extremes(points, most))) for points, most in curves)
    of_curves = sum(running_weights_of(instance)) * (extra + 1) // MILLION
    return int(of_curves + sum(instance.traffic.weights.tolist()))


def refuse_costs_out_of_range(instance: Instance) -> None:
    """Under `cost`. The core multiplies by a curve before it divides by a million."""
    least_machine_costs(instance)
    most = most_move_cost(instance) + sum(running_weights_of(instance))
    overloaded = [FULLEST] * len(instance.curves.points)
    if most + most_of_curves_and_traffic(instance, overloaded) * MILLION >= LARGEST_TOTAL:
        raise InputError(
            "the costs under the goal cost would pass 128 bits; use flatter curves, or give the "
            "running costs and move costs in a larger unit"
        )
