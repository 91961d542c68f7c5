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
        points = self._sorted()
        is_repeat = points.series[1:] == points.series[:-1]
        is_repeat &= points.times[1:] == points.times[:-1]
        if not is_repeat.any():
            return points
        starts = np.flatnonzero(np.append(True, ~is_repeat))
        amounts = how.reduceat(points.amounts, starts)
        return Points(points.series[starts], points.times[starts], amounts)

    def _sorted(self) -> Points:
        points = self
        # Most files are in the order of time, and NumPy sorts 16 bits several times as quickly.
        if not points.is_sorted() and points.series.max() <= np.iinfo(np.uint16).max:
            points = points.take(np.argsort(points.series.astype(np.uint16), kind="stable"))
        if not points.is_sorted():
            keys = points.series.astype(np.int64) << 32 | points.times
            points = points.take(np.argsort(keys, kind="stable"))
        return points

    def is_sorted(self) -> bool:
        earlier, later = self.take(slice(-1)), self.take(slice(1, None))
        goes_back = (later.series == earlier.series) & (later.times < earlier.times)
        return not (goes_back | (later.series < earlier.series)).any()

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
