"""The tree that bounds one machine's cheapest load.

A tree is a list, in depth-first order. A process's number splits the loads of a node into those
with that process, which come first, and those without. A leaf is a list with a price for each of
the machine's thresholds. Every load belongs to some leaf, so the least of their bounds holds.
"""

import operator
from typing import NamedTuple

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.proofs.arithmetic import Exact, number_type
from machreassign.checker.proofs.by_loads.machine_terms import (
    move_costs,
    thresholds_of,
    welcome_processes,
)
from machreassign.checker.proofs.evidence import Rejected
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of
from machreassign.model.rules import Limits


class _Node(NamedTuple):
    """The loads that have the processes taken so far, and any of the candidates."""

    candidates: Ints
    costs: Exact
    """Of each candidate, with the load cost that it would cause by itself."""
    room: Exact
    """What is left of each threshold."""
    spent: int
    """The cost of the processes taken so far."""


class TreeChecker:
    """All its costs are multiplied by the certificate's scale, and are net of the rewards."""

    def __init__(self, limits: Limits, machine: int, rewards: Exact, scale: int) -> None:
        instance = limits.instance
        self._instance = instance
        resource_count = len(instance.load_weight)
        self._safety = slice(0, resource_count)
        self._capacity = slice(resource_count, 2 * resource_count)

        thresholds = thresholds_of(instance, machine, scale)
        costs = move_costs(instance, machine) * scale - rewards
        self._highest_prices = thresholds.highest_prices
        self._load_weights = thresholds.highest_prices[self._safety]

        # The largest numbers that can come up decide whether 64 bits are enough.
        sizes = abs(thresholds.amounts)
        self._largest_amounts: list[int] = sizes.max(axis=0, initial=1).tolist()
        largest_load_cost = _dot(self._load_weights, self._largest_amounts[self._safety])
        self._largest_cost: int = abs(costs).max(initial=0) + largest_load_cost
        largest_room = (sizes.sum(axis=0) + abs(thresholds.room)).max(initial=0)
        numbers = number_type(2 * max(self._largest_cost, largest_room))
        self._amounts = thresholds.amounts.astype(numbers)
        self._costs = costs.astype(numbers)
        self._load_weight_array = np.array(self._load_weights, numbers)
        self._can_mend_balance = np.asarray((self._amounts < 0).any(axis=1))

        is_pinned_here = limits.pinned & (homes_of(instance) == machine)
        self._root = self._node(
            candidates=np.flatnonzero(welcome_processes(instance, machine) & ~limits.pinned),
            room=thresholds.room.astype(numbers) - self._amounts[is_pinned_here].sum(axis=0),
            spent=sum(costs[is_pinned_here]),
        )

    def least_cost(self, tree: object) -> int:
        """No load costs this machine less."""
        entries = tree if isinstance(tree, list) else []
        waiting = [self._root]
        bounds = []
        for entry in entries:
            if not waiting:
                raise Rejected("a tree goes on past its last leaf")
            node = waiting.pop()
            if type(entry) is int and 0 <= entry < len(self._costs):
                waiting.append(self._without(node, entry))
                waiting.append(self._with(node, entry))
            else:
                bounds.append(self._bound(node, self._checked_prices(entry)))
        if waiting:
            raise Rejected("a tree lacks a leaf")
        return min(bounds)

    def _without(self, node: _Node, process: int) -> _Node:
        """If the process is no candidate, this still has every load of the node."""
        is_another = node.candidates != process
        return _Node(node.candidates[is_another], node.costs[is_another], node.room, node.spent)

    def _with(self, node: _Node, process: int) -> _Node:
        """Taking a process rules out the rest of its service, if a machine may have only one."""
        service = self._instance.service
        if self._instance.max_per_machine[service[process]] == 1:
            remains = service[node.candidates] != service[process]
        else:
            remains = node.candidates != process
        return self._node(
            candidates=node.candidates[remains],
            room=node.room - self._amounts[process],
            spent=node.spent + int(self._costs[process]),
        )

    def _node(self, candidates: Ints, room: Exact, spent: int) -> _Node:
        """Pay for what is past a safety capacity, and drop the candidates that cannot help.

        Those are the ones that do not fit, and the ones that would add to the cost of any load.
        """
        safety = self._safety
        spent += _dot(self._load_weights, np.maximum(-room[safety], 0).tolist())
        room[safety] = np.maximum(room[safety], 0)
        past = np.maximum(self._amounts[candidates] - room, 0)
        costs = self._costs[candidates] + past[:, safety] @ self._load_weight_array
        fits = ~past[:, self._capacity].any(axis=1)
        may_help: Flags = fits & ((costs < 0) | self._can_mend_balance[candidates])
        return _Node(candidates[may_help], costs[may_help], room, spent)

    def _checked_prices(self, leaf: object) -> list[int]:
        if isinstance(leaf, list) and len(leaf) == len(self._highest_prices):
            pairs = zip(leaf, self._highest_prices, strict=True)
            if all(type(price) is int and 0 <= price <= highest for price, highest in pairs):
                return leaf
        raise Rejected("a leaf needs a whole price for each limit, up to its cost's weight")

    def _bound(self, node: _Node, prices: list[int]) -> int:
        """A cost past a threshold is at least any price up to its weight, times the distance.

        At such prices each candidate has a cost of its own, and the cheapest load takes just those
        whose cost is negative.
        """
        safety = self._safety
        amounts = self._amounts[node.candidates]
        # What a candidate has past a safety capacity by itself is in its cost already.
        amounts[:, safety] = np.minimum(amounts[:, safety], node.room[safety])
        numbers = number_type(self._largest_cost + _dot(prices, self._largest_amounts))
        costs = node.costs + amounts @ np.array(prices, numbers)
        gains: int = sum(costs[costs < 0].tolist())
        return node.spent + gains - _dot(prices, node.room.tolist())


def _dot(prices: list[int], amounts: list[int]) -> int:
    total: int = sum(map(operator.mul, prices, amounts))
    return total
