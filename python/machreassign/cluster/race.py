"""Many workers on one instance, each with a seed of its own. The best checked solution wins."""

from __future__ import annotations

import dataclasses
import math
import sys
import time
import warnings
from concurrent.futures import Executor
from typing import Any, Protocol

from machreassign.arguments import Ints
from machreassign.checker import check
from machreassign.cluster.pool_track import PoolTrack
from machreassign.cluster.racer import Entry, Report
from machreassign.errors import InputError
from machreassign.instance import Instance
from machreassign.rules import Rules
from machreassign.search import Order

COLLECT_SECONDS = 0.1
RETURN_SECONDS = 0.3
"""Workers end this much early, so that their last solutions arrive within the time limit."""
SEED_STEP = 0x9E3779B97F4A7C15
"""Far from any small number, so that races with neighboring seeds share no run."""


class Track(Protocol):
    """Where a race runs."""

    def lanes(self) -> list[tuple[int, float]]:
        """For each worker, the threads that it has room for and the time by its clock."""

    def start(self, instance: Instance, entries: list[Entry]) -> list[Any]:
        """A future for each entry."""

    def collect(self) -> list[Report]: ...

    def close(self) -> None:
        """Stop every run."""


class Race:
    """A `Search` whose work is done by the workers of an executor."""

    def __init__(
        self, instance: Instance, order: Order, rules: Rules | None, executor: object
    ) -> None:
        self._instance, self._order, self._rules = instance, order, rules
        self._deadline = time.monotonic() + (math.inf if order.seconds is None else order.seconds)
        self._best: tuple[int, int, Ints] | None = None
        self._evaluations: dict[int, int] = {}
        self._endings: dict[int, tuple[str, Ints]] = {}
        self._next_collect = 0.0
        self._track = _track(executor)
        try:
            self._running = self._track.start(instance, self._entries(self._track.lanes()))
        except BaseException:
            self._track.close()
            raise

    def wait(self, seconds: float) -> bool:
        time.sleep(seconds)
        if time.monotonic() >= self._next_collect:
            self._next_collect = time.monotonic() + COLLECT_SECONDS
            self._receive(self._track.collect())
        for future in [future for future in self._running if future.done()]:
            self._running.remove(future)
            try:
                report = future.result()
            except InputError:
                raise
            except Exception as error:
                warnings.warn(f"a worker's run was lost: {error!r}", stacklevel=1)
            else:
                self._receive([report])
        # A run that is to reproduce must not depend on which worker comes first.
        is_won = self._order.max_evaluations is None and self._reason() == "optimal"
        return is_won or not self._running or time.monotonic() >= self._deadline

    def evaluations(self) -> int:
        return sum(self._evaluations.values())

    def best_cost(self) -> int | None:
        return self._best[0] if self._best else None

    def best(self) -> tuple[int, Ints] | None:
        return (self._best[0], self._best[2]) if self._best else None

    def finish(self) -> tuple[str, Ints]:
        try:
            self._receive(self._track.collect())
        finally:
            self._track.close()
        return self._reason(), self._endings[min(self._endings)][
            1
        ] if self._endings else self._order.start

    def _entries(self, lanes: list[tuple[int, float]]) -> list[Entry]:
        order, left = self._order, self._deadline - time.monotonic()
        return [
            Entry(
                number,
                dataclasses.replace(
                    order,
                    seed=(order.seed + number * SEED_STEP) % 2**64,
                    threads=order.threads or threads,
                    max_evaluations=order.max_evaluations
                    and -(-order.max_evaluations // len(lanes)),
                ),
                None if order.seconds is None else now + left - min(RETURN_SECONDS, left / 2),
            )
            for number, (threads, now) in enumerate(lanes)
        ]

    def _receive(self, reports: list[Report]) -> None:
        for report in sorted(reports, key=lambda it: it.best[0] if it.best else 0):
            self._evaluations[report.number] = max(
                report.evaluations, self._evaluations.get(report.number, 0)
            )
            if report.best and (
                self._best is None or (report.best[0], report.number) <= self._best[:2]
            ):
                cost, assignment = report.best
                verdict = check(self._instance, assignment, rules=self._rules)
                if not verdict.valid or verdict.cost.total != cost:
                    warnings.warn(
                        f"a worker's solution failed the check and was dropped: {verdict!r}",
                        stacklevel=1,
                    )
                    continue
                self._best = cost, report.number, assignment
            if report.ending:
                self._endings[report.number] = report.ending

    def _reason(self) -> str:
        reasons = {reason for reason, _ in self._endings.values()}
        if self._running and time.monotonic() >= self._deadline:
            reasons.add("time_limit")
        return next(
            (
                it
                for it in ("optimal", "no_moves", "time_limit", "max_evaluations")
                if it in reasons
            ),
            "workers_lost",
        )


def _track(executor: object) -> Track:
    if distributed := sys.modules.get("distributed"):
        # A Dask client's executor wraps the client.
        client = getattr(executor, "_client", executor)
        if isinstance(client, distributed.Client):
            from machreassign.cluster.dask_track import DaskTrack

            return DaskTrack(client)
    if isinstance(executor, Executor):
        return PoolTrack(executor)
    raise InputError(
        f"executor: expected a Dask client or a concurrent.futures.Executor; found {executor!r}"
    )
