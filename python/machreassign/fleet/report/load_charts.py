"""Each cluster's load over time, in a box of 100 by 100. The templates draw it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.sections import Section, sections_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, labels_of, own_use_of
from machreassign.model.instance import Instance
from machreassign.solver import Placement

MOST_POINTS = 300
"""A longer history gets one point for several moments, at the highest. More makes a larger page."""
MOST_WORKLOADS = 5
"""So many of those that make a peak are named."""
MOST_SECTIONS = 40
"""Only so many of the fullest get charts, which keeps the page of a large fleet small."""

Shares = NDArray[np.float64]


@dataclass(frozen=True)
class LoadPanel:
    """One resource of one section under one assignment."""

    title: str
    fullest: str
    """The points of the line of whichever machine is the fullest at each moment."""
    together: str
    """Those of all the machines in use together."""
    peak_x: float
    sentences: list[str]


@dataclass(frozen=True)
class LoadChart:
    title: str
    panels: list[LoadPanel]
    capacity_line: float
    start: str
    end: str


def load_charts(placements: dict[str, Placement]) -> list[LoadChart]:
    """Each chart has a panel for each placement, under its title."""
    today = next(iter(placements.values()))
    instance = today.instance
    if not instance.history:
        return []
    sections = sections_of(instance)
    charts = []
    for section in _fullest_sections(today):
        for resource in instance.history.series:
            title = labels_of(instance).name("resource", resource)
            if len(sections) > 1:
                title = f"{section.name}: {title}"
            if chart := _chart(title, placements, section, resource):
                charts.append(chart)
    return charts


def _fullest_sections(today: Placement) -> list[Section]:
    shares = (today.peaks / np.maximum(today.instance.capacity, 1))[:, list(today.loads)]
    sections = sections_of(today.instance)
    fullest = sorted(sections, key=lambda section: -shares[section.machines].max(initial=0))
    return fullest[:MOST_SECTIONS]


def _chart(
    title: str, placements: dict[str, Placement], section: Section, resource: int
) -> LoadChart | None:
    loads = {name: _Load(placement, section, resource) for name, placement in placements.items()}
    loads = {name: load for name, load in loads.items() if load.machines.size}
    if not loads:
        return None
    instance = next(iter(placements.values())).instance
    top = max(1, *(float(load.shares.max()) for load in loads.values()))
    return LoadChart(
        title,
        panels=[load.panel(name, top) for name, load in loads.items()],
        capacity_line=round(100 / top, 2),
        start=_moment_text(instance, 0),
        end=_moment_text(instance, instance.history.moments - 1),
    )


class _Load:
    """Of the machines of a section that are in use, with what they use themselves."""

    def __init__(self, placement: Placement, section: Section, resource: int) -> None:
        instance = placement.instance
        self._placement = placement
        self._resource = resource
        is_counted = placement.in_use & ~closed_of(instance) & (instance.capacity[:, resource] > 0)
        self.machines: Ints = section.machines[is_counted[section.machines]]
        own_use = own_use_of(instance)[self.machines, resource, None]
        capacity = instance.capacity[self.machines, resource, None] + own_use
        used = placement.loads[resource][self.machines] + own_use
        self.shares: Shares = used / capacity
        self._together: Shares = used.sum(axis=0) / max(int(capacity.sum()), 1)

    def panel(self, title: str, top: float) -> LoadPanel:
        """`top` is the share at the upper edge of the box."""
        fullest = self.shares.max(axis=0)
        return LoadPanel(
            title,
            fullest=_points(fullest / top),
            together=_points(self._together / top),
            peak_x=round(100 * (int(fullest.argmax()) + 0.5) / len(fullest), 2),
            sentences=list(self._sentences(int(fullest.argmax()))),
        )

    def _sentences(self, moment: int) -> Iterator[str]:
        instance = self._placement.instance
        labels = labels_of(instance)
        machine = self.machines[self.shares[:, moment].argmax()]
        yield (
            f"The peak is {self.shares.max():.0%}, on {labels.name('machine', machine)} at "
            f"{_moment_text(instance, moment)}{self._makers(np.array([machine]), moment)}."
        )
        if len(self.machines) > 1:
            busiest = int(self._together.argmax())
            yield (
                f"Together the {labels.words.machines} in use reach {self._together.max():.0%}, at "
                f"{_moment_text(instance, busiest)}{self._makers(self.machines, busiest)}."
            )

    def _makers(self, machines: Ints, moment: int) -> str:
        """The clause that names the largest workloads at that moment, each with its share."""
        instance = self._placement.instance
        processes = np.flatnonzero(np.isin(self._placement.machine, machines))
        amounts = instance.history.series[self._resource][processes, moment].astype(np.int64)
        parts = [
            f"{labels_of(instance).name('process', processes[index])} "
            f"with {amounts[index] / amounts.sum():.0%}"
            for index in np.argsort(-amounts, kind="stable")[:MOST_WORKLOADS]
            if amounts[index]
        ]
        return f". The largest parts of that load are {', '.join(parts)}" if parts else ""


def _points(heights: Shares) -> str:
    """Steps, each as high as the highest of its moments."""
    starts = np.unique(np.linspace(0, len(heights), MOST_POINTS, endpoint=False).astype(np.int64))
    depths = 100 - 100 * np.maximum.reduceat(heights, starts)
    edges = 100 * np.append(starts, len(heights)) / len(heights)
    return " ".join(
        f"{left:.1f},{depth:.0f} {right:.1f},{depth:.0f}"
        for left, right, depth in zip(edges, edges[1:], depths, strict=False)
    )


def _moment_text(instance: Instance, moment: int) -> str:
    if instance.times is None:
        return f"moment {moment:,}"
    time = datetime.fromtimestamp(int(instance.times[moment]), UTC)
    return time.strftime("%a %Y-%m-%d %H:%M UTC")
