"""One run: choosing where to start, sharing out the time, and seeing a search to its end."""

from __future__ import annotations

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from machreassign import host
from machreassign.checker import summarise_violations
from machreassign.errors import InfeasibleError, Interrupted
from machreassign.model.arguments import Ints
from machreassign.model.chosen_processes import Processes
from machreassign.model.derived import (
    checked_assignment,
    groups_of,
    ignored_by_goal,
    running,
    shows_costs,
)
from machreassign.model.given_assignment import Assignment
from machreassign.model.instance import Instance
from machreassign.model.native import from_native, native_of
from machreassign.model.result import Result
from machreassign.model.rules import Rules
from machreassign.solving import closing
from machreassign.solving.best import Best
from machreassign.solving.checks import Checked, Checks
from machreassign.solving.closing import Closing
from machreassign.solving.effort import Effort
from machreassign.solving.explanations import refuse_the_impossible, why_none_was_found
from machreassign.solving.part import Part
from machreassign.solving.progress import display
from machreassign.solving.proving import Proving
from machreassign.solving.results import STOPPED_BY_CALLER, Results
from machreassign.solving.search import Order, Search, start_search
from machreassign.solving.signals import Trap
from machreassign.solving.watching import Watch, Watchers

LEAST_SEARCH = 200_000
"""The evaluations that replace a search which was stalled."""
STALLED = LEAST_SEARCH // 10
"""A search whose time ran out after fewer evaluations than these hardly got the processor."""
HEAD_START_PATIENCE = 0.5
"""The seconds to wait for a head start whose time is up. More finds more stalls, and ends later."""
TOKEN_SEARCH = 2_000
"""The evaluations of a call whose time limit was too short for any. More overruns it further."""
LEAST_EXACT_SECONDS = 0.5
LEAST_EXACT_EVALUATIONS = 2_000_000
"""With less of either, the exact method of `pack` would hardly finish, and is not even loaded."""
SLOWEST_TOKEN_CHECK = 0.02
"""Where a check takes more seconds than these, even that search would overrun the limit by much."""


class Run:
    """Making one checks the original and any start, and raises if the task is plainly impossible.

    `search` then does the work, and is called once.
    """

    def __init__(
        self,
        instance: Instance,
        effort: Effort,
        *,
        rules: Rules | None,
        start: Assignment | None,
        started: float,
        trap: Trap,
        free: Processes | None = None,
        prove: bool = False,
        is_command: bool = False,
        may_be_exact: bool = True,
    ) -> None:
        """`started` is when the time limit began, by the monotonic clock. A command's limit also
        covers loading the instance and printing the bound."""
        self._checks = Checks(instance, rules)
        self._limits = self._checks.limits
        self._instance = self._limits.instance
        self._original = self._checks.original
        self._effort = effort
        self._rules = rules
        self._elapsed = partial(_seconds_since, started)
        self._trap = trap
        self._is_command = is_command
        self._may_be_exact = may_be_exact
        self._proving = Proving(self._limits, is_thorough=prove)

        given = self._original
        if start is not None:
            given = self._checks.of(checked_assignment(self._instance, start, "start"))
        self._part = Part.of(self._limits, given.assignment, free)
        self._best = Best(self._checks, self._part, self._elapsed)
        self._best.cost_may_rise = self._original.has_deficits or bool(groups_of(self._instance))
        self._start_assignment = self._begin(given)
        if self._best.found is None:
            refuse_the_impossible(self._limits)
            if self._part:
                self._part.refuse_the_impossible()
        self._warn_of_repairs(given)
        if ignored := ignored_by_goal(self._instance):
            warnings.warn(ignored, stacklevel=3)

    @property
    def best_assignment(self) -> Ints | None:
        return self._best.found.assignment if self._best.found else None

    def search(
        self,
        watchers: Watchers,
        *,
        executor: object = None,
        afterwards: Sequence[Closing] = (),
        head_start: Search | None = None,
    ) -> Result:
        """Search until the effort is spent, and give the best assignment that the checker confirms.

        `afterwards` is the caller's own work within the time limit. A `head_start` is a search
        that is under way already, and is watched in place of a new one.
        """
        results = self._results(is_race=executor is not None)
        self._proving.begin_quickly(
            self._effort.time_limit, self._checks.seconds, may_defer=not self._is_command
        )
        if watchers.have_stopped():
            return self._ending(results, "stop", 0, self._start_assignment)
        is_bound_shown = watchers.shows_progress and self._instance.goal == "relieve"
        shown_bound = self._proving.bound_for(unplaced=0) if is_bound_shown else None
        what = "cost" if shows_costs(self._instance) else None
        with display(shown_bound, what, self._instance, is_wanted=watchers.shows_progress) as show:
            if head_start is None:
                # Building the core's instance is no part of the search's time.
                native_of(self._instance)
            kept_back = self._kept_back(afterwards, is_race=executor is not None)
            order = self._order(self._search_seconds(kept_back), results.threads)
            effort = self._whole_effort(kept_back)
            watch = Watch(watchers, results, show=show, trap=self._trap, effort=effort)
            search = self._search_to_watch(order, executor, head_start)
            self._proving.go_on(order.seconds)
            try:
                reason, last_assignment = watch.until_the_end(search)
                if executor is None and (owed := self._evaluations_owed(search, reason)):
                    search = start_search(_briefly(order, owed))
                    reason, last_assignment = watch.until_the_end(search)
                    if reason == "max_evaluations" and not self._effort.is_default:
                        reason = "time_limit"
                if reason not in ("optimal", *STOPPED_BY_CALLER):
                    self._proving.wait(lambda: bool(self._trap.received) or watchers.have_stopped())
            finally:
                self._proving.stop()
        self._best.take_from(search)
        self._proving.raise_its_error()
        result = self._ending(results, reason, search.evaluations(), last_assignment)
        watch.pass_on_the_last(result)
        return result

    def _begin(self, given: Checked) -> Ints:
        """Take the better of the original and the start, and give what to search from."""
        original = self._original
        is_original_within = self._part is None or self._part.contains(original.assignment)
        if original.verdict.valid and is_original_within:
            self._best.begin_with(original)
        if not given.verdict.valid:
            # A start may neither move a pinned process nor take a process off its machine.
            begins_at_home = self._limits.pinned | (running(self._instance, given.assignment) < 0)
            return np.where(begins_at_home, original.assignment, given.assignment)
        if self._best.found and self._best.found.rank < given.rank:
            return original.assignment
        self._best.begin_with(given)
        return given.assignment

    def _warn_of_repairs(self, given: Checked) -> None:
        if given is not self._original and not given.verdict.valid:
            summary = summarise_violations(given.verdict.violations)
            warnings.warn(f"the start needs repair. {summary}", stacklevel=4)
        # A machine that is to be drained was asked for, and is no fault of the fleet.
        violations = self._original.verdict.violations
        if faults := tuple(violation for violation in violations if violation.kind != "drained"):
            warnings.warn(
                f"the original assignment needs repair. {summarise_violations(faults)}",
                stacklevel=4,
            )

    def _results(self, *, is_race: bool) -> Results:
        return Results(
            checks=self._checks,
            part=self._part,
            best=self._best,
            proving=self._proving,
            elapsed=self._elapsed,
            seed=self._effort.seed,
            # The workers of a race each choose their own.
            threads=self._effort.threads or (None if is_race else host.cores()),
        )

    def _kept_back(self, afterwards: Sequence[Closing], *, is_race: bool) -> float:
        time_limit = self._effort.time_limit or 0
        work = [closing.for_result(time_limit), *afterwards]
        if self._instance.live:
            work.append(closing.LIVE_PLAN)
        if is_race:
            work.append(closing.LEAVING_CLUSTER)
        return sum(step.duration(time_limit, self._checks.seconds) for step in work)

    def _search_seconds(self, kept_back: float) -> float | None:
        """A given limit covers the whole call, but the default is time for the search alone."""
        time_limit = self._effort.time_limit
        if time_limit is None or self._effort.is_default:
            return time_limit
        return max(0.0, closing.search_deadline(time_limit, kept_back) - self._elapsed())

    def _whole_effort(self, kept_back: float) -> Effort:
        """The effort with a time limit for the whole call, even if that was left to the default."""
        seconds = self._effort.time_limit
        if seconds is None or not self._effort.is_default:
            return self._effort
        return replace(self._effort, time_limit=self._elapsed() + seconds + kept_back)

    def _order(self, seconds: float | None, threads: int | None) -> Order:
        return Order(
            start=self._start_assignment,
            limits=self._limits,
            seconds=seconds,
            max_evaluations=self._effort.max_evaluations,
            seed=self._effort.seed,
            threads=threads,
            fixed=self._part.fixed if self._part else None,
            may_end_early=self._effort.is_default,
        )

    def _search_to_watch(self, order: Order, executor: object, head_start: Search | None) -> Search:
        if executor is not None:
            # A plain run has no time to spare for importing this.
            from machreassign.solving.race import Race

            return Race(order, self._rules, executor)
        if head_start is None:
            return self._exact_search(order) or start_search(order)
        # New threads wait while NumPy's libraries load, which on a busy machine can take all of a
        # short head start.
        is_out_of_time = not order.seconds
        has_ended = is_out_of_time and head_start.wait(HEAD_START_PATIENCE)
        if has_ended and head_start.evaluations() < STALLED:
            return start_search(_briefly(order, LEAST_SEARCH))
        return head_start

    def _exact_search(self, order: Order) -> Search | None:
        """The search with the exact method of `pack`, if that applies."""
        if self._instance.goal != "pack" or not self._may_be_exact or order.fixed is not None:
            return None
        if self._instance.history:
            # Its program would see only the means.
            return None
        if order.seconds is not None and order.seconds < LEAST_EXACT_SECONDS:
            return None
        if order.max_evaluations is not None and order.max_evaluations < LEAST_EXACT_EVALUATIONS:
            return None
        from machreassign.solving.exact_search import ExactSearch, has_small_clusters

        if not has_small_clusters(order):
            return None
        search = ExactSearch(order, self._checks)
        self._proving.solver_proof = search.proof
        return search

    def _evaluations_owed(self, search: Search, reason: str) -> int:
        """What is made up for if the time ran out before the search could begin."""
        effort = self._effort
        if reason != "time_limit" or search.evaluations():
            return 0
        if effort.is_default:
            return LEAST_SEARCH
        if self._is_command or not effort.time_limit or self._checks.seconds > SLOWEST_TOKEN_CHECK:
            return 0
        return min(TOKEN_SEARCH, effort.max_evaluations or TOKEN_SEARCH)

    def _ending(self, results: Results, reason: str, evaluations: int, last: Ints) -> Result:
        """The result, or else an error. `last` is the assignment that the search was left with."""
        if self._best.found is not None:
            results.warn_of_what_is_undone(self._best.found)
            return results.of(self._best.found, reason, evaluations)
        if self._trap.received:
            raise Interrupted
        last_attempt = self._checks.of(from_native(self._instance, last))
        raise InfeasibleError(
            why_none_was_found(
                self._limits,
                self._original.verdict,
                last_attempt.verdict,
                is_part=self._part is not None,
                was_stopped=reason in STOPPED_BY_CALLER,
            )
        )


def _seconds_since(started: float) -> float:
    return time.monotonic() - started


def _briefly(order: Order, evaluations: int) -> Order:
    """A short search that no clock can cut off."""
    return replace(order, seconds=None, max_evaluations=evaluations)
