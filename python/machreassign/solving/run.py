"""One run: starting a search, and making a result of its best checked assignment."""

from __future__ import annotations

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from machreassign.checker import summarise_violations
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.placement import Placement
from machreassign.errors import InfeasibleError, Interrupted, LeftUndone
from machreassign.model.arguments import Ints, frozen
from machreassign.model.derived import (
    checked_assignment,
    groups_of,
    homes_of,
    is_fleet,
    labels_of,
    running,
    shows_costs,
)
from machreassign.model.instance import Instance
from machreassign.model.native import from_native, native_of
from machreassign.model.result import Result
from machreassign.model.rules import Limits, Rules
from machreassign.model.upper_layers import fleet
from machreassign.solving import closing
from machreassign.solving.best import Best, Checked
from machreassign.solving.closing import Closing
from machreassign.solving.effort import Effort
from machreassign.solving.explanations import (
    refuse_the_impossible,
    why_exposed,
    why_none_was_found,
    why_unplaced,
)
from machreassign.solving.progress import Show, display
from machreassign.solving.proving import Proving
from machreassign.solving.search import Order, Search, start_search
from machreassign.solving.signals import Trap
from machreassign.solving.watching import STOPPED_BY_CALLER, Watch, Watchers

LEAST_SEARCH = 200_000
"""The evaluations that replace a search which was stalled."""
STALLED = LEAST_SEARCH // 10
"""A search whose time ran out after fewer evaluations than these hardly got the processor."""
HEAD_START_PATIENCE = 0.5
"""The seconds to wait for a head start whose time is up. More finds more stalls, and ends later."""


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
        start: ArrayLike | None,
        started: float,
        trap: Trap,
        prove: bool = False,
    ) -> None:
        """`started` is when the time limit began, by the monotonic clock."""
        self._limits = Limits.of(instance, rules)
        self._instance = self._limits.instance
        self._effort = effort
        self._rules = rules
        self._started_at = started
        self._trap = trap
        self._proving = Proving(self._limits, is_thorough=prove)
        self._best = Best(self._instance, rules, self._elapsed)

        # The first check is timed, since the time that is kept back is measured in checks.
        before = self._elapsed()
        self._start_assignment = frozen(from_native(self._instance, homes_of(self._instance)))
        self._original = self._best.check(self._start_assignment)
        self._check_seconds = self._elapsed() - before
        self._best.cost_may_rise = self._original.has_deficits or bool(groups_of(self._instance))
        if self._original.verdict.valid:
            self._best.accept(self._original)
        if start is not None:
            self._consider_start(checked_assignment(self._instance, start, "start"))
        if self._best.found is None:
            refuse_the_impossible(self._limits)
        self._warn_of_repair()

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
        self._proving.begin_quickly(self._effort.time_limit, self._check_seconds)
        is_challenge_goal = self._instance.goal == "relieve"
        shown_bound = self._proving.prover.lower_bound if is_challenge_goal else None
        what = "cost" if shows_costs(self._instance) else None
        with display(shown_bound, what, is_wanted=watchers.shows_progress) as show:
            if head_start is None:
                # Building the core's instance is no part of the search's time.
                native_of(self._instance)
            kept_back = self._kept_back(afterwards, is_race=executor is not None)
            order = self._order(self._search_seconds(kept_back))
            watch = self._watch(watchers, show, self._whole_effort(kept_back))
            search = self._search_to_watch(order, executor, head_start)
            self._proving.go_on(order.seconds)
            try:
                reason, last_assignment = watch.until_the_end(search)
                if self._was_stalled(search, reason) and executor is None:
                    search = start_search(_briefly(order))
                    reason, last_assignment = watch.until_the_end(search)
                if reason not in ("optimal", *STOPPED_BY_CALLER):
                    self._proving.wait(self._trap)
            finally:
                self._proving.stop()
        self._best.take_from(search)
        self._proving.raise_its_error()
        if self._best.found is not None:
            return self._result(self._best.found, reason, search.evaluations())
        if self._trap.received:
            raise Interrupted
        last_attempt = self._best.check(from_native(self._instance, last_assignment))
        raise InfeasibleError(
            why_none_was_found(self._limits, self._original.verdict, last_attempt.verdict)
        )

    def _consider_start(self, start: Ints) -> None:
        candidate = self._best.check(start)
        if not candidate.verdict.valid:
            violations = summarise_violations(candidate.verdict.violations)
            warnings.warn(f"the start needs repair. {violations}", stacklevel=4)
            # A start may neither move a pinned process nor take a process off its machine.
            begins_at_home = self._limits.pinned | (running(self._instance, start) < 0)
            self._start_assignment = np.where(begins_at_home, self._start_assignment, start)
        elif self._best.found is None or candidate.rank <= self._best.found.rank:
            self._best.accept(candidate)
            self._start_assignment = start

    def _warn_of_repair(self) -> None:
        # A machine that is to be drained was asked for, and is no fault of the fleet.
        violations = self._original.verdict.violations
        if faults := tuple(violation for violation in violations if violation.kind != "drained"):
            warnings.warn(
                f"the original assignment needs repair. {summarise_violations(faults)}",
                stacklevel=4,
            )

    def _kept_back(self, afterwards: Sequence[Closing], *, is_race: bool) -> float:
        work = [closing.RESULT, *afterwards]
        if self._instance.live:
            work.append(closing.LIVE_PLAN)
        if is_race:
            work.append(closing.LEAVING_CLUSTER)
        time_limit = self._effort.time_limit or 0
        return sum(step.duration(time_limit, self._check_seconds) for step in work)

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

    def _watch(self, watchers: Watchers, show: Show, effort: Effort) -> Watch:
        return Watch(
            watchers=watchers,
            show=show,
            best=self._best,
            proving=self._proving,
            trap=self._trap,
            effort=effort,
            elapsed=self._elapsed,
            check_seconds=self._check_seconds,
        )

    def _order(self, seconds: float | None) -> Order:
        return Order(
            start=self._start_assignment,
            limits=self._limits,
            seconds=seconds,
            max_evaluations=self._effort.max_evaluations,
            seed=self._effort.seed,
            threads=self._effort.threads,
        )

    def _search_to_watch(self, order: Order, executor: object, head_start: Search | None) -> Search:
        if executor is not None:
            # A plain run has no time to spare for importing this.
            from machreassign.solving.race import Race

            return Race(order, self._rules, executor)
        if head_start is None:
            return start_search(order)
        # New threads wait while NumPy's libraries load, which on a busy machine can take all of a
        # short head start.
        is_out_of_time = not order.seconds
        has_ended = is_out_of_time and head_start.wait(HEAD_START_PATIENCE)
        if has_ended and head_start.evaluations() < STALLED:
            return start_search(_briefly(order))
        return head_start

    def _was_stalled(self, search: Search, reason: str) -> bool:
        """A busy machine can pause us for all of the default time, which promises a search."""
        return self._effort.is_default and reason == "time_limit" and not search.evaluations()

    def _result(self, best: Checked, reason: str, evaluations: int) -> Result:
        verdict = best.verdict
        placement = Placement(self._instance, best.assignment)
        if verdict.unplaced:
            warnings.warn(why_unplaced(placement, self._limits.pinned), LeftUndone, stacklevel=4)
        for sentence in why_exposed(placement):
            warnings.warn(sentence, LeftUndone, stacklevel=4)
        bound = self._lower_bound(best)
        is_optimal = bound == verdict.cost.total and not best.has_deficits
        if is_optimal and reason not in ("no_moves", *STOPPED_BY_CALLER):
            reason = "optimal"
        result = Result(
            assignment=best.assignment,
            cost=verdict.cost,
            initial_cost=self._original.verdict.cost,
            lower_bound=verdict.cost.total if reason == "exhausted" else bound,
            moved=int(placement.moved.sum()),
            seconds=self._elapsed(),
            evaluations=evaluations,
            seed=self._effort.seed,
            stop_reason=reason,
            history=tuple(self._best.history),
            before=verdict.before,
            after=verdict.after,
            unplaced=verdict.unplaced,
            unmet=verdict.unmet,
            survives=verdict.survives,
            spare=verdict.spare,
            lost=verdict.lost,
            _original=self._instance.assignment,
            _labels=labels_of(self._instance),
            _limits=self._limits if is_fleet(self._instance) else None,
            _has_deficits=best.has_deficits,
        )
        return fleet.with_caveats(result) if labels_of(self._instance).attachment else result

    def _lower_bound(self, best: Checked) -> int:
        cost = best.verdict.cost.total
        bound = max(
            aggregate_bound(self._instance, best.assignment).total,
            self._proving.prover.bound_for(len(best.verdict.unplaced)),
        )
        if bound > cost:
            raise RuntimeError(f"internal error: the bound {bound} is above the cost {cost}")
        return bound

    def _elapsed(self) -> float:
        return time.monotonic() - self._started_at


def _briefly(order: Order) -> Order:
    """A short search that no clock can cut off."""
    return replace(order, seconds=None, max_evaluations=LEAST_SEARCH)
