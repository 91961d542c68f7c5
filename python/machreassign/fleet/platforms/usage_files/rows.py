"""Gathering the samples of a long table, a part at a time."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.history.samples import Meter, Samples, counted
from machreassign.formats.long_sheet import Numbering, Part
from machreassign.formats.series.points import Points
from machreassign.formats.times import EXPECTED, read_times, time_columns


class RowCollector:
    def __init__(self, first: Part) -> None:
        self._path = first.sheet.path
        self._time_columns = time_columns(first)
        self._time_column = " and ".join(self._time_columns)
        self._time_cells = Numbering()
        self._parts: list[Points] = []
        self._row_numbers: list[NDArray[np.int32]] = []

    def add(self, part: Part, columns: Sequence[tuple[NDArray[np.int32], NDArray[Any]]]) -> None:
        """Each of the `columns` has a meter's index and an amount for each row, or NaN."""
        times = part.numbered(self._time_columns or ["time"], self._time_cells).astype(np.uint32)
        row_numbers = part.row_numbers()
        for series, amounts in columns:
            is_measured = ~np.isnan(amounts)
            rows = slice(None) if is_measured.all() else is_measured
            self._parts.append(Points(series, times, amounts).take(rows))
            self._row_numbers.append(row_numbers[rows])

    def samples(self, meters: list[Meter], column_of: Mapping[Quantity, str]) -> Samples:
        points = Points.joined(self._parts)
        row_numbers = np.concatenate(self._row_numbers)
        self._parts.clear()
        self._row_numbers.clear()
        series = points.series

        def place(index: int) -> str:
            column = column_of[meters[series[index]].quantity]
            return f"{self._path}, row {row_numbers[index]}, column {column}"

        cells = list(map(" ".join, self._time_cells))
        times = read_times(cells)
        is_unread = np.isnan(times.seconds)
        if is_unread.all():
            self._warn_of_unread_times(cells)
            points = points._replace(times=counted(series))
            return Samples(self._path, meters, points, has_times=False, place=place)
        if (unread := np.flatnonzero(is_unread[points.times])).size:
            raise InputError(
                f"{self._path}, row {row_numbers[unread[0]]}, column {self._time_column}: "
                f"{EXPECTED}; found {cells[points.times[unread[0]]]!r:.60}"
            )
        points = points._replace(times=np.nan_to_num(times.seconds).astype(np.uint32)[points.times])
        return Samples(
            self._path, meters, points, has_times=True, place=place, note=times.assumption
        )

    def _warn_of_unread_times(self, cells: Sequence[str]) -> None:
        if any(cells):
            warnings.warn(
                f"{self._path}, column {self._time_column}: {EXPECTED}; found {max(cells)!r:.60}. "
                "The samples are read without their times",
                stacklevel=2,
            )
