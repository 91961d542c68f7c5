"""Watching a search while it runs: showing progress, saving improvements and stopping it early."""

import math
import signal
from collections.abc import Callable
from dataclasses import dataclass

from machreassign.model.arguments import Ints
from machreassign.solving.best import Best
from machreassign.solving.effort import Effort
from machreassign.solving.progress import PROGRESS_SECONDS, Show
from machreassign.solving.proving import Proving
from machreassign.solving.search import Search
from machreassign.solving.signals import Trap

POLL_SECONDS = 0.02
"""How long a search goes unwatched. Less stops it sooner, and wakes this thread more often."""
FIRST_SAVE_SECONDS = 1.0
"""The wait before the first save, if there is a solution already. Short runs then need none."""
SAVE_SECONDS = 3.0
"""Saving more often would lose less to a crash, but each save takes a check."""
LAST_SAVE_CHECKS = 4
"""With less time left than so many checks take, nothing more is saved before the end."""
STOPPED_BY_CALLER = ("interrupted", "on_progress")
"""The reasons for an end that the caller has asked for."""


@dataclass(frozen=True)
class Watchers:
    """Who hears of a search while it runs."""

    shows_progress: bool = False
    on_progress: Callable[[float, int], object] | None = None
    save: Callable[[Ints], None] | None = None
    """It gets a confirmed improvement every few seconds."""


@dataclass(frozen=True, kw_only=True)
class Watch:
    watchers: Watchers
    show: Show
    best: Best
    proving: Proving
    trap: Trap
    effort: Effort
    elapsed: Callable[[], float]
    """The seconds since the time limit of `effort` began."""
    check_seconds: float
    """How long one run of the checker takes on this instance."""

    def until_the_end(self, search: Search) -> tuple[str, Ints]:
        """Gives the reason for the end, and the assignment that the search was left with."""
        our_reason = None
        try:
            our_reason = self._poll(search)
        except KeyboardInterrupt:
            # A handler that is not ours raised this, so the trap has not heard of the signal.
            self.trap(signal.SIGINT, None)
            our_reason = "interrupted"
        finally:
            its_reason, last_assignment = search.finish()
        return our_reason or its_reason, last_assignment

    def _poll(self, search: Search) -> str | None:
        """Wait for the search to end, or return why it is to be stopped."""
        next_progress = 0.0
        next_save = self.elapsed() + FIRST_SAVE_SECONDS if self.best.found else 0.0
        while not search.wait(POLL_SECONDS):
            if self.trap.received:
                return "interrupted"
            cost = search.best_cost()
            if cost is None:
                continue
            self.best.record(cost)
            if self._may_stop_as_optimal(cost):
                return "optimal"
            now = self.elapsed()
            if now >= next_progress:
                next_progress = now + PROGRESS_SECONDS
                self.show(now, self._share_done(search), cost)
                if self.watchers.on_progress and self.watchers.on_progress(now, cost):
                    return "on_progress"
            if self.watchers.save and now >= next_save and not self._is_nearly_over():
                improvement = self.best.take_from(search)
                if improvement is not None:
                    self.watchers.save(improvement)
                    next_save = self.elapsed() + SAVE_SECONDS
        return None

    def _may_stop_as_optimal(self, cost: int) -> bool:
        if cost > self.proving.prover.lower_bound or self.best.cost_may_rise:
            return False
        # We look at the search by the clock, which must not end a run that is to reproduce.
        return self.effort.max_evaluations is None or self.proving.is_thorough

    def _is_nearly_over(self) -> bool:
        time_left = (self.effort.time_limit or math.inf) - self.elapsed()
        return time_left < LAST_SAVE_CHECKS * self.check_seconds

    def _share_done(self, search: Search) -> float:
        by_time = self.elapsed() / (self.effort.time_limit or math.inf)
        by_evaluations = search.evaluations() / (self.effort.max_evaluations or math.inf)
        return max(by_time, by_evaluations)
