"""How the cost of the best solution changed during a run."""

import heapq
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple


class TracePoint(NamedTuple):
    seconds: float
    evaluations: int
    cost: int


def with_samples(
    improvements: Sequence[TracePoint], samples: Sequence[tuple[float, int]]
) -> list[TracePoint]:
    """A sample of the seconds and the evaluations gets the cost of the improvement before it."""
    trace = [improvements[0]]
    for seconds, evaluations, *cost in heapq.merge(improvements[1:], samples, key=itemgetter(0)):
        last = trace[-1]
        if seconds >= last.seconds:
            evaluations = max(evaluations, last.evaluations)
            trace.append(TracePoint(seconds, evaluations, cost[0] if cost else last.cost))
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
