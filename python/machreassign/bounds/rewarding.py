"""Rewards and trees. See `checker/proofs/by_loads.py` for what they mean."""

import itertools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from typing import Any

import numpy as np

from machreassign import _core
from machreassign.bounds.machine_pricing import Pricing
from machreassign.checker.costs import aggregate_bound
from machreassign.distributed.background import in_background
from machreassign.model.native import native_of
from machreassign.model.rules import Limits

POLL_SECONDS = 0.02
FIRST_LEAVES = 4
"""In each machine's tree. Each stage has twice the leaves of the last."""
PASSES = 8
"""Over all machines, in a stage. More find better rewards, for weaker trees."""
MOST_LEAVES = 100_000
"""In a certificate. More prove more, and take longer to check."""
LAST_GAIN = 0.002
"""Once the trees have stopped growing, two stages that gain less than this share are the last."""
FIRST_PACE = 2.0
"""The share of its size by which a reward may move."""
LEAST_SIZE = 0.03
"""Added to each process's size, in mean sizes, so that every reward can move."""
PACING = 1.2, 0.93
"""What that is multiplied by after a pass that gains, and after one that does not."""
TOLERANCE = 1e-3
"""The share of a machine's part in the bound that its prices may miss."""
CHECKING_SECONDS = 4e-6, 1.5e-4, 1e-7
"""On a slow core: for a process and a machine, for a leaf, and for a process at a leaf."""
CHECKING = 0.15
"""The share of the time that goes to checking the stages before the last."""
LARGEST = 2**110
"""Of a number in a certificate. Rewards grow without end if no assignment is valid."""

Trees = list[tuple[Any, Any]]


class Rewarding:
    def __init__(self, limits: Limits, pricing: Pricing) -> None:
        self._instance = instance = limits.instance
        self._loads = _core.Loads(native_of(instance), limits.pinned.tolist())
        self._aggregate, self._pricing = aggregate_bound(instance).total, pricing
        self._rewards = pricing.dues + pricing.payments
        amounts = instance.requirement
        sizes = (amounts / np.maximum(amounts.sum(axis=0), 1)).sum(axis=1)
        self._shares = sizes / max(sizes.sum(), 1) + LEAST_SIZE / len(sizes)
        self._trees: Trees = []
        self._pace = FIRST_PACE
        self.value = -np.inf
        """The bound that the best rewards are estimated to give."""

    def stages(
        self, deadline: float, threads: int, is_over: Callable[[], bool]
    ) -> Iterator[dict[str, Any]]:
        """Ever better evidence, with time left to check it."""
        most = max(MOST_LEAVES // len(self._instance.capacity), 1)
        rewards, gains, shown = self._rewards, [0.0, 0.0], time.monotonic()
        for count in itertools.count(1):
            leaves = min(FIRST_LEAVES << (count - 1) // PASSES, most)
            found = self._appraise(rewards, leaves, deadline, threads, is_over)
            if found is None or time.monotonic() + self._checking_seconds(found[1]) > deadline:
                break
            rewards = self._learn(rewards, *found)
            if not abs(rewards).max() < LARGEST:
                break
            if count % PASSES == 0:
                gains.append(self._gain())
                can_grow = leaves < most and any(len(it) >= 2 * leaves - 1 for it, _ in found[1])
                if not can_grow and gains[-1] < gains[-3] * (1 + LAST_GAIN):
                    break
                if self._checking_seconds(self._trees) < CHECKING * (time.monotonic() - shown):
                    yield self._evidence()
                    shown = time.monotonic()
        if self._trees:
            yield self._evidence()

    def _gain(self) -> float:
        return max(self.value - self._aggregate, self._pricing.value, 1)

    def _tolerance(self) -> float:
        return TOLERANCE * self._gain() / len(self._instance.capacity)

    def _checking_seconds(self, trees: Trees) -> float:
        pair, leaf, at_a_leaf = CHECKING_SECONDS
        processes, leaves = len(self._rewards), sum(len(entries) for entries, _ in trees) / 2
        return processes * len(trees) * pair + leaves * (leaf + processes * at_a_leaf)

    def _appraise(
        self, rewards: Any, leaves: int, deadline: float, threads: int, is_over: Callable[[], bool]
    ) -> tuple[float, Trees] | None:
        deadline -= self._checking_seconds(self._trees)
        effort = leaves, self._tolerance()
        work = in_background(self._loads.appraise, rewards.tolist(), effort, threads)
        while True:
            if is_over() or time.monotonic() > deadline:
                self._loads.stop()
            if wait([work], POLL_SECONDS).done:
                return work.result()

    def _learn(self, rewards: Any, value: float, trees: Trees) -> Any:
        """Gives the rewards to try next."""
        if has_gained := value > self.value:
            self.value, self._trees, self._rewards = value, trees, rewards
        self._pace *= PACING[not has_gained]
        sizes = abs(self._rewards - self._pricing.dues) / 2 + self._gain() * self._shares
        return self._loads.propose(self._rewards.tolist(), (self._pace * sizes).tolist())

    def _evidence(self) -> dict[str, Any]:
        """In whole numbers that are as short as the tolerance allows."""
        instance = self._instance
        finest = instance.requirement.max() / self._tolerance()
        scale = 10 ** int(np.log10(max(min(finest, LARGEST / (abs(self._rewards).max() + 1)), 1)))
        hinges = [it * scale for it in instance.load_weight.tolist()]
        trees = []
        for (entries, flat), state in zip(self._trees, instance.availability, strict=True):
            balances = [it * scale * (state != "down") for it in instance.balance[:, 3].tolist()]
            highest = [*hinges, *[LARGEST] * len(hinges), *balances]
            leaves = (
                [min(int(price), most) for price, most in zip(leaf, highest, strict=True)]
                for leaf in np.rint(np.nan_to_num(flat * scale)).reshape(-1, len(highest)).tolist()
            )
            trees.append([next(leaves) if it < 0 else it for it in entries.tolist()])
        rewards = [round(it * scale) for it in self._rewards.tolist()]
        return {"scale": scale, "rewards": rewards, "trees": trees}
