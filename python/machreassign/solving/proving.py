"""Raising a lower bound beside a search."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cached_property
from typing import TYPE_CHECKING

from machreassign.bounds.prover import Prover
from machreassign.distributed.background import finish_before_exit, in_background
from machreassign.model.derived import may_have_caveats
from machreassign.model.goals import FREEING
from machreassign.model.rules import Limits

if TYPE_CHECKING:
    from machreassign.exact.fleet import Proof

QUICK_BOUND_CHECKS = 5
"""The quick bound takes about as long as so many runs of the checker."""
QUICK_BOUND_SHARE = 0.02
"""The search does not wait for a quick bound that would take more than this share of the limit."""
BRIEF_SECONDS = 0.2
"""A run with a shorter limit has too little to gain from a bound that could end it early."""
PROOF_SECONDS = 30
"""For a thorough proof in a run with no time limit."""
POLL_SECONDS = 0.02


class Proving:
    def __init__(self, limits: Limits, *, is_thorough: bool) -> None:
        self._limits = limits
        self._is_deferred = False
        self.is_thorough = is_thorough
        self._work: Future[None] | None = None
        self._stop = threading.Event()
        self.solver_proof: Callable[[], Proof | None] = lambda: None
        """What the exact method of `pack` has shown so far. It is no part of the other bounds,
        which the checker has verified."""

    @cached_property
    def _prover(self) -> Prover:
        return Prover(self._limits)

    def begin_quickly(
        self, time_limit: float | None, check_seconds: float, *, may_defer: bool
    ) -> None:
        """Find the quick bound now, beside the search, only when it is asked for, or never.

        A run that is not timed makes no use of it. Caveats always ask for it.
        """
        instance = self._limits.instance
        is_affordable = QUICK_BOUND_CHECKS * check_seconds <= QUICK_BOUND_SHARE * (
            time_limit or math.inf
        )
        may_defer = may_defer and not may_have_caveats(instance)
        is_brief = may_defer and (time_limit is None or time_limit < BRIEF_SECONDS)
        if self.is_thorough or (is_affordable and not is_brief):
            self._prover.quickly()
        elif instance.goal in FREEING and not is_brief:
            self._work = in_background(self._prover.quickly)
            finish_before_exit(self._work)
        else:
            self._is_deferred = may_defer

    def known_bound(self) -> int:
        """What is proved so far, at no further work."""
        return 0 if self._is_deferred else self._prover.lower_bound

    def bound_for(self, unplaced: int) -> int:
        if self._is_deferred:
            self._prover.quickly()
            self._is_deferred = False
        return self._prover.bound_for(unplaced)

    def go_on(self, seconds: float | None) -> None:
        """Start the thorough proof, if one was asked for, on a thread of its own."""
        if self.is_thorough:
            deadline = time.monotonic() + (PROOF_SECONDS if seconds is None else seconds)
            self._work = in_background(self._prover.thoroughly, deadline, 1, self._stop.is_set)

    def wait(self, is_stopped: Callable[[], bool]) -> None:
        """Let the thorough proof use up its time, unless the caller stops the run."""
        while self.is_thorough and self._work and not is_stopped():
            if wait([self._work], POLL_SECONDS).done:
                return

    def stop(self) -> None:
        self._stop.set()

    def raise_its_error(self) -> None:
        if self._work and self._work.done():
            self._work.result()
