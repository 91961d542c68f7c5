"""Prices on each machine's resources, for the goal `relieve`.

A cost above a threshold is at least any price up to its weight, times the distance past it. A limit
that holds may be charged for in the same way. What is left is linear, so each process takes its
cheapest machine.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.checker.proofs.terms import (
    Exact,
    Rejected,
    exact,
    scale_of,
    whole,
    with_service_move,
)
from machreassign.model.derived import closed_of, homes_of, move_matrix_of
from machreassign.model.rules import Limits

PAIRS_AT_ONCE = 1_000_000


def proved(limits: Limits, evidence: Mapping[str, Any]) -> int:
    instance, scale = limits.instance, scale_of(evidence)
    if instance.goal != "relieve":
        raise Rejected("prices are for the goal relieve")
    shape, homes = instance.capacity.shape, homes_of(instance)
    load, excess, capacity, transient = (
        whole(evidence, it, shape) for it in ("load", "excess", "capacity", "transient")
    )
    balance = (
        whole(evidence, "balance", (shape[0], len(instance.balance)))
        * (instance.availability != "down")[:, None]
    )
    if (load + excess > exact(instance.load_weight) * scale).any() or (
        balance > exact(instance.balance[:, 3]) * scale
    ).any():
        raise Rejected("a price is above the weight of its cost")
    if transient[:, ~instance.transient].any():
        raise Rejected("a resource that is not transient has a transient price")

    usage, amounts = Placement(instance, instance.assignment).usage, instance.requirement
    total = -(
        load * instance.safety_capacity
        + capacity * instance.capacity
        + transient * (instance.capacity - usage)
    ).sum()
    at_home = load + capacity
    for (first, second, target, _), price in zip(instance.balance.tolist(), balance.T, strict=True):
        total += (
            price * (exact(instance.capacity[:, first]) * target - instance.capacity[:, second])
        ).sum()
        at_home[:, first] -= price * target
        at_home[:, second] += price

    # A machine keeps its excess but for what leaves, and no process takes more than all of it.
    over = np.maximum(usage - instance.safety_capacity, 0)
    total += (excess * over).sum()
    relief = (excess[homes] * np.minimum(amounts, over[homes])).sum(axis=1) * (homes >= 0)
    diagonal = (
        exact(move_matrix_of(instance).diagonal)[homes] * instance.machine_move_weight * scale
    )
    staying = ((at_home[homes] * amounts).sum(axis=1) + diagonal) * (homes >= 0)
    room = instance.capacity - usage * instance.transient
    leaving = _cheapest_elsewhere(limits, at_home + transient, scale, room)
    may_stay = (homes < 0) | instance.daemon | ~closed_of(instance)[homes]
    for stay, leave, gain, is_allowed in zip(staying, leaving, relief, may_stay, strict=True):
        total += stay if leave is None else min(stay, leave - gain) if is_allowed else leave - gain
    return with_service_move(limits, -(-int(total) // scale))


def _cheapest_elsewhere(limits: Limits, prices: Exact, scale: int, room: Any) -> list[int | None]:
    """For each process, what it pays at least on another machine, if any may take it."""
    instance, matrix, homes = (
        limits.instance,
        move_matrix_of(limits.instance),
        homes_of(limits.instance),
    )
    machines, distance = len(prices), instance.machine_move_weight * scale
    largest = int(
        (
            abs(prices).max(axis=0, initial=0)
            * (exact(instance.requirement.max(axis=0, initial=0)) + 1)
        ).sum()
    )
    barred = largest + distance * (int(matrix.table.max(initial=0)) + 1) + 1
    kind = np.int64 if barred < 2**63 else object
    by_resource = prices.T.astype(kind, order="C")
    is_shut = instance.availability != "open"
    found: list[int | None] = [None] * len(homes)
    free = np.flatnonzero(~limits.pinned)
    for batch in np.array_split(free, len(free) * machines // PAIRS_AT_ONCE + 1):
        runs, amounts = homes[batch] >= 0, instance.requirement[batch]
        costs = np.einsum("pr,rm->pm", amounts.astype(kind), by_resource)
        costs += (matrix.table[matrix.row[homes[batch]]].astype(kind) * runs[:, None] * distance)[
            :, matrix.column
        ]
        costs[:, is_shut] = costs[np.flatnonzero(runs), homes[batch][runs]] = barred
        # A machine that a process may not use only matters if it would be the cheapest.
        is_doubtful = (amounts > room[costs.argmin(axis=1)]).any(axis=1)
        for at in np.flatnonzero(is_doubtful | (instance.allowed.set_of[batch] >= 0)):
            costs[at, ~instance.allowed.mask(batch[at], machines)] = barred
            for amount, rooms in zip(amounts[at], room.T, strict=True):
                costs[at, amount > rooms] = barred
        own = exact(instance.process_move_cost[batch] * runs) * instance.process_move_weight * scale
        for process, least, cost in zip(
            batch, costs.min(axis=1, initial=barred).tolist(), own, strict=True
        ):
            found[process] = None if least == barred else least + cost
    return found
