"""What every form of a usage file is read into."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.formats.series.points import Points
from machreassign.formats.times import LATEST
from machreassign.model.arguments import PathLike

SCALES = {Quantity.CPU: 1000, Quantity.MEMORY: 1}
"""From cores and bytes to the units of an amount."""


class Subject(NamedTuple):
    """The machine or the workload that was measured."""

    name: str
    is_machine: bool = False
    id: str = ""
    """What the platform calls it besides, for a name that has changed or is not unique."""


class Reading(Enum):
    """What a meter's numbers are."""

    AMOUNT = auto()
    """Thousandths of a core, or bytes."""
    SHARE = auto()
    """Of the subject's own size."""
    MEGAHERTZ = auto()


class Meter(NamedTuple):
    """What one series measures."""

    subject: Subject
    quantity: Quantity
    part: str = ""
    """Such as a container. Parts add up, but one part that is given twice counts once."""
    reading: Reading = Reading.AMOUNT


@dataclass
class Samples:
    """The measurements of one file."""

    path: PathLike
    meters: list[Meter]
    points: Points
    """Each series is the index of a meter."""
    has_times: bool
    """If not, the times only count each meter's samples."""
    place: Callable[[int], str] | None = None
    """Where the point with an index stands, as an error begins. None if the units are the
    platform's own, so that no amount is refused."""
    note: str = ""


class Collector:
    """Gathers samples a few at a time."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._index_of: dict[Meter, int] = {}
        self._series = array("i")
        self._counts = array("i")
        self._times = array("d")
        self._amounts = array("d")

    def add(self, meter: Meter, time: float, amount: float) -> None:
        self._begin(meter, count=1)
        self._times.append(time)
        self._amounts.append(amount)

    def extend(self, meter: Meter, times: NDArray[Any], amounts: NDArray[Any]) -> None:
        """An amount that is not finite is no measurement."""
        is_measured = np.isfinite(amounts)
        if count := np.count_nonzero(is_measured):
            self._begin(meter, int(count))
            self._times.frombytes(times[is_measured].astype(np.float64).tobytes())
            self._amounts.frombytes(amounts[is_measured].astype(np.float64).tobytes())

    def samples(self, *, has_times: bool = True) -> Samples:
        times = np.frombuffer(self._times)
        if not ((times >= 0) & (times <= LATEST)).all():
            found = times[~((times >= 0) & (times <= LATEST))][0]
            raise InputError(f"{self._path}: expected seconds since 1970; found {found:.0f}")
        points = Points(
            np.repeat(np.frombuffer(self._series, np.int32), np.frombuffer(self._counts, np.int32)),
            np.rint(times).astype(np.uint32),
            np.maximum(np.frombuffer(self._amounts), 0),
        )
        return Samples(self._path, list(self._index_of), points, has_times=has_times)

    def _begin(self, meter: Meter, count: int) -> None:
        self._series.append(self._index_of.setdefault(meter, len(self._index_of)))
        self._counts.append(count)


def placed_by_name(samples: Samples) -> Samples:
    """For a file that has no rows, an error names the subject."""

    def place(index: int) -> str:
        return f"{samples.path}, {samples.meters[samples.points.series[index]].subject.name}"

    samples.place = place
    return samples


def counted(series: NDArray[np.int32]) -> NDArray[np.uint32]:
    """For samples without times, how many of the same series come before each."""
    order = np.argsort(series, kind="stable")
    counts = np.empty(len(series), np.uint32)
    counts[order] = np.arange(len(series)) - np.searchsorted(series[order], series[order])
    return counts
