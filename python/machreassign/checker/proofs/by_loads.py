"""Each process offers a reward, and each machine alone takes the load that suits it best.

Any assignment costs the rewards, plus what each machine pays for its load less those rewards. A
tree bounds that for one machine: it splits the loads into those with a process and those without,
and each leaf has prices on the machine's limits.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from machreassign.checker.proofs.terms import (
    LARGEST_PRICE,
    Exact,
    Rejected,
    exact,
    scale_of,
    whole,
    with_service_move,
)
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, move_matrix_of
from machreassign.model.policy import STAYING
from machreassign.model.rules import Limits


def applies(limits: Limits) -> bool:
    return limits.instance.goal == "relieve" and bool((homes_of(limits.instance) >= 0).all())


def proved(
    limits: Limits, evidence: Mapping[str, Any], poll: Callable[[], None] = lambda: None
) -> int:
    """`poll` may raise."""
    if not applies(limits):
        raise Rejected("loads are for the goal relieve, with every process placed")
    scale, trees = scale_of(evidence), evidence.get("trees")
    rewards = whole(evidence, "rewards", limits.pinned.shape, signed=True)
    if not isinstance(trees, list) or len(trees) != len(limits.instance.capacity):
        raise Rejected("trees: expected one for each machine")
    total = int(rewards.sum())
    for machine, tree in enumerate(trees):
        poll()
        total += _Choice(limits, machine, rewards, scale).least(tree)
    return with_service_move(limits, -(-total // scale))


class _Node(NamedTuple):
    open: Ints
    """The processes that may still be taken."""
    costs: Any
    """Theirs, with the load that each would put past a safety capacity by itself."""
    left: Any
    """Of each limit."""
    spent: int


class _Choice:
    """What one machine may take. Its limits are its safety capacities, capacities and balances."""

    def __init__(self, limits: Limits, machine: int, rewards: Exact, scale: int) -> None:
        self._instance = instance = limits.instance
        self._resources = len(instance.load_weight)
        is_native, state = homes_of(instance) == machine, instance.availability[machine]
        first, second, target, weight = instance.balance.T
        both = np.vstack([instance.requirement, instance.capacity[machine]])
        imbalances = exact(both[:, second]) - exact(both[:, first]) * target
        held = instance.requirement * instance.transient * is_native[:, None]
        amounts = np.hstack([instance.requirement, instance.requirement - held, imbalances[:-1]])
        room = instance.capacity[machine] - held.sum(axis=0)
        left = np.concatenate([instance.safety_capacity[machine], room, imbalances[-1]])
        self._highest = [
            *(exact(instance.load_weight) * scale),
            *[LARGEST_PRICE] * self._resources,
            *(exact(weight) * scale * (state != "down")),
        ]

        distances = move_matrix_of(instance).costs(homes_of(instance), np.array(machine))
        costs = exact(distances) * instance.machine_move_weight
        costs += exact(instance.process_move_cost * ~is_native) * instance.process_move_weight
        costs = costs * scale - rewards
        self._largest = abs(amounts).max(axis=0, initial=1).tolist()
        self._dearest = abs(costs).max(initial=0) + _dot(
            self._highest[: self._resources], self._largest[: self._resources]
        )
        is_small = max(self._dearest, *abs(amounts).sum(axis=0) + abs(left)) < 2**62
        kind = np.int64 if is_small else object
        self._amounts, self._costs = amounts.astype(kind), costs.astype(kind)
        self._weights = np.array(self._highest[: self._resources], kind)
        self._only_adds: Any = (self._amounts >= 0).all(axis=1)

        is_welcome = (state == "open") | (is_native & (state in STAYING))
        is_welcome = is_welcome & instance.allowed.admits(machine)
        fixed = is_native & limits.pinned
        self._root = self._node(
            np.flatnonzero(is_welcome & ~limits.pinned),
            left.astype(kind) - self._amounts[fixed].sum(axis=0),
            sum(costs[fixed]),
        )

    def least(self, tree: object) -> int:
        waiting, bounds = [self._root], []
        for entry in tree if isinstance(tree, list) else ():
            if not waiting:
                raise Rejected("a tree goes on past its last leaf")
            node = waiting.pop()
            if type(entry) is int and 0 <= entry < len(self._costs):
                waiting += self._split(node, entry)
            else:
                bounds.append(self._bound(node, entry))
        if waiting:
            raise Rejected("a tree lacks a leaf")
        return min(bounds)

    def _split(self, node: _Node, process: int) -> list[_Node]:
        """If the process is not open, the node without it still has every load."""
        is_other, service = node.open != process, self._instance.service
        without = _Node(node.open[is_other], node.costs[is_other], node.left, node.spent)
        if self._instance.max_per_machine[service[process]] == 1:
            is_other = service[node.open] != service[process]
        left, spent = node.left - self._amounts[process], node.spent + int(self._costs[process])
        return [without, self._node(node.open[is_other], left, spent)]

    def _node(self, processes: Ints, left: Any, spent: int) -> _Node:
        """A process that cannot fit, or would add to the cost of any load, is no longer open."""
        count = self._resources
        spent += _dot(self._highest[:count], np.maximum(-left[:count], 0).tolist())
        left[:count] = np.maximum(left[:count], 0)
        past = np.maximum(self._amounts[processes, : 2 * count] - left[: 2 * count], 0)
        costs = self._costs[processes] + past[:, :count] @ self._weights
        is_open = ~past[:, count:].any(axis=1) & ((costs < 0) | ~self._only_adds[processes])
        return _Node(processes[is_open], costs[is_open], left, spent)

    def _bound(self, node: _Node, prices: object) -> int:
        """A cost past a limit is at least any price up to its weight, times the distance."""
        if not (
            isinstance(prices, list)
            and len(prices) == len(self._highest)
            and all(
                type(price) is int and 0 <= price <= highest
                for price, highest in zip(prices, self._highest, strict=True)
            )
        ):
            raise Rejected("a leaf needs a whole price for each limit, up to its cost's weight")
        amounts, count = self._amounts[node.open], self._resources
        np.minimum(amounts[:, :count], node.left[:count], out=amounts[:, :count])
        is_small = self._dearest + _dot(prices, self._largest) < 2**63
        costs = node.costs + amounts @ np.array(prices, np.int64 if is_small else object)
        return node.spent + sum(costs[costs < 0].tolist()) - _dot(prices, node.left.tolist())


def _dot(prices: list[int], amounts: list[int]) -> int:
    return sum(map(int.__mul__, prices, amounts))
