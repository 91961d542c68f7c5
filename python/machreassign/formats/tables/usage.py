"""A history for tables from files that have a row for each sample, as monitoring writes them."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import chain, compress
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.errors import InputError
from machreassign.formats.files import as_path
from machreassign.formats.long_sheet import Numbering, Part, parts_of
from machreassign.formats.long_text import LongText
from machreassign.formats.series.gaps import fill_gaps
from machreassign.formats.series.grid import Grid, times_in
from machreassign.formats.series.notes import rules_applied
from machreassign.formats.series.points import Points
from machreassign.formats.sheet import Sheet, column_key
from machreassign.formats.tables.floats import PERCENT, Floats, read_amounts
from machreassign.formats.tables.history import StoredHistory, warn_of_unknown_processes
from machreassign.formats.tables.resources import LARGE
from machreassign.formats.tables.suffixes import suffix_of
from machreassign.formats.tables.units import Series, coarse_unit
from machreassign.formats.times import EXPECTED, read_times, time_columns
from machreassign.model.arguments import PathLike

WITH_UNIT = re.compile(r"(?P<name>.*?)\s*[(\[](?P<unit>[A-Za-z%]+)[)\]]")
MOST_STEPS = 10**6
"""The highest amount of a resource has up to so many. More would keep the floats' errors."""


def read_usage(paths: Sequence[PathLike], processes: Sheet, resources: list[str]) -> StoredHistory:
    """`resources` are the keys of the columns that may have a history."""
    index_of = {name: index for index, name in enumerate(processes.cells("process"))}
    parts = defaultdict[str, list[Points]](list)
    for path in usage_files(paths):
        for resource, points in _points_in(path, index_of, resources):
            if len(points.times):
                parts[resource].append(points)
    histories = {key: Points.joined(parts.pop(key)).merged(np.maximum) for key in list(parts)}
    if not any(points.waits().any() for points in histories.values()):
        raise InputError(
            f"{paths[0]}: expected a process of the tables at two times or more; found none"
        )
    grid = Grid.of(histories.values(), _core.MAX_MOMENTS)
    for key, points in histories.items():
        histories[key] = grid.snapped(points, takes_highest="cpu" not in key)
    times = times_in(histories.values())
    has_gaps = np.zeros(len(index_of), bool)
    for points in histories.values():
        counts = np.bincount(points.series, minlength=len(index_of))
        has_gaps |= (counts > 0) & (counts < len(times))
    for text in rules_applied(grid, times, list(compress(index_of, has_gaps))):
        warnings.warn(text, stacklevel=1)
    series = {
        key: _series(points, times, grid, takes_highest="cpu" not in key)
        for key, points in histories.items()
    }
    return StoredHistory(times.astype(np.int64), series)


def usage_files(paths: Sequence[PathLike]) -> Iterator[PathLike]:
    """A folder stands for the files in it."""
    for path in paths:
        if not as_path(path).is_dir():
            yield path
            continue
        files = [file for file in as_path(path).glob("[!.]*") if file.is_file()]
        if not files:
            raise InputError(f"{path}: expected files with measurements; found none")
        yield from sorted(files)


def _points_in(
    path: PathLike, index_of: Mapping[str, int], resources: list[str]
) -> Iterator[tuple[str, Points]]:
    """Each series is the index of a process."""
    parts = parts_of(path, LongText(path), ["process"])
    first = next(parts)
    of_times = time_columns(first)
    columns = list(_resource_columns(first.sheet, resources))
    if not of_times or not columns:
        raise InputError(
            f"{path}, row {first.sheet.header_row}: expected a column time, and one of "
            f"{', '.join(resources)}; found {', '.join(first.sheet.columns)}"
        )
    names, cells = Numbering(), Numbering()
    found = defaultdict[str, list[Points]](list)
    for part in chain([first], parts):
        part.require_names("process")
        series = part.numbered(["process"], names)
        times = part.numbered(of_times, cells).astype(np.uint32)
        for resource, column, unit in columns:
            amounts = _amounts(part, column, unit)
            found[resource].append(Points(series, times, amounts).take(~np.isnan(amounts)))
    seconds = _seconds(path, list(map(" ".join, cells)))
    warn_of_unknown_processes(path, [name for (name,) in names if name not in index_of])
    for resource in list(found):
        points = Points.joined(found.pop(resource))
        points = points._replace(times=seconds[points.times])
        yield resource, points.renumbered([index_of.get(name, -1) for (name,) in names])


def _resource_columns(sheet: Sheet, resources: list[str]) -> Iterator[tuple[str, str, str]]:
    """Each as its resource, its key and the unit in its header."""
    for header in sheet.headers:
        match = WITH_UNIT.fullmatch(header)
        name, unit = (match["name"], match["unit"]) if match else (header, "")
        if column_key(name) in resources:
            yield column_key(name), column_key(header), unit


def _amounts(part: Part, column: str, header_unit: str) -> Floats:
    def refuse(index: int, cause: str) -> NoReturn:
        part.sheet.refuse(index, column, cause)

    numbers, cells_by_unit = read_amounts(part.cells(column), part.sheet.delimiter, refuse)
    for own_unit, has_unit in cells_by_unit.items():
        unit = own_unit or header_unit
        if suffix := suffix_of(unit):
            numbers[has_unit] *= float(suffix.factor)
        elif unit:
            found = "a percentage" if unit == PERCENT else f"the unit {unit}"
            refuse(int(np.argmax(has_unit)), f"expected an amount as in the tables; found {found}")
    return numbers


def _seconds(path: PathLike, cells: list[str]) -> NDArray[np.uint32]:
    times = read_times(cells)
    if (unread := np.flatnonzero(np.isnan(times.seconds))).size:
        raise InputError(f"{path}: {EXPECTED}; found {cells[unread[0]]!r:.60}")
    if times.assumption:
        warnings.warn(f"{path}: {times.assumption}", stacklevel=1)
    return times.seconds.astype(np.uint32)


def _series(
    points: Points, times: NDArray[np.uint32], grid: Grid, *, takes_highest: bool
) -> Series:
    processes, rows = np.unique(points.series, return_inverse=True)
    table = points._replace(series=rows.astype(np.int32)).table(range(len(processes)), times)
    fill_gaps(table, times, grid.step, takes_highest=takes_highest)
    highest = Fraction(float(table.max()) or 1)
    unit = coarse_unit(highest, MOST_STEPS, base=2 if highest >= LARGE else 10)
    steps = np.rint(table / float(unit)).astype(np.int64)
    return Series.of(processes.astype(np.int64), steps, unit)
