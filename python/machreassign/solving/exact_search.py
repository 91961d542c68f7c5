"""The search under `pack` of a fleet with small clusters: the core, the exact method, and the core
again unless the optimum was proved."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from concurrent.futures import wait
from dataclasses import replace

import numpy as np

from machreassign.distributed.background import finish_before_exit, in_background
from machreassign.exact.allowance import Allowance
from machreassign.exact.clusters import clusters_of
from machreassign.exact.fleet import ExactMethod, Proof
from machreassign.model.arguments import Ints, frozen
from machreassign.model.native import from_native
from machreassign.solving.checks import Checks
from machreassign.solving.search import Order, Search, start_search

KEPT_FROM_CORE = 0.5
"""The share of the effort that the core leaves at least, if all workloads are in small clusters.
More proves more of a large estate, and searches it less."""
EVALUATIONS_A_WORKLOAD = 250_000
"""Where all clusters are small, the core hands over after so many. Fewer bring an easy proof
sooner, but where the room for a failure is tight, the core finds plans that HiGHS does not."""
EXACT_SHARE_OF_TIME = 0.8
EXACT_SHARE_OF_EVALUATIONS = 0.5
"""Of what the core has left. The rest goes to a second search if the plan is not proved. More
proves more, and finds fewer of the plans that are hard to find. The shares differ because the
core's evaluations are far quicker than those of HiGHS."""
FINAL_REASONS = ("optimal", "exhausted", "no_moves")


def _share_of_small_clusters(order: Order) -> float:
    """The share of the workloads that are in them."""
    clusters = clusters_of(order.limits)
    small = sum(len(cluster.workloads) for cluster in clusters if cluster.is_small)
    return small / max(sum(len(cluster.workloads) for cluster in clusters), 1)


def has_small_clusters(order: Order) -> bool:
    return _share_of_small_clusters(order) > 0


class ExactSearch:
    """A `Search` that is made of several, its stages. It goes on to the next while it is waited
    for."""

    def __init__(self, order: Order, checks: Checks) -> None:
        self._order = order
        self._checks = checks
        self._deadline = None if order.seconds is None else time.monotonic() + order.seconds
        self._method: ExactMethod | None = None
        # These five describe the stages that have ended.
        self._reason = ""
        self._last = order.start
        self._evaluations = 0
        self._best: tuple[int, Ints] | None = None
        self._improvements: list[tuple[float, int, int]] = []
        self._stages = self._each_stage()
        self._stage: Search | None = next(self._stages)

    def proof(self) -> Proof | None:
        return self._method.proof() if self._method else None

    def wait(self, seconds: float) -> bool:
        if self._stage and self._stage.wait(seconds):
            self._end_stage(self._stage)
            self._stage = next(self._stages, None)
        return self._stage is None

    def evaluations(self) -> int:
        return self._evaluations + (self._stage.evaluations() if self._stage else 0)

    def best_cost(self) -> int | None:
        cost = self._stage.best_cost() if self._stage else None
        return self._best[0] if cost is None and self._best else cost

    def best(self) -> tuple[int, Ints] | None:
        """Each stage starts from the best of those before it."""
        return (self._stage.best() if self._stage else None) or self._best

    def improvements(self) -> list[tuple[float, int, int]]:
        return _ago(self._timed_improvements())

    def finish(self) -> tuple[str, Ints]:
        if self._stage:
            self._end_stage(self._stage)
        return self._reason, self._last

    def _each_stage(self) -> Iterator[Search]:
        yield start_search(self._first_order())
        if self._reason in FINAL_REASONS:
            return
        self._method = ExactMethod(self._order.limits, self._last)
        order = self._rest(of_time=EXACT_SHARE_OF_TIME, of_evaluations=EXACT_SHARE_OF_EVALUATIONS)
        yield _ExactStage(self._method, order)
        if self._reason not in FINAL_REASONS:
            yield start_search(self._rest())

    def _first_order(self) -> Order:
        small_share = _share_of_small_clusters(self._order)
        share = 1 - KEPT_FROM_CORE * small_share
        order = self._rest(of_time=share, of_evaluations=share)
        if small_share < 1:
            return order
        enough = EVALUATIONS_A_WORKLOAD * int(np.count_nonzero(~order.limits.instance.daemon))
        return replace(order, max_evaluations=min(enough, order.max_evaluations or enough))

    def _rest(self, *, of_time: float = 1, of_evaluations: float = 1) -> Order:
        """An order for a share of the effort that is left."""
        order = replace(self._order, start=self._last)
        if self._deadline is not None:
            order = replace(order, seconds=of_time * max(self._deadline - time.monotonic(), 0))
        if order.max_evaluations is not None:
            left = max(order.max_evaluations - self._evaluations, 0)
            order = replace(order, max_evaluations=int(of_evaluations * left))
        return order

    def _end_stage(self, stage: Search) -> None:
        self._reason, last = stage.finish()
        offer = stage.best()
        if offer and (self._best is None or self._rank(offer) < self._rank(self._best)):
            self._best = offer
            self._improvements = self._timed_improvements()
        self._evaluations = self.evaluations()
        self._stage = None
        instance = self._order.limits.instance
        self._last = frozen(from_native(instance, self._best[1] if self._best else last))

    def _rank(self, offer: tuple[int, Ints]) -> tuple[int, ...]:
        _, assignment = offer
        return self._checks.of(frozen(from_native(self._checks.instance, assignment))).rank

    def _timed_improvements(self) -> list[tuple[float, int, int]]:
        """Each has the time by the monotonic clock, the evaluations of all stages, and the cost."""
        now = time.monotonic()
        latest = self._stage.improvements() if self._stage else []
        return self._improvements + [
            (now - ago, self._evaluations + evaluations, cost) for ago, evaluations, cost in latest
        ]


class _ExactStage:
    """The exact method as a `Search`, on a thread of its own."""

    def __init__(self, method: ExactMethod, order: Order) -> None:
        self._method = method
        self._order = order
        self._stop = threading.Event()
        deadline = None if order.seconds is None else time.monotonic() + order.seconds
        self._allowance = Allowance(deadline, order.max_evaluations, self._stop.is_set)
        self._improvements: list[tuple[float, int, int]] = []
        self._work = in_background(method.run, self._allowance, self._record)
        finish_before_exit(self._work)

    def wait(self, seconds: float) -> bool:
        """HiGHS may overrun its time, and is then left to end by itself."""
        seconds_left = self._allowance.seconds_left()
        is_late = seconds_left is not None and seconds_left <= 0
        return is_late or bool(wait([self._work], seconds).done)

    def evaluations(self) -> int:
        return self._allowance.spent

    def best_cost(self) -> int | None:
        best = self._method.best
        return best[1].cost.total if best else None

    def best(self) -> tuple[int, Ints] | None:
        if (best := self._method.best) is None:
            return None
        assignment, verdict = best
        return verdict.cost.total, assignment

    def improvements(self) -> list[tuple[float, int, int]]:
        return _ago(self._improvements)

    def finish(self) -> tuple[str, Ints]:
        self._stop.set()
        if self._work.done():
            self._work.result()
        proof = self._method.proof()
        is_optimal = proof is not None and proof.lower_bound == self.best_cost()
        return "optimal" if is_optimal else "settled", self._order.start

    def _record(self, cost: int) -> None:
        self._improvements.append((time.monotonic(), self.evaluations(), cost))


def _ago(improvements: list[tuple[float, int, int]]) -> list[tuple[float, int, int]]:
    """With the seconds since each, in place of its time by the monotonic clock."""
    now = time.monotonic()
    return [(now - then, evaluations, cost) for then, evaluations, cost in improvements]
