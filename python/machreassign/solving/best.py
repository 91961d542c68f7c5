"""The best assignment of a run. Nothing becomes the best without passing the checker."""

from collections.abc import Callable

import numpy as np

from machreassign.model.arguments import Ints, frozen
from machreassign.model.native import from_native
from machreassign.model.trace import TracePoint, with_samples
from machreassign.solving.checks import Checked, Checks
from machreassign.solving.part import Part
from machreassign.solving.search import Search

SAMPLE_RATIO = 1.05
"""The trace is sampled whenever the time has grown by this ratio. Less makes it longer."""


class Best:
    def __init__(self, checks: Checks, part: Part | None, elapsed: Callable[[], float]) -> None:
        self._checks = checks
        self._part = part
        self._elapsed = elapsed
        self.found: Checked | None = None
        self._improvements: list[TracePoint] = []
        self._samples: list[tuple[float, int]] = []
        self._points_before_search = 0
        self.cost_may_rise = False
        """Whether something outranks the cost here, such as placing a process."""

    def begin_with(self, candidate: Checked) -> None:
        """Take a valid assignment that was there before the search."""
        self.found = candidate
        self._record(TracePoint(self._elapsed(), 0, candidate.verdict.cost.total))
        self._points_before_search = len(self._improvements)

    def take_from(self, search: Search) -> None:
        """Check the search's best assignment, and keep it if it is an improvement."""
        offer = search.best()
        if offer is None:
            return
        cost, native_assignment = offer
        if self.found and not self.found.has_deficits and cost >= self.found.verdict.cost.total:
            return
        assignment = frozen(from_native(self._checks.instance, native_assignment))
        if self.found and np.array_equal(assignment, self.found.assignment):
            return
        candidate = self._confirmed(assignment, cost)
        if self.found is None or candidate.rank < self.found.rank:
            self.found = candidate
            self._follow(search, cost)

    def sample(self, search: Search) -> None:
        """Note how far the search is, so that the trace has points between improvements too."""
        now = self._elapsed()
        if not self._samples or now >= SAMPLE_RATIO * self._samples[-1][0]:
            self._samples.append((now, search.evaluations()))

    def trace(self) -> list[TracePoint]:
        """It ends with the cost of what is `found`."""
        return with_samples(self._improvements, self._samples)

    def _confirmed(self, assignment: Ints, cost: int) -> Checked:
        candidate = self._checks.of(assignment)
        if not candidate.verdict.valid or candidate.verdict.cost.total != cost:
            raise RuntimeError(
                f"internal error: the search gave cost {cost}, and the checker {candidate.verdict}"
            )
        if self._part and not self._part.contains(assignment):
            raise RuntimeError("internal error: the search moved a process that is not free")
        return candidate

    def _follow(self, search: Search, cost: int) -> None:
        """Trace the search's way to `cost`. It may have gone further since."""
        improvements = search.improvements()
        now = self._elapsed()
        points = [TracePoint(now - ago, *figures) for ago, *figures in improvements]
        while points and points[-1].cost != cost:
            points.pop()
        del self._improvements[self._points_before_search :]
        for point in points or [TracePoint(now, search.evaluations(), cost)]:
            self._record(point)

    def _record(self, point: TracePoint) -> None:
        if not self._improvements:
            self._improvements.append(point)
            return
        last = self._improvements[-1]
        if point.cost < last.cost or (self.cost_may_rise and point.cost > last.cost):
            # A head start has improvements from before the original was checked.
            self._improvements.append(point._replace(seconds=max(point.seconds, last.seconds)))
