"""The JSON of an instant or range query to Prometheus: its whole reply, or the result alone."""

import math
from collections.abc import Iterator, Sequence

import msgspec

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.usage_files.series import SCALES, Series, Subject
from machreassign.model.arguments import PathLike

MOST_CORES = 1 << 15
"""No machine has so many cores, and not even a pod that only waits uses so few bytes."""


class _Series(msgspec.Struct):
    metric: dict[str, str]
    value: tuple[float, str | float] | None = None
    values: list[tuple[float, str | float]] = []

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
        return "/".join([self.container, self.metric.get("cpu", ""), self.metric.get("mode", "")])

    def finite_points(self) -> list[tuple[float, float]]:
        written = [self.value, *self.values] if self.value else self.values
        points = ((time, float(value)) for time, value in written)
        return [(time, value) for time, value in points if math.isfinite(value)]


class _Data(msgspec.Struct):
    result: list[_Series]


class _Reply(msgspec.Struct):
    data: _Data | None = None
    error: str = ""


def read(path: PathLike, text: str) -> Iterator[Series]:
    try:
        result = _result(path, text)
        # cAdvisor reports a pod as a whole, beside each of its containers.
        with_containers = {series.subject for series in result if series.container}
        for series in result:
            if series.container or series.subject not in with_containers:
                yield from _measured(path, series)
    except InputError:
        raise
    except (msgspec.DecodeError, ValueError) as error:
        raise InputError(f"{path}: expected the JSON of a Prometheus query: {error}") from None


def _result(path: PathLike, text: str) -> list[_Series]:
    reply: _Reply | list[_Series] = msgspec.json.decode(
        text, type=_Reply | list[_Series], strict=False
    )
    if isinstance(reply, list):
        return reply
    if reply.error:
        raise InputError(f"{path}: the query failed, and Prometheus said: {reply.error}")
    return reply.data.result if reply.data else []


def _measured(path: PathLike, series: _Series) -> Iterator[Series]:
    metric = series.metric.get("__name__", "")
    if metric.endswith("_seconds_total"):
        raise InputError(f"{path}: {metric} is a counter; query its rate()")
    points = series.finite_points()
    quantity = _quantity_of(metric, [value for _, value in points])
    if quantity is not None and points:
        scaled = [(time, max(value, 0) * SCALES[quantity]) for time, value in points]
        place = f"{path}, {series.subject.name}"
        yield Series(series.subject, quantity, scaled, place, series.part)


def _quantity_of(metric: str, values: Sequence[float]) -> Quantity | None:
    """A result seldom keeps the metric's name, so the size of its values tells what it is. Zeros
    without a name could be either."""
    if "cpu" in metric:
        return Quantity.CPU
    if "memory" in metric or any(value > MOST_CORES for value in values):
        return Quantity.MEMORY
    return Quantity.CPU if metric or any(values) else None
