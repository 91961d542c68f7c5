"""Filling the moments at which a workload was not measured, which are no idle time."""

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.series.points import Table
from machreassign.formats.times import DAY


def fill_gaps(table: Table, times: NDArray[np.uint32], step: int, *, takes_highest: bool) -> None:
    """A gap takes the same time of day from the day before, or else from a later day. Failing
    that, it takes the series' mean or its highest. A series with no measurement stays empty."""
    is_missing = np.isnan(table)
    rows = np.flatnonzero(is_missing.any(axis=1) & ~is_missing.all(axis=1))
    if not rows.size:
        return
    series = table[rows]
    level = np.nanmax(series, axis=1) if takes_highest else np.nanmean(series, axis=1)
    days, time_of_day = np.divmod(times - times[0], max(DAY, step))
    _, slots = np.unique(time_of_day // step, return_inverse=True)
    moments_by_day = np.split(np.arange(len(times)), np.flatnonzero(np.diff(days)) + 1)
    _carry_over(series, slots, moments_by_day)
    _carry_over(series, slots, moments_by_day[::-1])
    table[rows] = np.where(np.isnan(series), level[:, None], series)


def _carry_over(series: Table, slots: NDArray[np.intp], days: list[NDArray[np.intp]]) -> None:
    """`slots` numbers each moment's time of day, and `days` has the moments of each day."""
    latest = np.full((len(series), slots.max() + 1), np.nan, np.float32)
    for moments in days:
        day = series[:, moments]
        day = np.where(np.isnan(day), latest[:, slots[moments]], day)
        series[:, moments] = day
        latest[:, slots[moments]] = day
