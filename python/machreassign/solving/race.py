"""Many workers on one instance, each with a seed of its own. The best checked solution wins."""

from __future__ import annotations

import math
import time
import warnings
from typing import NamedTuple

from machreassign.checker import check, deficits_of
from machreassign.distributed.start import start_track
from machreassign.errors import InputError
from machreassign.model.arguments import Ints
from machreassign.model.native import from_native
from machreassign.model.rules import Rules
from machreassign.solving.closing import WORKERS_RETURN
from machreassign.solving.racer import Report, race
from machreassign.solving.search import Order

WINNING_REASONS = ("optimal", "exhausted")
REASONS = (*WINNING_REASONS, "no_moves", "time_limit", "max_evaluations", "settled")
"""Where workers end for different reasons, the race has the first of these."""


class Entry(NamedTuple):
    """A worker's solution, which the checker has confirmed."""

    deficits: tuple[int, ...]
    cost: int
    worker: int
    assignment: Ints

    @property
    def rank(self) -> tuple[tuple[int, ...], int, int]:
        """The worker breaks ties, so that the winner does not depend on who reports first."""
        return self.deficits, self.cost, self.worker


class Race:
    """A `Search` whose work is done by the workers of an executor."""

    def __init__(self, order: Order, rules: Rules | None, executor: object) -> None:
        self._instance = order.limits.instance
        self._order = order
        self._rules = rules
        self._best: Entry | None = None
        self._improvements: list[tuple[float, int, int]] = []
        self._evaluations: dict[int, int] = {}
        self._endings: dict[int, tuple[str, Ints]] = {}
        self._is_late = False
        self._deadline = math.inf
        seconds = order.seconds
        if seconds is not None:
            self._deadline = time.monotonic() + seconds
            seconds -= min(WORKERS_RETURN.seconds, seconds / 2)
        self._track = start_track(executor, race, order, seconds)

    def wait(self, seconds: float) -> bool:
        time.sleep(seconds)
        is_over = self._track.is_over()
        self._receive()
        self._is_late = not is_over and time.monotonic() >= self._deadline
        # A run that is to reproduce must not depend on which worker comes first.
        is_won = self._order.max_evaluations is None and self._reason() in WINNING_REASONS
        return is_won or is_over or self._is_late

    def evaluations(self) -> int:
        return sum(self._evaluations.values())

    def best_cost(self) -> int | None:
        return self._best.cost if self._best else None

    def best(self) -> tuple[int, Ints] | None:
        return (self._best.cost, self._best.assignment) if self._best else None

    def improvements(self) -> list[tuple[float, int, int]]:
        now = time.monotonic()
        return [(now - then, evaluations, cost) for then, evaluations, cost in self._improvements]

    def finish(self) -> tuple[str, Ints]:
        try:
            self._receive()
            trouble = self._track.trouble()
        finally:
            self._track.close()
        if self._is_late and not trouble and not self._evaluations:
            trouble = "no worker reported in time"
        if trouble:
            warnings.warn(f"{trouble}; the result is the best that was reported", stacklevel=1)
        last = self._endings[min(self._endings)][1] if self._endings else self._order.start
        return self._reason(), last

    def _receive(self) -> None:
        reports: list[Report] = []
        for message in self._track.collect():
            if isinstance(message, InputError):
                raise message
            if isinstance(message, Exception):
                warnings.warn(f"a worker's run was lost: {message!r}", stacklevel=1)
            else:
                reports.append(message)
        for report in sorted(reports, key=lambda report: report.best[0] if report.best else 0):
            self._evaluations[report.number] = max(
                report.evaluations, self._evaluations.get(report.number, 0)
            )
            if report.best and not self._is_sound(report.number, *report.best):
                continue
            if report.ending:
                self._endings[report.number] = report.ending

    def _is_sound(self, worker: int, cost: int, assignment: Ints) -> bool:
        """Checks a solution that may be the best, and keeps it if it is."""
        best = self._best
        if best and not any(best.deficits) and (cost, worker) > (best.cost, best.worker):
            return True
        verdict = check(self._instance, from_native(self._instance, assignment), rules=self._rules)
        if not verdict.valid or verdict.cost.total != cost:
            warnings.warn(
                f"a worker's solution failed the check and was dropped: {verdict!r}", stacklevel=1
            )
            return False
        entry = Entry(deficits_of(verdict), cost, worker, assignment)
        if best is None or entry.rank <= best.rank:
            self._best = entry
            self._improvements.append((time.monotonic(), self.evaluations(), cost))
        return True

    def _reason(self) -> str:
        reasons = {reason for reason, _ in self._endings.values()}
        if self._is_late:
            reasons.add("time_limit")
        return next((reason for reason in REASONS if reason in reasons), "workers_lost")
