"""`history.csv`, which has a row for each process and resource, and a column for each moment."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from machreassign.errors import InputError
from machreassign.formats.long_sheet import Part, parts_of
from machreassign.formats.sheet import (
    MissingHeaderError,
    Sheet,
    as_read,
    column_key,
    row_text,
    suggestion,
)
from machreassign.formats.tables import cells
from machreassign.formats.tables.cell_writer import names_of
from machreassign.formats.tables.floats import PERCENT, Floats, read_amounts
from machreassign.formats.tables.names import HISTORY_COLUMNS
from machreassign.formats.tables.suffixes import suffix_of
from machreassign.formats.tables.units import Series
from machreassign.formats.times import EXPECTED, read_times, time_text
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.words import a_few

UNIT = "unit"
MOMENT = "moment"
"""With a number behind it, this heads the columns of a history that has no times."""
MOST_DECIMALS = 6
"""Further ones are rounded away."""
HEAD_BYTES = 1 << 21
"""Even the longest header ends within so many."""


@dataclass(frozen=True)
class StoredHistory:
    times: Ints | None
    series: dict[str, Series]
    """By the key of the resource's column."""


NO_STORED_HISTORY = StoredHistory(None, {})


class _Row(NamedTuple):
    unit: Fraction
    numbers: Floats


def history_parts(read: Callable[[Sequence[str]], Iterable[Part]]) -> Iterator[Part]:
    """`read` takes the required columns. A table that lacks one is ignored, with a warning."""
    try:
        yield from read(HISTORY_COLUMNS)
    except MissingHeaderError as error:
        warnings.warn(
            f"{error.path}: ignored, as it lacks one of the columns {', '.join(HISTORY_COLUMNS)}. "
            "Give a table with a row for each sample to --usage",
            stacklevel=2,
        )


def holds_history(path: Path) -> bool:
    """A folder may have an unrelated file of this name."""
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES).decode("utf-8-sig", errors="replace")
        next(parts_of(path, head.rpartition("\n")[0], HISTORY_COLUMNS))
    except (InputError, OSError):
        return False
    return True


def read_history(parts: Iterable[Part], processes: Sheet, resources: list[str]) -> StoredHistory:
    """`resources` are the keys of the columns that may have one."""
    others = iter(parts)
    first = next(others, None)
    if first is None:
        return NO_STORED_HISTORY
    moments = [
        place
        for place, header in enumerate(first.sheet.headers)
        if header and column_key(header) not in (*HISTORY_COLUMNS, UNIT)
    ]
    times = _times(first.sheet, [first.sheet.headers[place] for place in moments])
    index_of = {as_read(name): index for index, name in enumerate(processes.cells("process"))}
    rows = defaultdict[str, dict[int, _Row]](dict)
    gone = []
    for part in chain([first], others):
        named = zip(part.names("process"), part.names("resource"), _units(part), strict=True)
        for index, (name, resource, unit) in enumerate(named):
            key = column_key(resource)
            if key not in resources:
                cause = f"there is no resource {resource!r}{suggestion(resource, resources)}"
                part.sheet.refuse(index, "resource", cause)
            if name not in index_of:
                gone.append(name)
            elif index_of[name] in rows[key]:
                part.sheet.refuse(index, "process", f"it has a history of {resource} already")
            else:
                rows[key][index_of[name]] = _row(part, index, moments, unit)
    warn_of_unknown_processes(first.sheet.path, gone)
    return StoredHistory(times, {key: _series(rows.pop(key)) for key in list(rows)})


def warn_of_unknown_processes(path: PathLike, names: Sequence[str]) -> None:
    if names:
        unknown = a_few(dict.fromkeys(names))
        warnings.warn(f"{path}: ignoring the names that are no process: {unknown}", stacklevel=2)


def _times(sheet: Sheet, headers: list[str]) -> Ints | None:
    where = f"{sheet.path}, row {sheet.header_row}"
    if not headers:
        raise InputError(f"{where}: expected a column for each moment; found none")
    if all(header.lower().startswith(MOMENT) for header in headers):
        return None
    seconds = read_times(headers).seconds
    if (unread := np.flatnonzero(np.isnan(seconds))).size:
        raise InputError(f"{where}: {EXPECTED}; found {headers[unread[0]]!r:.60}")
    if (falls := np.flatnonzero(np.diff(seconds) <= 0)).size:
        raise InputError(
            f"{where}: expected a later time than the one before; found {headers[falls[0] + 1]!r}"
        )
    return seconds.astype(np.int64)


def _units(part: Part) -> list[Fraction]:
    """What a bare 1 is in each row."""
    sheet = replace(part.sheet, headers=[UNIT], rows=[[cell] for cell in part.cells(UNIT)])
    units = cells.numbers(sheet, UNIT, defaults=[1] * len(sheet.rows), with_units=True)
    if 0 in units:
        sheet.refuse(units.index(0), UNIT, "expected an amount above 0; found 0")
    return list(map(Fraction, units))


def _row(part: Part, index: int, moments: list[int], unit: Fraction) -> _Row:
    sheet = part.sheet
    written = list(map(part.row(index).__getitem__, moments))

    def refuse(moment: int, cause: str) -> NoReturn:
        sheet.refuse(index, sheet.headers[moments[moment]], cause)

    numbers, cells_by_unit = read_amounts(written, sheet.delimiter, refuse)
    if (gaps := np.flatnonzero(np.isnan(numbers))).size:
        refuse(gaps[0], "expected a number; found none. Give samples with gaps to --usage")
    if PERCENT in cells_by_unit:
        refuse(int(np.argmax(cells_by_unit[PERCENT])), "expected an amount; found a percentage")
    factors = {
        letters: suffix.factor if (suffix := suffix_of(letters)) else unit
        for letters in cells_by_unit
    }
    finest = min(factors.values())
    for letters, has_unit in cells_by_unit.items():
        numbers[has_unit] *= float(factors[letters] / finest)
    return _Row(finest, numbers)


def _series(row_of: Mapping[int, _Row]) -> Series:
    """`row_of` is by the index of the process."""
    rows = row_of.values()
    unit = min(row.unit for row in rows)
    table = np.array([row.numbers for row in rows])
    table *= np.array([float(row.unit / unit) for row in rows])[:, None]
    for _ in range(MOST_DECIMALS):
        if np.allclose(table, np.rint(table), rtol=1e-13, atol=0):
            break
        table *= 10
        unit /= 10
    return Series.of(np.array(list(row_of)), np.rint(table).astype(np.int64), unit)


def history_text(instance: Instance, resources: Sequence[str]) -> Iterator[bytes] | None:
    return _lines(instance, resources) if instance.history else None


def _lines(instance: Instance, resources: Sequence[str]) -> Iterator[bytes]:
    """Each row counts in the instance's own step, which keeps the file short and exact."""
    if instance.times is None:
        moments = [f"{MOMENT} {number + 1}" for number in range(instance.history.moments)]
    else:
        moments = [time_text(seconds) for seconds in instance.times.tolist()]
    yield f"{row_text([*HISTORY_COLUMNS, UNIT, *moments])}\n".encode()
    processes = names_of(instance, "process", len(instance.assignment))
    for resource, series in instance.history.series.items():
        unit = labels_of(instance).unit(resource)
        for process, steps in zip(processes, series, strict=True):
            start = row_text([process, resources[resource], unit.exactly(1)])
            yield f"{start},{','.join(map(str, steps.tolist()))}\n".encode()
