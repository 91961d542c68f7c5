"""How the cost of the best solution changed during a run."""

from bisect import bisect
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple


class TracePoint(NamedTuple):
    seconds: float
    evaluations: int
    cost: int


def with_samples(
    improvements: Sequence[TracePoint], samples: Sequence[tuple[float, int]]
) -> list[TracePoint]:
    """A sample of the seconds and the evaluations gets the cost of the improvement before it."""
    times = [point.seconds for point in improvements]
    sampled = [
        TracePoint(seconds, evaluations, improvements[bisect(times, seconds) - 1].cost)
        for seconds, evaluations in samples
        if seconds > times[0]
    ]
    trace: list[TracePoint] = []
    for point in sorted([*improvements, *sampled], key=attrgetter("seconds")):
        # The clock and the counter are not read at quite the same moment.
        if not trace or point.evaluations >= trace[-1].evaluations:
            trace.append(point)
        else:
            trace.append(point._replace(evaluations=trace[-1].evaluations))
    return trace


def history_of(trace: Sequence[TracePoint]) -> tuple[tuple[float, int], ...]:
    """The seconds and the cost of each improvement, since the cost last rose.

    It rises where that lets less be left undone, and the costs before are then not comparable.
    """
    history: list[tuple[float, int]] = []
    for point in trace:
        if history and point.cost > history[-1][1]:
            history.clear()
        if not history or point.cost < history[-1][1]:
            history.append((point.seconds, point.cost))
    return tuple(history)
