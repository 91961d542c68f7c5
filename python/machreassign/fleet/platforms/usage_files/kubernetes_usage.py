"""What `kubectl top` and the metrics API share: amounts as Kubernetes writes them, and times that
a file may lack."""

from array import array
from collections.abc import Mapping

import numpy as np

from machreassign.fleet.history.samples import (
    SCALES,
    Collector,
    Meter,
    Samples,
    Subject,
)
from machreassign.fleet.platforms.kubernetes_amounts import amounts, errors_in
from machreassign.formats.long_sheet import Numbering
from machreassign.formats.times import EXPECTED, read_times
from machreassign.model.arguments import PathLike


class UsageCollector:
    def __init__(self, path: PathLike) -> None:
        self._collector = Collector(path)
        self._places: list[str] = []
        self._time_cells = Numbering()
        self._time_of_point = array("i")

    def add(
        self,
        subject: Subject,
        usage: Mapping[str, str | None],
        *,
        part: str,
        sample: int,
        time: str,
        place: str,
    ) -> None:
        """`sample` counts the subject's samples."""
        with errors_in(place):
            parsed = amounts({quantity.value: usage.get(quantity.value) for quantity in SCALES})
        for quantity in SCALES:
            if quantity.value in parsed:
                self._collector.add(Meter(subject, quantity, part), sample, parsed[quantity.value])
                self._time_of_point.append(self._time_cells[time])
                self._places.append(place)

    def samples(self) -> Samples:
        """They have times only if each has one."""
        samples = self._collector.samples(has_times=False)
        samples.place = self._places.__getitem__
        times = read_times(list(self._time_cells))
        if not np.isnan(times.seconds).any():
            seconds = times.seconds.astype(np.uint32)[np.frombuffer(self._time_of_point, np.int32)]
            samples.points = samples.points._replace(times=seconds)
            samples.has_times = True
            samples.note = times.assumption
        elif any(self._time_cells):
            unread = list(self._time_cells)[np.argmax(np.isnan(times.seconds))]
            found = repr(unread[:60]) if unread else "a sample without one"
            samples.note = f"It is read without its times, as we {EXPECTED}, and found {found}."
        return samples
