"""The goals. Each is a function that says what the costs of an instance are multiplied by."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, cast

import numpy as np

from machreassign.errors import InputError
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.policy import CLOSED

Goal: TypeAlias = Literal["relieve", "even", "pack", "cost"]

MOVE_VALUE = 1_000_000
"""Under `even`, a mean move costs at least this, so that whole numbers resolve small gains."""
NOTICEABLE = 0.01
"""A mean move must pay off between machines whose utilisations differ by this, once it is made."""
LARGE_PROCESS = 0.05
"""Beyond this share of a machine, a larger mean process does not make a move dearer."""


@dataclass(frozen=True)
class CostScale:
    """The factors that make a goal and the moves one whole number."""

    load_factor: int = 1
    move_factor: int = 1
    running_factor: int = 0
    even_weights: tuple[int, ...] = ()
    """For each resource, the cost of a variance of 1."""
    counts_balance: bool = False


def _relieve(_: Any) -> CostScale:
    return CostScale(counts_balance=True)


def _even(instance: Any) -> CostScale:
    """A move of a mean process just pays off where it mends a `NOTICEABLE` difference."""
    move_cost = _mean_move_cost(instance)
    move_factor = _move_factor(instance, move_cost)
    capacity = instance.capacity[~np.isin(instance.availability, CLOSED)]
    machines = max(len(capacity), 1)
    gain_in_variance = 2 * _mean_process_share(instance, capacity) * NOTICEABLE / machines
    cost_of_variance = (move_cost * move_factor or MOVE_VALUE) / gain_in_variance
    even_weights = tuple(
        round(min(weight * cost_of_variance, 2**62)) for weight in instance.even_weight.tolist()
    )
    return CostScale(load_factor=0, move_factor=move_factor, even_weights=even_weights)


def _mean_move_cost(instance: Any) -> float:
    movable = ~instance.daemon
    total = instance.process_move_weight * int(instance.process_move_cost[movable].sum())
    typical = instance._move_matrix.typical
    between_machines = instance.machine_move_weight * typical.numerator / typical.denominator
    return float(total / max(int(movable.sum()), 1) + between_machines)


def _move_factor(instance: Any, mean_move_cost: float) -> int:
    """It lifts a mean move to `MOVE_VALUE`, as far as every weight stays within 32 bits."""
    if not instance.process_move_weight:
        return 0
    largest_weight: int = max(
        instance.process_move_weight, instance.service_move_weight, instance.machine_move_weight
    )
    return min(math.ceil(MOVE_VALUE / (mean_move_cost or MOVE_VALUE)), LARGEST // largest_weight)


def _mean_process_share(instance: Any, capacity: Ints) -> float:
    """What a mean process takes of a mean machine, over the resources that both have."""
    movable = ~instance.daemon
    processes = max(int(movable.sum()), 1)
    machines = max(len(capacity), 1)
    demands = (movable @ instance.requirement).tolist()
    shares: list[float] = [
        demand / processes * machines / supply
        for demand, supply in zip(demands, capacity.sum(axis=0).tolist(), strict=True)
        if demand and supply
    ]
    return min(sum(shares) / len(shares), LARGE_PROCESS) if shares else LARGE_PROCESS


def _pack(instance: Any) -> CostScale:
    """Any saving in running cost outweighs all moves, and any in load outweighs both."""
    move_factor = 1 if instance.process_move_weight else 0
    all_moves = move_factor * _cost_of_moving_everything(instance)
    least_saving = math.gcd(*instance.running_cost.tolist()) or 1
    running_factor = all_moves // least_saving + 1
    load_factor = running_factor * int(instance.running_cost.sum()) + all_moves + 1
    demands = instance.requirement.sum(axis=0).tolist()
    most_load = sum(map(operator.mul, demands, instance.load_weight.tolist()))
    if load_factor * (1 + most_load) >= 2**126:
        raise InputError(
            "the costs under the goal pack would pass 128 bits; use smaller weights or running "
            "costs"
        )
    return CostScale(
        load_factor=load_factor, move_factor=move_factor, running_factor=running_factor
    )


def _cost_of_moving_everything(instance: Any) -> int:
    """At the most, which is with every process on the farthest machine."""
    matrix = instance._move_matrix
    farthest = int(max(matrix.table.max(initial=0), matrix.diagonal.max(initial=0)))
    for_each = instance.service_move_weight + instance.machine_move_weight * farthest
    of_processes = instance.process_move_weight * int(instance.process_move_cost.sum())
    return int(of_processes + for_each * len(instance.assignment))


def _cost(_: Any) -> CostScale:
    """Nothing is ranked. `weights.py` puts the machines and the moves into the user's unit."""
    return CostScale(load_factor=0)


GOALS: dict[str, Callable[[Any], CostScale]] = {
    "relieve": _relieve,
    "even": _even,
    "pack": _pack,
    "cost": _cost,
}
FREEING = ("pack", "cost")
"""These goals pay for the machines in use, and give up the empty ones."""


def checked_goal(value: Any) -> Goal:
    if not isinstance(value, str) or value not in GOALS:
        raise InputError(f"goal: expected one of {', '.join(GOALS)}; found {value!r}")
    return cast(Goal, str(value))
