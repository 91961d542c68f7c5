"""One run: watching a search, and passing all that it finds through the checker."""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from machreassign.bounds.prover import Prover
from machreassign.checker import Verdict, check, deficits_of, summarise_violations
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.placement import Placement
from machreassign.distributed.background import PARTING_SECONDS, in_background
from machreassign.errors import InfeasibleError, Interrupted
from machreassign.model import arguments
from machreassign.model.arguments import Ints
from machreassign.model.derived import (
    checked_assignment,
    groups_of,
    homes_of,
    is_fleet,
    labels_of,
    running,
)
from machreassign.model.instance import Instance
from machreassign.model.native import from_native, native_of
from machreassign.model.result import Result
from machreassign.model.rules import Limits, Rules
from machreassign.solving.effort import CLOSING_SECONDS, Effort
from machreassign.solving.explanations import refuse_the_impossible, why_exposed, why_unplaced
from machreassign.solving.progress import PROGRESS_SECONDS, Show, display
from machreassign.solving.search import Order, Search, start_search
from machreassign.solving.signals import Trap

POLL_SECONDS = 0.02
SAVE_SECONDS = 3.0
QUICK_BOUND_CHECKS, QUICK_BOUND_SHARE = 5, 0.02
"""The quick bound takes about so many checks, and is left out if that is more than this share."""
PROOF_SECONDS = 30
"""For `prove` in a run with no time limit."""
LIVE_SHARE = 0.1
"""Of the time limit, kept back under `live` for the checker's plan."""
LEAST_SEARCH = 200_000
"""The evaluations that replace a head start which made next to none."""
HEAD_START_PATIENCE = 0.5
FORBIDDEN_BY_RULES = {"drained"}
"""The one violation of the original that is asked for, and no fault of the fleet."""


class Run:
    """Making one checks the start, and says at once what is impossible."""

    def __init__(
        self,
        instance: Instance,
        effort: Effort,
        rules: Rules | None,
        start: ArrayLike | None,
        started: float,
        trap: Trap,
    ) -> None:
        self._limits = Limits.of(instance, rules)
        instance = self._limits.instance
        self._instance, self._effort, self._rules = instance, effort, rules
        self._started, self._trap = started, trap
        self._prover = Prover(self._limits)
        self._may_end_early = False
        self._history: list[tuple[float, int]] = []
        self.best: tuple[Verdict, Ints] | None = None
        """The best assignment that the checker has confirmed."""

        before = self._elapsed()
        self._start = arguments.frozen(from_native(instance, homes_of(instance)))
        original = check(instance, self._start, rules=rules)
        self.check_seconds = self._elapsed() - before
        self._original = original
        self._has_wants = any(deficits_of(original)) or bool(groups_of(instance))
        if original.valid:
            self._accept(original, self._start)
        if start is not None:
            self._consider_start(checked_assignment(instance, start, "start"))
        if self.best is None:
            refuse_the_impossible(self._limits)
        if broken := tuple(it for it in original.violations if it.kind not in FORBIDDEN_BY_RULES):
            warnings.warn(
                f"the original assignment needs repair. {summarise_violations(broken)}",
                stacklevel=3,
            )

    def search(
        self,
        *,
        progress: bool,
        on_progress: Callable[[float, int], object] | None = None,
        save: Callable[[Ints], None] | None = None,
        executor: Any = None,
        closing_seconds: float = 0,
        prove: bool = False,
        under_way: Search | None = None,
    ) -> Result:
        """`save` gets each confirmed improvement, every few seconds. A search that is `under_way`
        is watched in place of a new one."""
        effort, prover = self._effort, self._prover
        self._may_end_early, bounding = prove, None
        if prove or QUICK_BOUND_CHECKS * self.check_seconds <= QUICK_BOUND_SHARE * (
            effort.time_limit or math.inf
        ):
            prover.quickly()
        elif self._instance.goal == "pack":
            bounding = in_background(prover.quickly)
        closing_seconds += CLOSING_SECONDS + 2 * self.check_seconds
        if self._instance.live:
            closing_seconds += LIVE_SHARE * (effort.time_limit or 0)
        if executor is not None:
            closing_seconds += PARTING_SECONDS
        with (
            display(prover.lower_bound if self._instance.goal == "relieve" else None)
            if progress
            else nullcontext() as show
        ):
            if under_way is None:
                native_of(self._instance)
            if effort.is_default:
                whole = self._elapsed() + (effort.time_limit or 0) + closing_seconds
                effort = self._effort = replace(effort, time_limit=whole)
            end = (
                None
                if effort.time_limit is None
                else effort.time_limit - min(closing_seconds, 0.9 * effort.time_limit)
            )
            seconds = None if end is None else max(0.0, end - self._elapsed())
            order = Order(
                self._start,
                self._limits,
                seconds,
                effort.max_evaluations,
                effort.seed,
                effort.threads,
            )
            if under_way and not seconds and _has_stalled(under_way):
                # New threads wait while NumPy's libraries load, which on a busy machine can take
                # all of a short head start.
                under_way, order = None, replace(order, seconds=None, max_evaluations=LEAST_SEARCH)
            if executor is None:
                search = under_way or start_search(order)
            else:
                # A plain run has no time to spare for importing this.
                from machreassign.solving.race import Race

                search = Race(order, self._rules, executor)
            is_ending = threading.Event()
            deadline = time.monotonic() + (PROOF_SECONDS if seconds is None else seconds)
            proving = (
                in_background(prover.thoroughly, deadline, 1, is_ending.is_set) if prove else None
            )
            cause = None
            try:
                cause = self._watch(search, show, on_progress, save)
            except KeyboardInterrupt:
                self._trap(signal.SIGINT, None)
                cause = "interrupted"
            finally:
                reason, last = search.finish()
                if cause or reason == "optimal" or sys.exception():
                    is_ending.set()
            while (
                proving
                and not is_ending.is_set()
                and not self._trap.received
                and not wait([proving], POLL_SECONDS).done
            ):
                pass
            is_ending.set()
            if proving and proving.done():
                proving.result()
        self._confirm(search)
        if bounding and bounding.done():
            bounding.result()
        return self._result(cause or reason, search.evaluations(), last)

    def _watch(
        self,
        search: Search,
        show: Show | None,
        on_progress: Callable[[float, int], object] | None,
        save: Callable[[Ints], None] | None,
    ) -> str | None:
        """Follow the search to its end, or return why it is to be stopped."""
        next_progress, next_save = 0.0, self._elapsed() + 1 if self.best else 0.0
        while not search.wait(POLL_SECONDS):
            if self._trap.received:
                return "interrupted"
            now, cost = self._elapsed(), search.best_cost()
            if cost is None:
                continue
            self._record(cost)
            # A run that is to reproduce must not end by the clock.
            if (
                cost <= self._prover.lower_bound
                and not self._has_wants
                and (self._may_end_early or self._effort.max_evaluations is None)
            ):
                return "optimal"
            if now >= next_progress:
                next_progress = now + PROGRESS_SECONDS
                if show:
                    show(now, self._done(search), cost)
                if on_progress and on_progress(now, cost):
                    return "on_progress"
            is_ending = now + 4 * self.check_seconds > (self._effort.time_limit or math.inf)
            if (
                save
                and now >= next_save
                and not is_ending
                and (better := self._confirm(search)) is not None
            ):
                save(better)
                next_save = self._elapsed() + SAVE_SECONDS
        return None

    def _consider_start(self, start: Ints) -> None:
        verdict = check(self._instance, start, rules=self._rules)
        if verdict.valid:
            if self.best is None or _rank(verdict) <= _rank(self.best[0]):
                self._accept(verdict, start)
                self._start = start
            return
        warnings.warn(
            f"the start needs repair. {summarise_violations(verdict.violations)}", stacklevel=4
        )
        stays = self._limits.pinned | (running(self._instance, start) < 0)
        self._start = np.where(stays, self._start, start)

    def _confirm(self, search: Search) -> Ints | None:
        """Check the search's best assignment, and return it if it is an improvement."""
        found = search.best()
        if found is None:
            return None
        cost, assignment = found[0], arguments.frozen(from_native(self._instance, found[1]))
        if (
            self.best is not None
            and not any(deficits_of(self.best[0]))
            and cost >= self.best[0].cost.total
        ):
            return None
        verdict = check(self._instance, assignment, rules=self._rules)
        if not verdict.valid or verdict.cost.total != cost:
            raise RuntimeError(
                f"internal error: the search gave cost {cost}, and the checker {verdict}"
            )
        if self.best is not None and _rank(verdict) >= _rank(self.best[0]):
            return None
        self._accept(verdict, assignment)
        return assignment

    def _accept(self, verdict: Verdict, assignment: Ints) -> None:
        self.best = verdict, assignment
        self._record(verdict.cost.total)

    def _record(self, cost: int) -> None:
        if self._has_wants and self._history and cost > self._history[-1][1]:
            # Placing a process or mending a rule outranks the cost, which starts afresh.
            self._history.clear()
        if not self._history or cost < self._history[-1][1]:
            self._history.append((self._elapsed(), cost))

    def _result(self, reason: str, evaluations: int, last: Ints) -> Result:
        if self.best is None:
            if self._trap.received:
                raise Interrupted
            raise InfeasibleError(self._failure(last))
        verdict, assignment = self.best
        placement = Placement(self._instance, assignment)
        if verdict.unplaced:
            warnings.warn(why_unplaced(placement, self._limits.pinned), stacklevel=4)
        for sentence in why_exposed(placement):
            warnings.warn(sentence, stacklevel=4)
        bound = max(
            aggregate_bound(self._instance, assignment).total,
            self._prover.bound_for(len(verdict.unplaced)),
        )
        if bound > verdict.cost.total:
            raise RuntimeError(
                f"internal error: the bound {bound} is above the cost {verdict.cost.total}"
            )
        if (
            bound == verdict.cost.total
            and not any(deficits_of(verdict))
            and reason not in ("interrupted", "on_progress", "no_moves")
        ):
            reason = "optimal"
        if reason == "exhausted":
            bound = verdict.cost.total
        return Result(
            assignment=assignment,
            cost=verdict.cost,
            initial_cost=self._original.cost,
            lower_bound=bound,
            moved=int(placement.moved.sum()),
            seconds=self._elapsed(),
            evaluations=evaluations,
            seed=self._effort.seed,
            stop_reason=reason,
            history=tuple(self._history),
            _original=self._instance.assignment,
            _labels=labels_of(self._instance),
            before=verdict.before,
            after=verdict.after,
            unplaced=verdict.unplaced,
            _limits=self._limits if is_fleet(self._instance) else None,
            _has_deficits=any(deficits_of(verdict)),
            unmet=verdict.unmet,
            survives=verdict.survives,
            spare=verdict.spare,
        )

    def _failure(self, last: Ints) -> str:
        """The figures are the fleet's own. Those of a failed trial would mislead."""
        limit = self._limits.max_moves
        within = "" if limit is None else f" within max_moves = {limit}; more moves may allow one"
        left = check(
            self._instance, from_native(self._instance, last), rules=self._rules
        ).violations
        kinds = ", ".join(dict.fromkeys(it.kind for it in left))
        return (
            f"no valid assignment was found{within}. "
            f"In the fleet as it is: {summarise_violations(self._original.violations)}"
            + (f" Still in the way of the last trial: {kinds}." if kinds else "")
        )

    def _done(self, search: Search) -> float:
        by_time = self._elapsed() / (self._effort.time_limit or math.inf)
        return max(by_time, search.evaluations() / (self._effort.max_evaluations or math.inf))

    def _elapsed(self) -> float:
        return time.monotonic() - self._started


def _has_stalled(search: Search) -> bool:
    return search.wait(HEAD_START_PATIENCE) and search.evaluations() < LEAST_SEARCH // 10


def _rank(verdict: Verdict) -> tuple[int, ...]:
    return *deficits_of(verdict), verdict.cost.total
