"""The shapes of the report's charts, in a box of 100 by 100. The template draws them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import MEASURED
from machreassign.model.derived import is_fleet, labels_of
from machreassign.model.instance import Instance
from machreassign.solver import Placement

SAFETY_LINE = 60
CAPACITY_LINE = 90
MOST_BARS = 150
"""A larger fleet gets one bar for several machines, at the height of the fullest."""
MOST_NAMED = 16
COUNTS = ("pods", "unsized")


@dataclass(frozen=True)
class Bar:
    height: float
    description: str
    name: str


@dataclass(frozen=True)
class Panel:
    title: str
    bars: list[Bar]
    machines_over: int
    amount_over: str


@dataclass(frozen=True)
class ResourceChart:
    name: str
    panels: list[Panel]
    safety_line: float
    capacity_line: int = CAPACITY_LINE


@dataclass(frozen=True)
class HistoryChart:
    points: str
    seconds: float
    levels: list[tuple[float, int]]
    """The height of each grid line, and the cost above the bound that it marks."""


class CurvePoint(NamedTuple):
    moves: int
    gain: float
    """Its share of the largest gain."""
    figure: str


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    moves: int
    figure: str
    is_knee: bool
    is_labelled: bool


def resources(placements: dict[str, Placement]) -> list[ResourceChart]:
    """An import has many resources. It gets CPU, memory and the others that a move uses."""
    *_, last = placements.values()
    instance, names = last.instance, last.instance.resource_names or ()
    return [
        _resource(instance, placements, index)
        for index in range(len(instance.transient))
        if facts_of(instance).platform is None
        or names[index] in ("cpu", "memory", *MEASURED)
        or (names[index] not in COUNTS and instance.requirement[last.moved, index].any())
    ]


def curve(marks: Sequence[CurvePoint], knee: int) -> list[Mark]:
    """A point has a label unless that would touch the one before, the knee's or the last."""
    most = max(marks[-1][0], 1)
    places = [(round(100 * moves / most, 2), round(100 * gain, 2)) for moves, gain, _ in marks]
    is_knee = [it[0] == knee != marks[-1][0] for it in marks]
    labelled: list[int] = []
    for at in sorted(range(len(marks)), key=lambda it: (not is_knee[it], 0 < it < len(marks) - 1)):
        x, y = places[at]
        if all(abs(x - places[it][0]) > 6 and abs(y - places[it][1]) > 5 for it in labelled):
            labelled.append(at)
    labelled += [0, len(marks) - 1]
    return [
        Mark(*places[at], moves, figure, is_knee[at], at in labelled)
        for at, (moves, _, figure) in enumerate(marks)
    ]


def _resource(instance: Instance, placements: dict[str, Placement], index: int) -> ResourceChart:
    """A small fleet keeps its order in each panel. A larger one is sorted, the fullest first."""
    say = labels_of(instance)
    safety, capacity = instance.safety_capacity[:, index], instance.capacity[:, index]
    line: float = SAFETY_LINE
    if is_fleet(instance):
        # Where all machines have the same share, a bar's height is then its utilisation.
        line = round(CAPACITY_LINE * min(int(safety.sum()) / max(int(capacity.sum()), 1), 1), 2)
    panels = []
    for title, placement in placements.items():
        usage = placement.usage[:, index]
        heights = _heights(usage, np.minimum(safety, capacity), capacity, line)
        is_small = len(usage) <= MOST_NAMED
        order = np.arange(len(usage)) if is_small else np.argsort(-heights, kind="stable")
        bars = []
        for machine, *others in (
            np.array_split(order, min(len(order), MOST_BARS)) if len(order) else []
        ):
            name = say.name("machine", machine)
            used, safe, full = (say.roughly(index, it[machine]) for it in (usage, safety, capacity))
            description = f"{name}: {used} used; safety capacity {safe}, capacity {full}"
            description += f" (the fullest of {len(others) + 1})" if others else ""
            bars.append(
                Bar(round(float(heights[machine]), 2), description, name if is_small else "")
            )
        over = np.maximum(usage - safety, 0)
        panels.append(
            Panel(title, bars, int(np.count_nonzero(over)), say.roughly(index, over.sum()))
        )
    return ResourceChart(say.name("resource", index), panels, line)


def history(points: Sequence[tuple[float, int]], bound: int) -> HistoryChart | None:
    """The cost above the bound, on a logarithmic scale, as steps."""
    if not points:
        return None
    seconds = max(points[-1][0], 1e-3) * 1.02
    powers = [math.log10(max(cost - bound, 1)) for _, cost in points]
    low, high = math.floor(min(powers)), math.floor(max(powers)) + 1

    def height(power: float) -> float:
        return round(100 * (power - low) / (high - low), 2)

    times = [100 * time / seconds for time, _ in points] + [100]
    steps = (
        f"{time:.2f},{100 - height(power):.2f}"
        for span, power in zip(pairwise(times), powers, strict=True)
        for time in span
    )
    marked = range(low, high + 1, (high - low) // 8 + 1)
    return HistoryChart(" ".join(steps), seconds, [(height(power), 10**power) for power in marked])


def _heights(
    usage: NDArray[np.int64], safety: NDArray[np.int64], capacity: NDArray[np.int64], line: float
) -> NDArray[np.float64]:
    """Each machine on a scale of its own, so that one line marks every safety capacity."""
    safe = np.minimum(usage, safety) / np.maximum(safety, 1)
    over = np.clip(usage - safety, 0, capacity - safety) / np.maximum(capacity - safety, 1)
    heights = line * safe + (CAPACITY_LINE - line) * over + line * ((safety == 0) & (usage > 0))
    return np.where(usage > capacity, 100.0, heights)
