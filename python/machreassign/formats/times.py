"""Times in cells, as seconds since 1970 in UTC."""

import contextlib
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.long_sheet import Part
from machreassign.model.words import counted, plural

EXPECTED = "expected a time, such as 2026-11-01T08:30:00Z or seconds since 1970"
DAY = 86_400
LATEST = 2**32 - 1
"""The year 2106. A larger number counts thousandths of a second, or still finer parts."""
SPREADSHEET_DAYS = (30_000, 70_000)
"""A spreadsheet counts days. Numbers in this range are such days if some have a fraction."""
SPREADSHEET_1970 = 25_569
NUMBER = re.compile(r"[0-9]{1,19}([.,][0-9]{1,20})?([eE]\+?[0-9]{1,2})?")
DIGITS_OF_DATE = re.compile(r"20\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([0-2]\d([0-5]\d){0,2})?")
"""Such as 202611010830. Hardly any seconds since 1970 look like that, and none before 2033."""
LOCAL = re.compile(
    r"(?P<first>\d{1,4})(?P<mark>[./-]) ?(?P<second>\d{1,2})[./-] ?(?P<third>\d{1,4})\.?"
    r"(,?[ T]+(?P<hour>\d{1,2})[:.](?P<minute>\d\d)([:.](?P<seconds>\d\d)([.,]\d+)?)?"
    r"\s*((?P<half>[ap])\.? ?m\.?)?)?\s*(?P<zone>Z|UTC|GMT|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
TIME_COLUMN = re.compile(
    r"(time_?stamp|date_?time|time|ts|epoch|date)([ _]*[(\[].*|_(utc|s|ms|seconds|iso))?"
)
TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
HALF_OF_DAY = re.compile(r" ([AP])M\b", re.IGNORECASE)


class Times(NamedTuple):
    seconds: NDArray[np.float64]
    """NaN for a cell that is no time."""
    assumption: str
    """A sentence on what the cells left open, or nothing."""


def read_times(cells: Sequence[str]) -> Times:
    """The cells are read together, since one may not tell its day from its month."""
    if all(DIGITS_OF_DATE.fullmatch(cell) for cell in cells if cell):
        cells = [f"{cell[:8]}T{cell[8:]:0<6}" if cell else "" for cell in cells]
    is_number = np.array([bool(NUMBER.fullmatch(cell)) for cell in cells], bool)
    seconds = np.full(len(cells), np.nan)
    numbers = [float(cell.replace(",", ".")) for cell in compress(cells, is_number)]
    seconds[is_number] = _from_numbers(np.array(numbers))
    dates, order = _dates(list(compress(cells, ~is_number)))
    seconds[~is_number] = _seconds(dates)
    seconds[(seconds < 0) | (seconds > LATEST)] = np.nan
    assumptions = [order] if order else []
    if any(date and not date.tzinfo for date in dates):
        assumptions.append("Times without a zone are read as UTC.")
    return Times(np.rint(seconds), " ".join(assumptions))


def time_columns(first: Part) -> list[str]:
    """The one that has the times, or the two that have the dates and the times of day."""
    keys = [key for key in first.sheet.columns if TIME_COLUMN.fullmatch(key)]
    if {"date", "time"} <= set(keys) and all(map(TIME_OF_DAY.match, first.cells("time"))):
        return ["date", "time"]
    return sorted(keys, key=lambda key: key == "date")[:1]


def time_text(seconds: int) -> str:
    return f"{np.datetime64(seconds, 's')}Z"


def duration_text(seconds: int) -> str:
    """In the largest unit of which it has two, or exactly one."""
    for unit, length in (("day", DAY), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length or seconds == length:
            return f"{round(seconds / length, 1):g} {unit if seconds == length else plural(unit)}"
    return counted(seconds, "second")


def period_text(times: NDArray[np.int64]) -> str:
    step = duration_text(int(np.diff(times).min())) if len(times) > 1 else "one sample"
    first, last = (time_text(int(time)) for time in times[[0, -1]])
    return f"{counted(len(times), 'step')} of {step}, from {first} to {last}"


def _from_numbers(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    least, most = SPREADSHEET_DAYS
    if ((least < numbers) & (numbers < most)).all() and (numbers % 1).any():
        return (numbers - SPREADSHEET_1970) * DAY
    while (is_finer := numbers > LATEST).any():
        numbers = np.where(is_finer, numbers / 1000, numbers)
    return numbers


def _dates(cells: Sequence[str]) -> tuple[list[datetime | None], str]:
    """Of day first and month first, the order counts that reads more cells, and then the one that
    puts them closer together. A sentence says so if both orders read all."""
    day_first = [_date(cell, is_day_first=True) for cell in cells]
    if not any(_has_open_order(LOCAL.fullmatch(cell)) for cell in cells):
        return day_first, ""
    month_first = [_date(cell, is_day_first=False) for cell in cells]
    chosen = min(month_first, day_first, key=_unread_and_span)
    if day_first == month_first or day_first.count(None) != month_first.count(None):
        return chosen, ""
    return chosen, f"Dates are read with the {'day' if chosen is day_first else 'month'} first."


def _has_open_order(local: re.Match[str] | None) -> bool:
    """No country writes the month first with points."""
    return local is not None and len(local["first"]) <= 2 and local["mark"] != "."


def _unread_and_span(dates: list[datetime | None]) -> tuple[int, float]:
    seconds = _seconds([date for date in dates if date])
    return dates.count(None), max(seconds, default=0) - min(seconds, default=0)


def _seconds(dates: Sequence[datetime | None]) -> list[float]:
    return [
        date.replace(tzinfo=date.tzinfo or UTC).timestamp() if date else np.nan for date in dates
    ]


def _date(cell: str, *, is_day_first: bool) -> datetime | None:
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(cell)
    with contextlib.suppress(ValueError, OverflowError):
        if local := LOCAL.fullmatch(cell):
            return _local_date(local, is_day_first=is_day_first or not _has_open_order(local))
        return _date_in_words(cell)
    return None


def _local_date(local: re.Match[str], *, is_day_first: bool) -> datetime:
    month, day, year = int(local["first"]), int(local["second"]), int(local["third"])
    if len(local["first"]) > 2:
        year, month, day = month, day, year
    elif is_day_first:
        day, month = month, day
    zone = local["zone"] and ("Z" if local["zone"].isalpha() else local["zone"])
    return datetime(
        year if year >= 100 else 2000 + year,
        month,
        day,
        _hour(int(local["hour"] or 0), local["half"]),
        int(local["minute"] or 0),
        int(local["seconds"] or 0),
        tzinfo=datetime.strptime(zone, "%z").tzinfo if zone else None,
    )


def _date_in_words(cell: str) -> datetime | None:
    """As `date` prints it in English."""
    # Reading tables has no time to spare for importing this.
    from email.utils import parsedate_tz

    half = HALF_OF_DAY.search(cell)
    fields = parsedate_tz(HALF_OF_DAY.sub("", cell))
    if fields is None:
        return None
    year, month, day, hour, minute, second = fields[:6]
    is_zoned = fields[-1] or re.search(r"UTC|GMT|\+00", cell)
    zone = timezone(timedelta(seconds=fields[-1] or 0)) if is_zoned else None
    hour = _hour(hour, half[1] if half else None)
    return datetime(year, month, day, hour, minute, second, tzinfo=zone)


def _hour(hour: int, half: str | None) -> int:
    """`half` is the first letter of AM or PM."""
    if not half:
        return hour
    return hour % 12 + (12 if half.lower() == "p" else 0)
