"""How the cost of the best solution changed during a run."""

from collections.abc import Sequence
from typing import NamedTuple


class TracePoint(NamedTuple):
    seconds: float
    evaluations: int
    cost: int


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
