"""Raising a bound by each method that applies, the quickest first."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

from machreassign.bounds.cover_pricing import cover_evidence
from machreassign.bounds.machine_pricing import Pricing
from machreassign.bounds.need_pricing import needs_evidence
from machreassign.bounds.rewarding import Rewarding
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.proofs import METHODS, by_loads, by_subsets
from machreassign.model.derived import homes_of
from machreassign.model.rules import Limits

COVER_STEPS = 200, 5000
"""For a quick bound, and for a full one."""
PAIRS_A_SECOND = 4e7
"""Of a process and a machine, as a slow core checks them. That time is kept back."""
LOADED_PAIRS_A_SECOND = 3e4
"""With more for each second of the run, the method `loads` would get too few passes."""
PRICING_SHARE = 0.15
"""Of the time, where `loads` follows."""
LAST_CHECK_SECONDS = 1
"""A check that is under way when the run is stopped gets this long to end."""


class Prover:
    """Its attributes always describe a bound that the checker's own code has computed."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.lower_bound = aggregate_bound(limits.instance).total
        self.method = "shedding"
        self.evidence: Mapping[str, Any] = {}
        self._estimate: Callable[[], float] = lambda: 0

    def bound_for(self, unplaced: int) -> int:
        """A proof by subsets says nothing of an assignment that leaves more unplaced."""
        return self.lower_bound if unplaced <= self.evidence.get("unplaced", unplaced) else 0

    def estimate(self) -> int:
        """For showing progress. It is not proved."""
        return max(self.lower_bound, int(self._estimate()))

    def quickly(self) -> None:
        self._offer("shedding", {})
        if self.limits.instance.goal == "pack":
            self._offer("cover", cover_evidence(self.limits, COVER_STEPS[0]))
            self._offer("needs", needs_evidence(self.limits))

    def thoroughly(self, deadline: float, threads: int, is_over: Callable[[], bool]) -> None:
        instance = self.limits.instance
        if instance.goal == "pack":
            self._offer("cover", cover_evidence(self.limits, COVER_STEPS[1]))
            self._offer("needs", needs_evidence(self.limits))
        if by_subsets.is_tiny(self.limits):
            with contextlib.suppress(TimeoutError):
                return self._enumerate((time.monotonic() + 3 * deadline) / 4, is_over)
        if instance.goal == "relieve" and instance.requirement.size and len(instance.capacity) > 1:
            self._relax(deadline, threads, is_over)
        return None

    def _relax(self, deadline: float, threads: int, is_over: Callable[[], bool]) -> None:
        instance, seconds = self.limits.instance, deadline - time.monotonic()
        pairs = len(instance.assignment) * len(instance.capacity)
        checking = pairs / PAIRS_A_SECOND + instance.requirement.size * 2e-6
        if checking >= seconds:
            return
        has_loads = by_loads.applies(self.limits) and pairs < LOADED_PAIRS_A_SECOND * seconds
        pricing, aggregate = Pricing(self.limits), aggregate_bound(instance).total
        self._estimate = lambda: aggregate + pricing.value
        kept = max(checking, has_loads * (1 - PRICING_SHARE) * seconds)
        pricing.improve(deadline - kept, threads, is_over)
        if self.estimate() + instance.service_move_weight > self.lower_bound:
            self._offer("prices", pricing.evidence())
        if has_loads and not is_over():
            with contextlib.suppress(TimeoutError):
                for evidence in Rewarding(self.limits, pricing).stages(deadline, threads, is_over):
                    self._keep(
                        "loads", evidence, by_loads.proved(self.limits, evidence, _patient(is_over))
                    )

    def _enumerate(self, deadline: float, is_over: Callable[[], bool]) -> None:
        def poll() -> None:
            if time.monotonic() > deadline or is_over():
                raise TimeoutError

        for unplaced in range(int((homes_of(self.limits.instance) < 0).sum()) + 1):
            if (least := by_subsets.cheapest(self.limits, unplaced, poll=poll)) != math.inf:
                self.method, self.evidence = "subsets", {"unplaced": unplaced}
                self.lower_bound = int(least)
                return

    def _offer(self, method: str, evidence: Mapping[str, Any]) -> None:
        self._keep(method, evidence, METHODS[method](self.limits, evidence))

    def _keep(self, method: str, evidence: Mapping[str, Any], bound: int) -> None:
        if bound > self.lower_bound:
            self.method, self.evidence, self.lower_bound = method, evidence, bound


def _patient(is_over: Callable[[], bool]) -> Callable[[], None]:
    """A poll that raises once the run has been over for a while."""
    last_running = time.monotonic()

    def poll() -> None:
        nonlocal last_running
        if not is_over():
            last_running = time.monotonic()
        elif time.monotonic() > last_running + LAST_CHECK_SECONDS:
            raise TimeoutError

    return poll
