"""The forms of a file of usage: `kubectl top`, the metrics API, a Prometheus query, or a table."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.fleet.platforms.inventory import MILLICORES
from machreassign.fleet.platforms.kubernetes_amounts import amounts
from machreassign.formats.encoding import read_text
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables import cells
from machreassign.model.arguments import PathLike

LEAST_BYTES = 1 << 18
"""No real workload uses less memory than this, and none uses so many cores."""
SCALES = {Quantity.CPU: MILLICORES, Quantity.MEMORY: 1}
"""From cores and bytes to the units of an inventory."""
TOP_CPU_HEADER = "CPU(cores)"
TABLE_COLUMNS = {
    name: quantity for quantity in MEASURABLE for name in (quantity.value, quantity.measured_name)
}


class Subject(NamedTuple):
    """The machine or the workload that was measured."""

    name: str
    is_machine: bool


class Series(NamedTuple):
    subject: Subject
    quantity: Quantity
    points: Sequence[tuple[float, float]]
    """At least one time, each with its amount in thousandths of a core or in bytes."""


class _Metadata(msgspec.Struct):
    name: str = ""
    namespace: str = ""


class _ContainerMetrics(msgspec.Struct):
    usage: dict[str, str] = {}


class _Metrics(msgspec.Struct):
    """An item of the metrics API. A node has a usage of its own, and a pod has containers."""

    usage: dict[str, str] = {}
    metadata: _Metadata = msgspec.field(default_factory=_Metadata)
    containers: list[_ContainerMetrics] = []


class _PrometheusSeries(msgspec.Struct):
    metric: dict[str, str]
    value: tuple[float, float] | None = None
    values: list[tuple[float, float]] = []

    @property
    def pod(self) -> str:
        return f"{self.metric.get('namespace', '')}/{self.metric.get('pod', '')}"

    @property
    def is_of_container(self) -> bool:
        return self.metric.get("container", "") not in ("", "POD")

    @property
    def subject(self) -> Subject:
        if "pod" not in self.metric and self.metric.get("node"):
            return Subject(self.metric["node"], is_machine=True)
        return Subject(self.pod, is_machine=False)

    def finite_points(self) -> list[tuple[float, float]]:
        points = [self.value, *self.values] if self.value else self.values
        return [(time, value) for time, value in points if math.isfinite(value)]


class _PrometheusData(msgspec.Struct):
    result: list[_PrometheusSeries]


class _JsonFile(msgspec.Struct):
    items: list[_Metrics] = []
    data: _PrometheusData | None = None


def read_series(path: PathLike) -> Iterator[Series]:
    text = read_text(path)
    if text.lstrip().startswith("{"):
        return _of_json(path, text)
    if TOP_CPU_HEADER in text:
        return _of_top(path, text)
    return _of_table(Sheet.parse(path, text, ["process"]))


def _of_json(path: PathLike, text: str) -> Iterator[Series]:
    try:
        document = msgspec.json.decode(text, type=_JsonFile, strict=False)
    except msgspec.DecodeError as error:
        raise InputError(
            f"{path}: expected the JSON of the metrics API or of a Prometheus query: {error}"
        ) from None
    for item in document.items:
        yield from _of_metrics(item)
    if document.data:
        yield from _of_prometheus(path, document.data.result)


def _of_metrics(item: _Metrics) -> Iterator[Series]:
    metadata = item.metadata
    if metadata.namespace:
        subject = Subject(f"{metadata.namespace}/{metadata.name}", is_machine=False)
    else:
        subject = Subject(metadata.name, is_machine=True)
    for usage in (item.usage, *(container.usage for container in item.containers)):
        yield from _of_one_time(subject, time=0, cpu=usage.get("cpu"), memory=usage.get("memory"))


def _of_one_time(
    subject: Subject, *, time: int, cpu: str | None, memory: str | None
) -> Iterator[Series]:
    """The amounts are as Kubernetes writes them."""
    for resource, amount in amounts({"cpu": cpu, "memory": memory}).items():
        yield Series(subject, Quantity(resource), [(time, amount)])


def _of_top(path: PathLike, text: str) -> Iterator[Series]:
    """Each further header begins a further sample."""
    header: list[str] = []
    time = 0
    for line in text.splitlines():
        words = line.split()
        if TOP_CPU_HEADER in words:
            is_of_nodes = any("%" in word for word in words)
            if "NAMESPACE" not in words and not is_of_nodes:
                raise InputError(f"{path}: expected a column NAMESPACE; run kubectl top pods -A")
            header = words
            time += 1
        elif header and len(words) >= len(header) and "<unknown>" not in words:
            row = dict(zip(header, words, strict=False))
            yield from _of_one_time(
                _subject_of_top(row),
                time=time,
                cpu=row[TOP_CPU_HEADER],
                memory=row.get("MEMORY(bytes)"),
            )


def _subject_of_top(row: Mapping[str, str]) -> Subject:
    # With --containers, POD has the pod's name and NAME the container's.
    parts = [row.get("NAMESPACE"), row.get("POD") or row.get("NAME")]
    return Subject("/".join(filter(None, parts)), is_machine="NAMESPACE" not in row)


def _of_prometheus(path: PathLike, result: list[_PrometheusSeries]) -> Iterator[Series]:
    # cAdvisor reports a pod as a whole, beside each of its containers.
    pods_with_containers = {series.pod for series in result if series.is_of_container}
    for series in result:
        if not series.is_of_container and series.pod in pods_with_containers:
            continue
        metric = series.metric.get("__name__", "")
        if metric.endswith("_seconds_total"):
            raise InputError(f"{path}: {metric} is a counter; query its rate()")
        points = series.finite_points()
        quantity = _quantity_of(metric, [value for _, value in points])
        if quantity is not None and points:
            scale = SCALES[quantity]
            scaled = [(time, max(value, 0) * scale) for time, value in points]
            yield Series(series.subject, quantity, scaled)


def _quantity_of(metric: str, values: Sequence[float]) -> Quantity | None:
    """A result seldom keeps the metric's name, so the size of its values tells what it is. Zeros
    without a name could be either."""
    if "cpu" in metric:
        return Quantity.CPU
    if "memory" in metric or any(value >= LEAST_BYTES for value in values):
        return Quantity.MEMORY
    return Quantity.CPU if metric or any(values) else None


def _of_table(sheet: Sheet) -> Iterator[Series]:
    """Each row is a sample of its own."""
    columns = [column for column in sheet.columns if column in TABLE_COLUMNS]
    if not columns:
        raise InputError(f"{sheet.path}, row {sheet.header_row}: expected a column cpu or memory")
    for column in columns:
        quantity = TABLE_COLUMNS[column]
        scale = SCALES[quantity]
        values = cells.numbers(sheet, column, [0] * len(sheet.rows), with_units=True)
        rows = zip(sheet.names("process"), sheet.cells(column), values, strict=True)
        points_of = defaultdict(list)
        for time, (name, cell, value) in enumerate(rows):
            if cell:
                points_of[name].append((time, float(value * scale)))
        for name, points in points_of.items():
            yield Series(Subject(name, is_machine=False), quantity, points)
