"""Finding the evidence of the method `loads`, which is a Lagrangian decomposition by machine.

Each process offers a *reward* to the machine that takes it, and each machine has a branching *tree*
that bounds its best choice of processes. `checker/proofs/by_loads` says why these give a bound.

In a *pass*, the core grows a tree for each machine at the present rewards, and then proposes better
rewards. A *stage* is a few passes with trees of one size, and each stage has trees of twice the
leaves of the last.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.bounds.machine_pricing import Pricing
from machreassign.checker.costs import aggregate_bound
from machreassign.distributed.background import in_background
from machreassign.model.arguments import Ints
from machreassign.model.native import native_of
from machreassign.model.rules import Limits

Floats = NDArray[np.float64]

POLL_SECONDS = 0.02
"""How long a pass may go on unwatched. Less stops it sooner, and wakes this thread more often."""
FIRST_LEAVES = 4
"""The leaves of a tree in the first stage. Few are quick to grow while the rewards are rough."""
PASSES_PER_STAGE = 8
"""More passes find better rewards, for weaker trees."""
MOST_LEAVES = 100_000
"""The leaves of all trees together. More prove more, and take longer to check."""
LAST_GAIN = 0.002
"""Once the trees have stopped growing, two stages that gain less than this share are the last."""
FIRST_PACE = 2.0
"""The first factor on the steps of the rewards. More gets further, and overshoots more."""
SPEEDING_UP = 1.2
SLOWING_DOWN = 0.93
"""What the pace is multiplied by after a pass that leads, and after one that does not."""
LEAST_SIZE = 0.03
"""Added to each process's size, in mean sizes, so that every reward can move."""
TOLERANCE_SHARE = 1e-3
"""The share of a machine's part in the bound that its prices may miss. Less takes longer."""
SECONDS_PER_PAIR = 4e-6
SECONDS_PER_LEAF = 1.5e-4
SECONDS_PER_PROCESS_AT_A_LEAF = 1e-7
"""What checking takes on a slow core. A pair is a process and a machine."""
CHECKING_SHARE = 0.15
"""The share of the time that goes to checking the stages before the last."""
LARGEST_NUMBER = 2**110
"""A certificate has no larger number. Rewards grow without end if no assignment is valid."""


class _Tree(NamedTuple):
    nodes: Ints
    """In depth-first order: the process that splits a node, or a negative number for a leaf."""
    prices: Floats
    """Those of all its leaves, in one row."""

    @property
    def leaf_count(self) -> int:
        return (len(self.nodes) + 1) // 2


class _Pass(NamedTuple):
    rewards: Floats
    trees: list[_Tree]
    value: float
    """The bound that these are estimated to give."""


class Rewarding:
    """Begins with the charges at the best prices as rewards, and keeps the best pass so far."""

    def __init__(self, limits: Limits, pricing: Pricing) -> None:
        instance = limits.instance
        self._instance = instance
        self._pricing = pricing
        self._core = _core.Loads(native_of(instance), limits.pinned.tolist())
        self._aggregate_bound = aggregate_bound(instance).total
        self._size_shares = _size_shares(instance.requirement)
        self._pace = FIRST_PACE
        rewards = pricing.aggregate_charges + pricing.further_charges
        self._best = _Pass(rewards, trees=[], value=-np.inf)
        self._next_rewards = rewards

    @property
    def value(self) -> float:
        """The bound that the best rewards are estimated to give."""
        return self._best.value

    def stages(
        self, deadline: float, threads: int, is_over: Callable[[], bool]
    ) -> Iterator[dict[str, Any]]:
        """Ever better evidence. The caller checks each before the next stage begins, so the
        evidence of a stage is passed over if checking it would take too much of the time."""
        most_leaves = max(MOST_LEAVES // len(self._instance.capacity), 1)
        # Each stage is compared with the one two before it, which the first two stages lack.
        leads = [0.0, 0.0]
        last_yielded = time.monotonic()
        for stage in itertools.count():
            leaves = min(FIRST_LEAVES * 2**stage, most_leaves)
            last_pass = self._stage(leaves, deadline, threads, is_over)
            if last_pass is None:
                break
            leads.append(self._lead())
            has_full_tree = any(tree.leaf_count >= leaves for tree in last_pass.trees)
            can_grow = has_full_tree and leaves < most_leaves
            has_levelled_off = leads[-1] < leads[-3] * (1 + LAST_GAIN)
            if has_levelled_off and not can_grow:
                break
            unchecked_seconds = time.monotonic() - last_yielded
            if self._checking_seconds(self._best.trees) < CHECKING_SHARE * unchecked_seconds:
                yield self._evidence()
                last_yielded = time.monotonic()
        if self._best.trees:
            yield self._evidence()

    def _stage(
        self, leaves: int, deadline: float, threads: int, is_over: Callable[[], bool]
    ) -> _Pass | None:
        """The last pass of a stage, or None if the work has to end."""
        latest = None
        for _ in range(PASSES_PER_STAGE):
            latest = self._pass(leaves, deadline, threads, is_over)
            if latest is None or time.monotonic() + self._checking_seconds(latest.trees) > deadline:
                return None
            self._learn_from(latest)
            if not (abs(self._next_rewards) < LARGEST_NUMBER).all():
                return None
        return latest

    def _pass(
        self, leaves: int, deadline: float, threads: int, is_over: Callable[[], bool]
    ) -> _Pass | None:
        """None if it was stopped, which happens in time to check the best pass so far."""
        deadline -= self._checking_seconds(self._best.trees)
        rewards = self._next_rewards
        effort = (leaves, self._tolerance())
        work = in_background(self._core.appraise, rewards.tolist(), effort, threads)
        while True:
            if is_over() or time.monotonic() > deadline:
                self._core.stop()
            if wait([work], POLL_SECONDS).done:
                break
        answer = work.result()
        if answer is None:
            return None
        value, trees = answer
        return _Pass(rewards, [_Tree(nodes, prices) for nodes, prices in trees], value)

    def _learn_from(self, latest: _Pass) -> None:
        """Keep the pass if it is the best, and choose the next rewards around the best ones."""
        if latest.value > self._best.value:
            self._best = latest
            self._pace *= SPEEDING_UP
        else:
            self._pace *= SLOWING_DOWN
        rewards = self._best.rewards
        beyond_aggregate = abs(rewards - self._pricing.aggregate_charges)
        # A reward moves further the more it is worth already, and the larger its process is.
        steps = self._pace * (beyond_aggregate / 2 + self._lead() * self._size_shares)
        self._next_rewards = self._core.propose(rewards.tolist(), steps.tolist())

    def _lead(self) -> float:
        """How far the best estimate is above the aggregate bound, and at least 1."""
        return max(self.value - self._aggregate_bound, self._pricing.value, 1)

    def _tolerance(self) -> float:
        """The cost by which the prices of one machine may miss its best bound."""
        return TOLERANCE_SHARE * self._lead() / len(self._instance.capacity)

    def _checking_seconds(self, trees: list[_Tree]) -> float:
        process_count = len(self._instance.assignment)
        # About half the nodes of a tree are leaves.
        leaf_count = sum(len(tree.nodes) for tree in trees) / 2
        for_a_leaf = SECONDS_PER_LEAF + process_count * SECONDS_PER_PROCESS_AT_A_LEAF
        return process_count * len(trees) * SECONDS_PER_PAIR + leaf_count * for_a_leaf

    def _evidence(self) -> dict[str, Any]:
        scale = self._scale()
        trees = [
            _written(tree, scale, self._highest_prices(machine, scale))
            for machine, tree in enumerate(self._best.trees)
        ]
        rewards = [round(reward * scale) for reward in self._best.rewards.tolist()]
        return {"scale": scale, "rewards": rewards, "trees": trees}

    def _scale(self) -> int:
        """A power of ten that makes the whole numbers as short as the tolerance allows."""
        fine_enough = self._instance.requirement.max() / self._tolerance()
        finest_that_fits = LARGEST_NUMBER / (abs(self._best.rewards).max() + 1)
        digits = int(np.log10(max(min(fine_enough, finest_that_fits), 1)))
        return int(10**digits)

    def _highest_prices(self, machine: int, scale: int) -> list[int]:
        """What the checker accepts for a machine's safety capacities, capacities and balances."""
        instance = self._instance
        is_up = instance.availability[machine] != "down"
        return [
            *(weight * scale for weight in instance.load_weight.tolist()),
            *[LARGEST_NUMBER] * len(instance.load_weight),
            *(weight * scale if is_up else 0 for _, _, _, weight in instance.balance.tolist()),
        ]


def _size_shares(requirement: Ints) -> Floats:
    """Each process's share of the whole demand, with all resources counting alike."""
    sizes = (requirement / np.maximum(requirement.sum(axis=0), 1)).sum(axis=1)
    shares: Floats = sizes / max(sizes.sum(), 1) + LEAST_SIZE / len(sizes)
    return shares


def _written(tree: _Tree, scale: int, highest_prices: list[int]) -> list[int | list[int]]:
    """A tree as a certificate has it, with the whole prices of each leaf in that leaf's place."""
    scaled = np.rint(np.nan_to_num(tree.prices * scale))
    leaves = iter(scaled.reshape(-1, len(highest_prices)).tolist())
    entries: list[int | list[int]] = []
    for node in tree.nodes.tolist():
        if node >= 0:
            entries.append(node)
        else:
            pairs = zip(next(leaves), highest_prices, strict=True)
            entries.append([min(int(price), highest) for price, highest in pairs])
    return entries
