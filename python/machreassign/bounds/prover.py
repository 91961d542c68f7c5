"""Raising a bound by each method that applies, the quickest first."""

import contextlib
import math
import time
from collections.abc import Callable

from machreassign.bounds.covering import cover_evidence, needs_evidence
from machreassign.bounds.machine_pricing import Pricing
from machreassign.bounds.rewarding import Rewarding
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.overload import as_plain_problem
from machreassign.checker.proofs import METHODS, Evidence, by_loads, by_subsets
from machreassign.model.derived import homes_of
from machreassign.model.goals import FREEING
from machreassign.model.rules import Limits

ENUMERATING_SHARE = 0.75
"""Of the time, for a tiny fleet. The rest is for the other methods, in case that is too little."""
PAIRS_A_SECOND = 4e7
SECONDS_A_REQUIREMENT = 2e-6
"""What checking prices takes on a slow core, where a pair is a process and a machine. That time is
kept back."""
LOADED_PAIRS_A_SECOND = 3e4
"""With more pairs for each second of the run, the method `loads` would get too few passes."""
PRICING_SHARE = 0.15
"""Of the time, where `loads` follows. More gives that a better start, and less time."""
LAST_CHECK_SECONDS = 1
"""A check that is under way when the run is stopped gets this long to end."""


class Prover:
    """Its attributes always describe a bound that the checker's own code has computed."""

    def __init__(self, limits: Limits) -> None:
        self.limits = as_plain_problem(limits)
        self._aggregate_bound = aggregate_bound(limits.instance).total
        self.lower_bound = self._aggregate_bound
        self.method = "shedding"
        self.evidence: Evidence = {}
        self._pricing: Pricing | None = None

    def bound_for(self, unplaced: int) -> int:
        """A proof by subsets says nothing of an assignment that leaves more unplaced."""
        if self.method == "subsets" and unplaced > self.evidence["unplaced"]:
            return 0
        return self.lower_bound

    def estimate(self) -> int:
        """The bound that the work so far should give, for showing progress. It is not proved."""
        if self._pricing is None:
            return self.lower_bound
        return max(self.lower_bound, int(self._aggregate_bound + self._pricing.value))

    def quickly(self) -> None:
        """Use the methods that take about as long as a check."""
        self._offer("shedding", {})
        if self.limits.instance.goal in FREEING:
            self._offer("cover", cover_evidence(self.limits))
        if self.limits.instance.goal == "pack":
            self._offer("needs", needs_evidence(self.limits))

    def thoroughly(self, deadline: float, threads: int, is_over: Callable[[], bool]) -> None:
        """After `quickly`, use the slower methods until they gain no more or the run is over."""
        instance = self.limits.instance
        if by_subsets.is_tiny(self.limits):
            now = time.monotonic()
            with contextlib.suppress(TimeoutError):
                self._prove_by_subsets(now + ENUMERATING_SHARE * (deadline - now), is_over)
                return
        if instance.goal == "relieve" and instance.requirement.size and len(instance.capacity) > 1:
            self._prove_by_prices_and_loads(deadline, threads, is_over)

    def _prove_by_subsets(self, deadline: float, is_over: Callable[[], bool]) -> None:
        """Find the optimum among the assignments that leave the fewest processes unplaced."""

        def poll() -> None:
            if time.monotonic() > deadline or is_over():
                raise TimeoutError

        waiting = int((homes_of(self.limits.instance) < 0).sum())
        for unplaced in range(waiting + 1):
            optimum = by_subsets.cheapest(self.limits, unplaced, poll=poll)
            if optimum != math.inf:
                self._record("subsets", {"unplaced": unplaced}, int(optimum))
                return

    def _prove_by_prices_and_loads(
        self, deadline: float, threads: int, is_over: Callable[[], bool]
    ) -> None:
        instance = self.limits.instance
        seconds = deadline - time.monotonic()
        pairs = len(instance.assignment) * len(instance.capacity)
        kept_back = pairs / PAIRS_A_SECOND + instance.requirement.size * SECONDS_A_REQUIREMENT
        if kept_back >= seconds:
            return
        do_loads_follow = by_loads.applies(self.limits) and pairs < LOADED_PAIRS_A_SECOND * seconds
        if do_loads_follow:
            kept_back = max(kept_back, (1 - PRICING_SHARE) * seconds)

        pricing = Pricing(self.limits)
        self._pricing = pricing
        pricing.improve(deadline - kept_back, threads, is_over)
        if self.estimate() + instance.service_move_weight > self.lower_bound:
            self._offer("prices", pricing.evidence())
        if do_loads_follow and not is_over():
            with contextlib.suppress(TimeoutError):
                self._prove_by_loads(pricing, deadline, threads, is_over)

    def _prove_by_loads(
        self, pricing: Pricing, deadline: float, threads: int, is_over: Callable[[], bool]
    ) -> None:
        for evidence in Rewarding(self.limits, pricing).stages(deadline, threads, is_over):
            bound = by_loads.proved(self.limits, evidence, _patient_poll(is_over))
            if bound > self.lower_bound:
                self._record("loads", evidence, bound)

    def _offer(self, method: str, evidence: Evidence) -> None:
        """Have the checker compute the bound of this evidence, and keep it if it is the best."""
        bound = METHODS[method](self.limits, evidence)
        if bound > self.lower_bound:
            self._record(method, evidence, bound)

    def _record(self, method: str, evidence: Evidence, bound: int) -> None:
        self.method = method
        self.evidence = evidence
        self.lower_bound = bound


def _patient_poll(is_over: Callable[[], bool]) -> Callable[[], None]:
    """A poll that raises once the run has been over for a while."""
    last_running = time.monotonic()

    def poll() -> None:
        nonlocal last_running
        if not is_over():
            last_running = time.monotonic()
        elif time.monotonic() > last_running + LAST_CHECK_SECONDS:
            raise TimeoutError

    return poll
