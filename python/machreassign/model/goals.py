"""The goals. Each is a function that says what the costs of an instance are multiplied by."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from machreassign.errors import InputError
from machreassign.model.arguments import LARGEST
from machreassign.model.policy import CLOSED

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
    movable = ~instance.daemon
    typical = instance._move_matrix.typical
    processes = max(int(movable.sum()), 1)
    move = instance.process_move_weight * int(instance.process_move_cost[movable].sum()) / processes
    move += instance.machine_move_weight * typical.numerator / typical.denominator
    largest = max(
        instance.process_move_weight, instance.service_move_weight, instance.machine_move_weight, 1
    )
    factor = min(math.ceil(MOVE_VALUE / (move or MOVE_VALUE)), LARGEST // largest)
    factor *= instance.process_move_weight > 0

    capacity = instance.capacity[~np.isin(instance.availability, CLOSED)]
    machines = max(len(capacity), 1)
    totals = zip(
        instance.requirement[movable].sum(axis=0).tolist(),
        capacity.sum(axis=0).tolist(),
        strict=True,
    )
    sizes = [used / processes * machines / total for used, total in totals if used and total]
    size = min(sum(sizes) / len(sizes), LARGE_PROCESS) if sizes else LARGE_PROCESS
    value = (move * factor or MOVE_VALUE) / (2 * size * NOTICEABLE / machines)
    weights = tuple(round(min(weight * value, 2**62)) for weight in instance.even_weight.tolist())
    return CostScale(0, factor, 0, weights)


def _pack(instance: Any) -> CostScale:
    """Any saving in running cost outweighs all moves, and any in load outweighs both."""
    matrix, factor = instance._move_matrix, int(instance.process_move_weight > 0)
    farthest = int(max(matrix.table.max(initial=0), matrix.diagonal.max(initial=0)))
    moves = factor * (
        instance.process_move_weight * int(instance.process_move_cost.sum())
        + (instance.service_move_weight + instance.machine_move_weight * farthest)
        * len(instance.assignment)
    )
    running = moves // (math.gcd(*instance.running_cost.tolist()) or 1) + 1
    load = running * int(instance.running_cost.sum()) + moves + 1
    demands = zip(
        instance.requirement.sum(axis=0).tolist(), instance.load_weight.tolist(), strict=True
    )
    if load * (1 + sum(demand * weight for demand, weight in demands)) >= 2**126:
        raise InputError(
            "the costs under the goal pack would pass 128 bits; use smaller weights or running "
            "costs"
        )
    return CostScale(load, factor, running)


GOALS: dict[str, Callable[[Any], CostScale]] = {"relieve": _relieve, "even": _even, "pack": _pack}


def checked_goal(value: Any) -> str:
    if not isinstance(value, str) or value not in GOALS:
        raise InputError(f"goal: expected one of {', '.join(GOALS)}; found {value!r}")
    return str(value)
