"""Watching a search while it runs: showing progress, passing on improvements and stopping it."""

import math
import signal
from collections.abc import Callable
from dataclasses import dataclass
from threading import Event

from machreassign.model.arguments import Ints
from machreassign.model.result import Result
from machreassign.solving.effort import Effort
from machreassign.solving.progress import PROGRESS_SECONDS, Show
from machreassign.solving.results import Results
from machreassign.solving.search import Search
from machreassign.solving.signals import Trap

POLL_SECONDS = 0.02
"""How long a search goes unwatched. Less stops it sooner, and wakes this thread more often. Its
own end is noticed at once."""
QUICK_POLL_SECONDS = 0.002
"""The same at the start of a run, and where the caller has an event to stop it with."""
POLL_SHARE = 0.05
"""In between, it is this share of the time so far, so that a short run has a trace to plot too."""
FIRST_SAVE_SECONDS = 1.0
"""The wait before the first save, if there is a solution already. Short runs then need none."""
SAVE_SECONDS = 3.0
"""Saving more often would lose less to a crash, but each save takes a check."""
SOLUTION_SECONDS = 0.25
"""The least time between two solutions that are passed on, each of which takes a check."""
LAST_SAVE_CHECKS = 4
"""With less time left than so many checks take, nothing more is checked before the end."""
NO_COST_YET = 2**63 - 1
"""The best cost while there is no valid assignment. Callers compare it and print it as an integer,
and one that waits for a low cost must not take a broken fleet's for that."""


@dataclass(frozen=True, kw_only=True)
class Watchers:
    """Who hears of a search while it runs, and who may stop it."""

    shows_progress: bool = False
    on_progress: Callable[[float, int], object] | None = None
    on_solution: Callable[[Result], object] | None = None
    stop: Event | None = None
    save: Callable[[Ints], None] | None = None
    """It gets a confirmed improvement every few seconds."""

    def have_stopped(self) -> bool:
        return self.stop is not None and self.stop.is_set()


class Watch:
    def __init__(
        self, watchers: Watchers, results: Results, *, show: Show, trap: Trap, effort: Effort
    ) -> None:
        """The time limit of `effort` is for the whole call."""
        self._watchers = watchers
        self._results = results
        self._best = results.best
        self._elapsed = results.elapsed
        self._show = show
        self._trap = trap
        self._effort = effort
        self._passed_on = self._best.found
        self._next_progress = 0.0
        self._next_solution = 0.0
        self._next_save = self._elapsed() + FIRST_SAVE_SECONDS if self._best.found else 0.0
        # A caller who stops at the first call still gets a solution, if the repair is quick.
        self._next_progress_of_repair = self._elapsed() + PROGRESS_SECONDS

    def until_the_end(self, search: Search) -> tuple[str, Ints]:
        """Gives the reason for the end, and the assignment that the search was left with."""
        our_reason = None
        try:
            while our_reason is None and not search.wait(self._poll_seconds()):
                our_reason = self._look_at(search)
        except KeyboardInterrupt:
            # A handler that is not ours raised this, so the trap has not heard of the signal.
            self._trap(signal.SIGINT, None)
            our_reason = "interrupted"
        finally:
            its_reason, last_assignment = search.finish()
        return our_reason or its_reason, last_assignment

    def pass_on_the_last(self, result: Result) -> None:
        """The run may have ended before its best solution was due."""
        is_new = self._best.found is not self._passed_on
        if self._watchers.on_solution and is_new and result.stop_reason != "on_solution":
            self._watchers.on_solution(result)

    def _poll_seconds(self) -> float:
        if self._watchers.stop is not None:
            return QUICK_POLL_SECONDS
        return min(max(POLL_SHARE * self._elapsed(), QUICK_POLL_SECONDS), POLL_SECONDS)

    def _look_at(self, search: Search) -> str | None:
        """Tell the watchers what is due, and give any reason to stop the search."""
        self._best.sample(search)
        if self._trap.received:
            return "interrupted"
        if self._watchers.have_stopped():
            return "stop"
        if self._may_stop_as_optimal(search.best_cost()):
            return "optimal"
        if self._report_progress(search):
            return "on_progress"
        if self._pass_on_solution(search):
            return "on_solution"
        self._save(search)
        return None

    def _report_progress(self, search: Search) -> bool:
        """Tells whether the caller asks to stop."""
        cost = search.best_cost()
        if cost is None and self._best.found:
            cost = self._best.found.verdict.cost.total
        now = self._elapsed()
        if now < (self._next_progress_of_repair if cost is None else self._next_progress):
            return False
        self._next_progress = now + PROGRESS_SECONDS
        self._next_progress_of_repair = self._next_progress
        if cost is not None:
            self._show(now, self._share_done(search), cost)
        on_progress = self._watchers.on_progress
        return bool(on_progress and on_progress(now, NO_COST_YET if cost is None else cost))

    def _pass_on_solution(self, search: Search) -> bool:
        """Tells whether the caller asks to stop."""
        on_solution = self._watchers.on_solution
        if on_solution is None or not self._takes_improvement(search, due=self._next_solution):
            return False
        assert self._best.found is not None
        asks_to_stop = on_solution(
            self._results.of(self._best.found, "running", search.evaluations())
        )
        self._next_solution = self._elapsed() + SOLUTION_SECONDS
        return bool(asks_to_stop)

    def _save(self, search: Search) -> None:
        if self._watchers.save and self._takes_improvement(search, due=self._next_save):
            assert self._best.found is not None
            self._watchers.save(self._best.found.assignment)
            self._next_save = self._elapsed() + SAVE_SECONDS

    def _takes_improvement(self, search: Search, *, due: float) -> bool:
        if self._elapsed() < due or self._is_nearly_over():
            return False
        self._best.take_from(search)
        is_new = self._best.found is not self._passed_on
        self._passed_on = self._best.found
        return is_new

    def _may_stop_as_optimal(self, cost: int | None) -> bool:
        proving = self._results.proving
        # We look at the search by the clock, which must not end a run that is to reproduce.
        is_to_reproduce = self._effort.max_evaluations is not None and not proving.is_thorough
        if cost is None or self._best.cost_may_rise or is_to_reproduce:
            return False
        return cost <= proving.known_bound()

    def _is_nearly_over(self) -> bool:
        time_left = (self._effort.time_limit or math.inf) - self._elapsed()
        return time_left < LAST_SAVE_CHECKS * self._results.checks.seconds

    def _share_done(self, search: Search) -> float:
        by_time = self._elapsed() / (self._effort.time_limit or math.inf)
        by_evaluations = search.evaluations() / (self._effort.max_evaluations or math.inf)
        return max(by_time, by_evaluations)
