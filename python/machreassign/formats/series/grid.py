"""Equal steps for samples that were taken at any times, so that all moments count alike."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.series.points import Points

JITTER = 1.5
"""Waits that differ by less than this factor are the same step. More takes short gaps for steps."""
LEAST_AGREEMENT = 0.5
"""It is 1 if all samples are taken at one point of a step, and 0 if they are spread evenly. Less
shifts the grid for no gain."""


class Grid(NamedTuple):
    start: int
    step: int
    """In seconds."""
    is_even: bool
    """Whether all samples have about this step."""

    @classmethod
    def of(cls, histories: Collection[Points], most_moments: int) -> Grid:
        """It has the middle step of these merged points, or a multiple if they are too long."""
        waits = np.concatenate([points.waits() for points in histories])
        waits = waits[waits > 0]
        middle = (len(waits) - 1) // 2
        step = int(np.partition(waits, middle)[middle])
        longest = max(int(_spans(points, step).max(initial=0)) for points in histories)
        times = times_in(histories)
        if len(times) > most_moments or longest > step:
            covered = int(np.minimum(np.diff(times), max(longest, step)).sum())
            # The factor allows for samples that rounding puts into moments of their own.
            step *= math.ceil(JITTER * covered / step / most_moments)
        is_even = step / JITTER <= int(waits.min()) and longest <= JITTER * step
        return cls(_start(times, step), step, is_even)

    def snapped(self, points: Points, *, takes_highest: bool) -> Points:
        """These merged points at the grid's times. Several in one step give their mean or their
        highest, and one that stands for several steps is repeated."""
        spans = _spans(points, self.step)
        starts = self._nearest(points.times)
        lengths = (self._nearest(points.times + spans) - starts) // self.step
        snapped = Points(points.series, starts, points.amounts)
        if lengths.max(initial=0) > 1:
            snapped = _repeated(snapped, np.maximum(lengths, 1), self.step)
        return snapped.merged(np.maximum) if takes_highest else snapped.averaged()

    def _nearest(self, times: NDArray[np.uint32]) -> NDArray[np.uint32]:
        steps = (times - self.start + (self.step - 1) // 2) // self.step
        return steps * np.uint32(self.step) + np.uint32(self.start)


def _start(times: NDArray[np.uint32], step: int) -> int:
    """The first time, shifted to where in a step most samples are taken. Samples that fell midway
    between two moments would go now to one and now to the other, and so lose their bursts."""
    half = (step - 1) // 2
    shifts = (times.astype(np.int64) - times[0] + step - 1 - half) % step - (step - 1 - half)
    directions = np.exp(2j * np.pi * shifts / step)
    usual = directions.mean()
    if abs(usual) < LEAST_AGREEMENT:
        return int(times[0])
    return max(int(times[0]) + int(shifts[np.argmin(abs(directions - usual))]), 0)


def times_in(histories: Collection[Points]) -> NDArray[np.uint32]:
    """Those at which anything was measured, in rising order."""
    return np.unique(np.concatenate([_distinct(points.times) for points in histories]))


def _distinct(times: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """Sorting is several times as quick as `np.unique`, which hashes."""
    ordered = np.sort(times)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])


def _spans(points: Points, step: int) -> NDArray[np.uint32]:
    """For how long each point holds: until the next, or 0 if a gap follows. A long wait is a gap,
    unless its series has the same wait before it and after it, or twice on one side."""
    waits = points.waits()
    long = np.flatnonzero(waits > JITTER * step)
    padded = np.pad(waits, 2)

    def is_alike(offset: int) -> NDArray[np.bool_]:
        others = padded[long + 2 + offset]
        return (others < JITTER * waits[long]) & (waits[long] < JITTER * others)

    before, after = is_alike(-1), is_alike(1)
    is_step = (before & after) | (before & is_alike(-2)) | (after & is_alike(2))
    waits[long[~is_step]] = 0
    return waits


def _repeated(points: Points, counts: NDArray[np.uint32], step: int) -> Points:
    origins = np.repeat(np.arange(len(counts)), counts)
    offsets = np.arange(len(origins)) - (np.cumsum(counts, dtype=np.int64) - counts)[origins]
    repeated = points.take(origins)
    return repeated._replace(times=(repeated.times + offsets * step).astype(np.uint32))
