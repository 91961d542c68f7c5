"""One run: starting a search, watching it, and making a result of its best checked assignment."""

from __future__ import annotations

import math
import signal
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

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
from machreassign.solving.progress import PROGRESS_SECONDS, Show, display
from machreassign.solving.proving import Proving
from machreassign.solving.search import Order, Search, start_search
from machreassign.solving.signals import Trap

POLL_SECONDS = 0.02
FIRST_SAVE_SECONDS = 1.0
SAVE_SECONDS = 3.0
"""Saving more often would lose less to a crash, but each save takes a check."""
LAST_SAVE_CHECKS = 4
"""With less time left than so many checks take, nothing more is saved before the end."""
LEAST_SEARCH = 200_000
"""The evaluations that replace a search which was stalled."""
STALLED = LEAST_SEARCH // 10
"""A search whose time ran out after fewer evaluations than these hardly got the processor."""
HEAD_START_PATIENCE = 0.5


@dataclass(frozen=True)
class Watchers:
    """Who hears of a search while it runs."""

    shows_progress: bool = False
    on_progress: Callable[[float, int], object] | None = None
    save: Callable[[Ints], None] | None = None
    """It gets a confirmed improvement every few seconds."""


class Run:
    """Making one checks the start, and says at once what is impossible."""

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
        self._started = started
        self._trap = trap
        self._proving = Proving(self._limits, is_thorough=prove)
        self._best = Best(self._instance, rules, self._elapsed)

        before = self._elapsed()
        self._start = frozen(from_native(self._instance, homes_of(self._instance)))
        self._original = self._best.check(self._start)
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
        """`afterwards` is the caller's own work within the time limit. A `head_start` is a search
        that is under way already, and is watched in place of a new one."""
        self._proving.begin_quickly(self._effort.time_limit, self._check_seconds)
        is_challenge_goal = self._instance.goal == "relieve"
        shown_bound = self._proving.prover.lower_bound if is_challenge_goal else None
        what = "cost" if shows_costs(self._instance) else None
        with display(shown_bound, what, is_wanted=watchers.shows_progress) as show:
            if head_start is None:
                # Building the core's instance is no part of the search's time.
                native_of(self._instance)
            order = self._order(self._kept_back(afterwards, is_race=executor is not None))
            search = self._start_search(order, executor, head_start)
            self._proving.go_on(order.seconds)
            try:
                reason, last = self._follow(search, watchers, show)
                if self._was_stalled(search, reason) and executor is None:
                    search = start_search(_briefly(order))
                    reason, last = self._follow(search, watchers, show)
                if reason not in ("optimal", "interrupted", "on_progress"):
                    self._proving.wait(self._trap)
            finally:
                self._proving.stop()
        self._best.take_from(search)
        self._proving.raise_its_error()
        if self._best.found is not None:
            return self._result(self._best.found, reason, search.evaluations())
        if self._trap.received:
            raise Interrupted
        last_trial = self._best.check(from_native(self._instance, last))
        raise InfeasibleError(
            why_none_was_found(self._limits, self._original.verdict, last_trial.verdict)
        )

    def _consider_start(self, start: Ints) -> None:
        candidate = self._best.check(start)
        if not candidate.verdict.valid:
            violations = summarise_violations(candidate.verdict.violations)
            warnings.warn(f"the start needs repair. {violations}", stacklevel=4)
            stays = self._limits.pinned | (running(self._instance, start) < 0)
            self._start = np.where(stays, self._start, start)
        elif self._best.found is None or candidate.rank <= self._best.found.rank:
            self._best.accept(candidate)
            self._start = start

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

    def _order(self, kept_back: float) -> Order:
        seconds = self._effort.time_limit
        if seconds is not None and self._effort.is_default:
            # The default is time to search, so the limit grows by all that comes before and after.
            self._effort = replace(self._effort, time_limit=self._elapsed() + seconds + kept_back)
        elif seconds is not None:
            seconds = max(0.0, closing.search_deadline(seconds, kept_back) - self._elapsed())
        return Order(
            start=self._start,
            limits=self._limits,
            seconds=seconds,
            max_evaluations=self._effort.max_evaluations,
            seed=self._effort.seed,
            threads=self._effort.threads,
        )

    def _start_search(self, order: Order, executor: object, head_start: Search | None) -> Search:
        if executor is not None:
            # A plain run has no time to spare for importing this.
            from machreassign.solving.race import Race

            return Race(order, self._rules, executor)
        if head_start is None:
            return start_search(order)
        # New threads wait while NumPy's libraries load, which on a busy machine can take all of a
        # short head start.
        is_over = not order.seconds and head_start.wait(HEAD_START_PATIENCE)
        if is_over and head_start.evaluations() < STALLED:
            return start_search(_briefly(order))
        return head_start

    def _was_stalled(self, search: Search, reason: str) -> bool:
        """A busy machine can pause us for all of the default time, which promises a search."""
        return self._effort.is_default and reason == "time_limit" and not search.evaluations()

    def _follow(self, search: Search, watchers: Watchers, show: Show) -> tuple[str, Ints]:
        """Gives the reason for the end, and the assignment that the search was left with."""
        our_reason = None
        try:
            our_reason = self._watch(search, watchers, show)
        except KeyboardInterrupt:
            self._trap(signal.SIGINT, None)
            our_reason = "interrupted"
        finally:
            its_reason, last = search.finish()
        return our_reason or its_reason, last

    def _watch(self, search: Search, watchers: Watchers, show: Show) -> str | None:
        """Wait for the search to end, or return why it is to be stopped."""
        next_progress = 0.0
        next_save = self._elapsed() + FIRST_SAVE_SECONDS if self._best.found else 0.0
        while not search.wait(POLL_SECONDS):
            if self._trap.received:
                return "interrupted"
            cost = search.best_cost()
            if cost is None:
                continue
            self._best.record(cost)
            if self._may_stop_as_optimal(cost):
                return "optimal"
            now = self._elapsed()
            if now >= next_progress:
                next_progress = now + PROGRESS_SECONDS
                show(now, self._share_done(search), cost)
                if watchers.on_progress and watchers.on_progress(now, cost):
                    return "on_progress"
            if watchers.save and now >= next_save and not self._is_nearly_over():
                improvement = self._best.take_from(search)
                if improvement is not None:
                    watchers.save(improvement)
                    next_save = self._elapsed() + SAVE_SECONDS
        return None

    def _may_stop_as_optimal(self, cost: int) -> bool:
        if cost > self._proving.prover.lower_bound or self._best.cost_may_rise:
            return False
        # We look at the search by the clock, which must not end a run that is to reproduce.
        return self._effort.max_evaluations is None or self._proving.is_thorough

    def _is_nearly_over(self) -> bool:
        time_left = (self._effort.time_limit or math.inf) - self._elapsed()
        return time_left < LAST_SAVE_CHECKS * self._check_seconds

    def _result(self, best: Checked, reason: str, evaluations: int) -> Result:
        verdict = best.verdict
        placement = Placement(self._instance, best.assignment)
        if verdict.unplaced:
            warnings.warn(why_unplaced(placement, self._limits.pinned), LeftUndone, stacklevel=4)
        for sentence in why_exposed(placement):
            warnings.warn(sentence, LeftUndone, stacklevel=4)
        bound = self._lower_bound(best)
        is_optimal = bound == verdict.cost.total and not best.has_deficits
        if is_optimal and reason not in ("interrupted", "on_progress", "no_moves"):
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

    def _share_done(self, search: Search) -> float:
        by_time = self._elapsed() / (self._effort.time_limit or math.inf)
        by_evaluations = search.evaluations() / (self._effort.max_evaluations or math.inf)
        return max(by_time, by_evaluations)

    def _elapsed(self) -> float:
        return time.monotonic() - self._started


def _briefly(order: Order) -> Order:
    """A short search that no clock can cut off."""
    return replace(order, seconds=None, max_evaluations=LEAST_SEARCH)
