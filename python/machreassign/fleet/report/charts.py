"""The shapes of the report's charts, in a box of 100 by 100. The templates draw them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.facts import Measure, facts_of, measures_of
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.model.arguments import Ints
from machreassign.model.derived import is_fleet, labels_of
from machreassign.model.instance import Instance
from machreassign.solver import Placement

SAFETY_LINE = 60
"""The height of the safety capacity in the challenge's charts, where each machine has its own."""
CAPACITY_LINE = 90
"""The height of the capacity. The rest of the box is for a machine that exceeds it."""
MOST_BARS = 150
"""A larger fleet gets one bar for several machines, at the height of the fullest."""
MOST_NAMED = 16
"""More names would not fit below their bars."""
MOST_GRID_LINES = 8
TIME_MARGIN = 1.02
"""The time axis goes a little beyond the last improvement, so that its step can be seen."""
LABEL_WIDTH = 6
LABEL_HEIGHT = 5
"""Two labels on an axis of the curve touch unless they are further apart than these."""


@dataclass(frozen=True)
class Bar:
    height: float
    description: str
    name: str
    """Empty where there are too many bars to name."""


@dataclass(frozen=True)
class Panel:
    """One resource under one assignment."""

    title: str
    bars: list[Bar]
    machines_over: int
    amount_over: str


@dataclass(frozen=True)
class ResourceChart:
    name: str
    panels: list[Panel]
    safety_line: float
    omits_own_use: bool
    """An import takes what a machine uses itself out of its capacity, and the tables add it."""
    capacity_line: int = CAPACITY_LINE


class GridLine(NamedTuple):
    height: float
    cost: int
    """Above the bound."""


@dataclass(frozen=True)
class HistoryChart:
    points: str
    seconds: float
    grid: list[GridLine]


class CurvePoint(NamedTuple):
    moves: int
    gain: float
    """Its share of the largest gain."""
    figure: str


@dataclass(frozen=True)
class Mark:
    """A point of the curve as it is drawn."""

    x: float
    y: float
    moves: int
    figure: str
    is_knee: bool
    is_labelled: bool = False

    def label_touches(self, other: "Mark") -> bool:
        return abs(self.x - other.x) <= LABEL_WIDTH or abs(self.y - other.y) <= LABEL_HEIGHT


def resource_charts(placements: dict[str, Placement]) -> list[ResourceChart]:
    """Each chart has a panel for each placement, under its title. The last is the solution."""
    solution = list(placements.values())[-1]
    charts = []
    for measure in measures_of(solution.instance):
        if _is_charted(solution, measure):
            safety_line = _safety_line(solution.instance, measure)
            panels = [
                _panel(title, placement, measure, safety_line)
                for title, placement in placements.items()
            ]
            omits_own_use = measure.is_measured and facts_of(solution.instance).platform is not None
            charts.append(ResourceChart(measure.name, panels, safety_line, omits_own_use))
    return charts


def history_chart(history: Sequence[tuple[float, int]], bound: int) -> HistoryChart | None:
    """The cost above the bound, on a logarithmic scale, as steps."""
    if not history:
        return None
    times = [time for time, _ in history]
    powers = [math.log10(max(cost - bound, 1)) for _, cost in history]
    seconds = max(times[-1], 1e-3) * TIME_MARGIN
    low = math.floor(min(powers))
    high = math.floor(max(powers)) + 1

    def height(power: float) -> float:
        return round(100 * (power - low) / (high - low), 2)

    edges = [100 * time / seconds for time in times] + [100]
    points = []
    for (start, end), power in zip(pairwise(edges), powers, strict=True):
        depth = 100 - height(power)
        points += [f"{start:.2f},{depth:.2f}", f"{end:.2f},{depth:.2f}"]
    step = (high - low) // MOST_GRID_LINES + 1
    grid = [GridLine(height(power), 10**power) for power in range(low, high + 1, step)]
    return HistoryChart(" ".join(points), seconds, grid)


def curve_marks(points: Sequence[CurvePoint], knee: int) -> list[Mark]:
    most_moves = points[-1].moves
    marks = [
        Mark(
            x=round(100 * point.moves / max(most_moves, 1), 2),
            y=round(100 * point.gain, 2),
            moves=point.moves,
            figure=point.figure,
            is_knee=point.moves == knee and knee != most_moves,
        )
        for point in points
    ]
    labelled = _labelled(marks)
    return [replace(mark, is_labelled=index in labelled) for index, mark in enumerate(marks)]


def _labelled(marks: list[Mark]) -> set[int]:
    """The two ends and the knee have labels. Any other mark has one if there is room for it."""
    ends = [0, len(marks) - 1]
    knees = [index for index, mark in enumerate(marks) if mark.is_knee]
    labelled: set[int] = set()
    for index in (*knees, *ends, *range(len(marks))):
        if not any(marks[index].label_touches(marks[other]) for other in labelled):
            labelled.add(index)
    return labelled.union(ends)


def _is_charted(solution: Placement, measure: Measure) -> bool:
    """An import has many resources. It gets CPU, memory and the others that a move uses."""
    if facts_of(solution.instance).platform is None or measure.quantity in MEASURABLE:
        return True
    is_moved = solution.instance.requirement[solution.moved, measure.index].any()
    return bool(is_moved) and not measure.counts_processes


def _safety_line(instance: Instance, measure: Measure) -> float:
    if not is_fleet(instance):
        return SAFETY_LINE
    # Where all machines have the same share, a bar's height is then its utilisation.
    safety = int(instance.safety_capacity[:, measure.index].sum())
    capacity = int(instance.capacity[:, measure.index].sum())
    return round(CAPACITY_LINE * min(safety / max(capacity, 1), 1), 2)


def _panel(title: str, placement: Placement, measure: Measure, safety_line: float) -> Panel:
    instance = placement.instance
    usage = placement.peaks[:, measure.index]
    safety = instance.safety_capacity[:, measure.index]
    capacity = instance.capacity[:, measure.index]
    heights = _heights(usage, np.minimum(safety, capacity), capacity, safety_line)
    bars = [
        Bar(
            height=round(float(heights[machines[0]]), 2),
            description=_description(placement, measure, machines),
            name=labels_of(instance).name("machine", machines[0])
            if len(usage) <= MOST_NAMED
            else "",
        )
        for machines in _machines_by_bar(heights)
    ]
    excess = np.maximum(usage - safety, 0)
    return Panel(
        title,
        bars,
        machines_over=int(np.count_nonzero(excess)),
        amount_over=measure.unit.roughly(int(excess.sum())),
    )


def _machines_by_bar(heights: NDArray[np.float64]) -> list[Ints]:
    """A small fleet keeps its order in each panel. A larger one is sorted, the fullest first."""
    if len(heights) <= MOST_NAMED:
        return [np.array([machine]) for machine in range(len(heights))]
    return np.array_split(np.argsort(-heights, kind="stable"), min(len(heights), MOST_BARS))


def _description(placement: Placement, measure: Measure, machines: Ints) -> str:
    """Of the first of a bar's machines, which is the fullest."""
    instance = placement.instance

    def amount(table: Ints) -> str:
        return measure.unit.roughly(int(table[machines[0], measure.index]))

    used = "at its peak" if measure.index in placement.loads else "used"
    description = (
        f"{labels_of(instance).name('machine', machines[0])}: {amount(placement.peaks)} {used}; "
        f"safety capacity {amount(instance.safety_capacity)}, capacity {amount(instance.capacity)}"
    )
    if len(machines) > 1:
        description += f" (the fullest of {len(machines)})"
    return description


def _heights(usage: Ints, safety: Ints, capacity: Ints, safety_line: float) -> NDArray[np.float64]:
    """Each machine on a scale of its own, so that one line marks every safety capacity."""
    headroom = capacity - safety
    share_of_safety = np.minimum(usage, safety) / np.maximum(safety, 1)
    share_of_safety[(safety == 0) & (usage > 0)] = 1
    share_of_headroom = np.clip(usage - safety, 0, headroom) / np.maximum(headroom, 1)
    heights = safety_line * share_of_safety + (CAPACITY_LINE - safety_line) * share_of_headroom
    return np.where(usage > capacity, 100.0, heights)
