"""Many series in three flat arrays, which takes no room for the times that a series lacks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float32]
"""Series x moments, with NaN where nothing was measured."""


class Points(NamedTuple):
    series: NDArray[np.int32]
    times: NDArray[np.uint32]
    amounts: NDArray[np.floating[Any]]

    @classmethod
    def joined(cls, parts: Sequence[Points]) -> Points:
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def take(self, chosen: NDArray[Any] | slice) -> Points:
        return Points(self.series[chosen], self.times[chosen], self.amounts[chosen])

    def renumbered(self, numbers: Sequence[int] | NDArray[Any]) -> Points:
        """`numbers` has a new one for each series. A series with a negative one is dropped."""
        series = np.asarray(numbers, np.int32)[self.series]
        points = Points(series, self.times, self.amounts)
        return points if series.min(initial=0) >= 0 else points.take(series >= 0)

    def merged(self, how: np.ufunc) -> Points:
        """In the order of series and time, with one point for each."""
        keys = self.series.astype(np.int64)
        keys <<= 32
        keys |= self.times
        points = self
        if (keys[1:] < keys[:-1]).any():
            points = self.take(np.argsort(keys, kind="stable"))
            keys.sort()
        is_repeat = keys[1:] == keys[:-1]
        if not is_repeat.any():
            return points
        starts = np.flatnonzero(np.append(True, ~is_repeat))
        amounts = how.reduceat(points.amounts, starts)
        return Points(points.series[starts], points.times[starts], amounts)

    def averaged(self) -> Points:
        """As `merged`, with the mean of the points that fall together."""
        sums = self.merged(np.add)
        if len(sums.times) == len(self.times):
            return sums
        counts = self._replace(amounts=np.ones_like(self.amounts)).merged(np.add)
        return sums._replace(amounts=sums.amounts / counts.amounts)

    def waits(self) -> NDArray[np.uint32]:
        """For each of these merged points, the time until the next of its series, or 0."""
        waits = np.zeros(len(self.times), np.uint32)
        is_followed = self.series[1:] == self.series[:-1]
        np.subtract(self.times[1:], self.times[:-1], out=waits[:-1], where=is_followed)
        return waits

    def table(self, series: range, moments: NDArray[np.uint32]) -> Table:
        """Of some of these merged series. `moments` has all their times, in rising order."""
        start, stop = np.searchsorted(self.series, np.array([series.start, series.stop], np.int32))
        points = self.take(slice(start, stop))
        table = np.full((len(series), len(moments)), np.nan, np.float32)
        columns = np.searchsorted(moments, points.times)
        table[points.series - series.start, columns] = points.amounts
        return table
