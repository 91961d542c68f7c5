"""The JSON of an instant or range query to Prometheus: its whole reply, or the result alone."""

import math

import msgspec
import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.history.samples import (
    SCALES,
    Collector,
    Meter,
    Samples,
    Subject,
    placed_by_name,
)
from machreassign.formats.tables.floats import Floats, floats_in
from machreassign.model.arguments import PathLike

MOST_CORES = 1 << 15
"""No machine has so many cores, and not even a pod that only waits uses so few bytes."""


class _Series(msgspec.Struct):
    metric: dict[str, str]
    value: tuple[float, str | float] | None = None
    values: msgspec.Raw = msgspec.field(default_factory=msgspec.Raw)
    """Left as text, since an object for each point of a whole file would not fit."""

    @property
    def subject(self) -> Subject:
        if "pod" not in self.metric and self.metric.get("node"):
            return Subject(self.metric["node"], is_machine=True)
        pod = f"{self.metric.get('namespace', '')}/{self.metric.get('pod', '')}"
        return Subject(pod, is_machine=False)

    @property
    def container(self) -> str:
        """Nothing for a pod as a whole, or for its sandbox."""
        name = self.metric.get("container") or self.metric.get("container_name", "")
        return "" if name == "POD" else name

    @property
    def part(self) -> str:
        """Series that differ only in other labels measure one thing twice. That comes of a
        container's restart, of a second scrape, and of control groups within each other."""
        labels = [self.container, self.metric.get("cpu", ""), self.metric.get("mode", "")]
        # cAdvisor calls the sum of all cores "total".
        return "/".join(label for label in labels if label not in ("", "total"))

    def range_points(self) -> tuple[Floats, Floats]:
        """The times and the values of a range query."""
        numbers = floats_in(bytes(self.values).translate(None, b'[]"'))
        times, values = numbers.reshape(-1, 2).T
        return times, np.where(np.isfinite(values), values, np.nan)


class _Data(msgspec.Struct):
    result: list[_Series]


class _Reply(msgspec.Struct):
    data: _Data | None = None
    error: str = ""
    warnings: tuple[str, ...] = ()


def read(path: PathLike, text: str) -> Samples:
    collector = Collector(path)
    try:
        reply = _reply(path, text)
        result = reply.data.result if reply.data else []
        # cAdvisor reports a pod as a whole, beside each of its containers.
        with_containers = {series.subject for series in result if series.container}
        for series in result:
            if series.container or series.subject not in with_containers:
                _collect(path, series, collector)
    except InputError:
        raise
    except (msgspec.DecodeError, ValueError) as error:
        raise InputError(f"{path}: expected the JSON of a Prometheus query: {error}") from None
    samples = placed_by_name(collector.samples())
    if reply.warnings:
        samples.note = f"It may be incomplete, as Prometheus warned: {reply.warnings[0]:.200}"
    return samples


def _reply(path: PathLike, text: str) -> _Reply:
    reply: _Reply | list[_Series] = msgspec.json.decode(
        text, type=_Reply | list[_Series], strict=False
    )
    if isinstance(reply, list):
        return _Reply(_Data(reply))
    if reply.error:
        raise InputError(f"{path}: the query failed, and Prometheus said: {reply.error}")
    return reply


def _collect(path: PathLike, series: _Series, collector: Collector) -> None:
    metric = series.metric.get("__name__", "")
    if metric.endswith("_seconds_total"):
        raise InputError(f"{path}: {metric} is a counter; query its rate()")
    if series.value:
        time, value = series.value[0], float(series.value[1])
        if math.isfinite(value) and (quantity := _quantity_of(metric, value)):
            meter = Meter(series.subject, quantity, series.part)
            collector.add(meter, time, value * SCALES[quantity])
        return
    times, values = series.range_points()
    if quantity := _quantity_of(metric, np.fmax.reduce(values, initial=0)):
        meter = Meter(series.subject, quantity, series.part)
        collector.extend(meter, times, values * SCALES[quantity])


def _quantity_of(metric: str, highest: float) -> Quantity | None:
    """A result seldom keeps the metric's name, so the size of its values tells what it is. Zeros
    without a name could be either."""
    if "cpu" in metric:
        return Quantity.CPU
    if "memory" in metric or highest > MOST_CORES:
        return Quantity.MEMORY
    return Quantity.CPU if metric or highest else None
