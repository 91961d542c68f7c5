"""The files of `--usage`: `kubectl top`, the metrics API, a Prometheus query, or a table."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any, NamedTuple

import msgspec

from machreassign.errors import InputError
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes_amounts import amounts, naming
from machreassign.formats.encoding import read_text
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables import cells
from machreassign.model.arguments import PathLike
from machreassign.model.words import a_few

CPU_PERCENTILE = 0.95
LEAST_BYTES = 1 << 18
"""No real workload uses less memory than this, and none uses so many cores."""


class Sample(NamedTuple):
    is_machine: bool
    name: str
    resource: str
    time: object
    """The samples of one file, name and time add up, as a pod's containers do."""
    amount: float
    """In thousandths of a core, or in bytes."""


class Named(msgspec.Struct):
    name: str = ""
    namespace: str = ""


class Container(msgspec.Struct):
    usage: dict[str, str] = {}


class Metrics(Container):
    metadata: Named = msgspec.field(default_factory=Named)
    containers: list[Container] = []


class Series(msgspec.Struct):
    metric: dict[str, str]
    value: tuple[float, float] | None = None
    values: list[tuple[float, float]] = []


class Answer(msgspec.Struct):
    result: list[Series]


class Document(msgspec.Struct):
    items: list[Metrics] = []
    data: Answer | None = None


def apply(inventory: Inventory, paths: Sequence[PathLike]) -> None:
    """Replaces the export's own measurements, for what the files name."""
    known: dict[tuple[bool, str], Any] = {
        (True, it.name): at for at, it in enumerate(inventory.machines)
    }
    known |= {(False, it.name): it for it in inventory.workloads}
    series: dict[tuple[bool, str, str], list[float]] = defaultdict(list)
    for path in paths:
        sums: dict[tuple[bool, str, str, object], float] = defaultdict(float)
        with naming(str(path)):
            for sample in _samples(path):
                sums[sample[:4]] += sample.amount
        _examine(inventory, path, sums, known)
        for (is_machine, name, resource, _), amount in sums.items():
            series[is_machine, name, resource].append(amount)
    for (is_machine, name, resource), samples in series.items():
        share = CPU_PERCENTILE if resource == "cpu" else 1
        amount = math.ceil(sorted(samples)[math.ceil(share * len(samples)) - 1])
        if (is_machine, name) in known:
            use = inventory.host_use if is_machine else inventory.use
            if resource == "cpu":
                at = known[is_machine, name] if is_machine else known[is_machine, name].machine
                amount = amount * inventory.machines[at].speed // 1000
            use[resource][known[is_machine, name]] = amount
            inventory.samples = max(inventory.samples, len(samples))


def _examine(
    inventory: Inventory,
    path: PathLike,
    sums: dict[tuple[bool, str, str, object], float],
    known: dict[tuple[bool, str], Any],
) -> None:
    names = dict.fromkeys(it[:2] for it in sums)
    unknown = [it[1] for it in names if it not in known]
    count = f"{len(names) - len(unknown):,} of its {len(names):,} names are in the export"
    if len(unknown) == len(names):
        example = next((it.name for it in inventory.workloads), "those of the export")
        raise InputError(
            f"{path}: {count}. Expected measurements of this cluster, with names like {example}"
        )
    for resource, unit in (("cpu", "cores"), ("memory", "bytes")):
        values = [it for key, it in sums.items() if key[2] == resource and it]
        most = max(it.capacity.get(resource, 0) for it in inventory.machines)
        if values and not LEAST_BYTES * (resource == "memory") <= median(values) <= most:
            raise InputError(
                f"{path}: {count}, but its amounts of {resource} cannot be {unit}. Convert "
                "them, or add units such as 250m and 2Gi"
            )
    if unknown:
        inventory.note(f"{path}: {count}. The others are ignored: {a_few(unknown)}.")


def _samples(path: PathLike) -> Iterator[Sample]:
    text = read_text(path)
    if text.lstrip().startswith("{"):
        try:
            document = msgspec.json.decode(text, type=Document, strict=False)
        except msgspec.DecodeError as error:
            raise InputError(
                f"{path}: expected the JSON of the metrics API or of a Prometheus query: {error}"
            ) from None
        yield from _of_metrics(document.items)
        yield from _of_prometheus(path, document.data.result if document.data else [])
    elif "CPU(cores)" in text:
        yield from _of_top(path, text)
    else:
        yield from _of_table(Sheet.parse(path, text, ["process"]))


def _of_metrics(items: list[Metrics]) -> Iterator[Sample]:
    for item in items:
        namespace, name = item.metadata.namespace, item.metadata.name
        for part in (item, *item.containers):
            for resource, amount in amounts(
                {it: part.usage.get(it) for it in ("cpu", "memory")}
            ).items():
                yield Sample(
                    not namespace, f"{namespace}/{name}" if namespace else name, resource, 0, amount
                )


def _of_top(path: PathLike, text: str) -> Iterator[Sample]:
    """Each further header begins a further sample."""
    header, time = list[str](), 0
    for cells_of_line in map(str.split, text.splitlines()):
        if "CPU(cores)" in cells_of_line:
            header, time = cells_of_line, time + 1
            if "NAMESPACE" not in header and not any("%" in it for it in header):
                raise InputError(f"{path}: expected a column NAMESPACE; run kubectl top pods -A")
        elif header and len(cells_of_line) >= len(header) and "<unknown>" not in cells_of_line:
            row = dict(zip(header, cells_of_line, strict=False))
            name = "/".join(filter(None, [row.get("NAMESPACE"), row.get("POD") or row.get("NAME")]))
            for resource, amount in amounts(
                {"cpu": row["CPU(cores)"], "memory": row.get("MEMORY(bytes)")}
            ).items():
                yield Sample("NAMESPACE" not in row, name, resource, time, amount)


def _of_prometheus(path: PathLike, result: list[Series]) -> Iterator[Sample]:
    """A result seldom keeps the metric's name, so the size of its values tells what it is."""

    def pod(series: Series) -> str:
        return f"{series.metric.get('namespace', '')}/{series.metric.get('pod', '')}"

    def is_container(series: Series) -> bool:
        return series.metric.get("container", "") not in ("", "POD")

    # cAdvisor reports a pod as a whole, beside each of its containers.
    with_containers = {pod(it) for it in result if is_container(it)}
    for series in (it for it in result if is_container(it) or pod(it) not in with_containers):
        metric = series.metric.get("__name__", "")
        if metric.endswith("_seconds_total"):
            raise InputError(f"{path}: {metric} is a counter; query its rate()")
        points = [it for it in (series.value, *series.values) if it and math.isfinite(it[1])]
        is_cpu = "cpu" in metric or (
            "memory" not in metric and all(it[1] < LEAST_BYTES for it in points)
        )
        node = "" if "pod" in series.metric else series.metric.get("node", "")
        for time, value in points if any(it[1] for it in points) or metric else ():
            resource, scale = ("cpu", 1000) if is_cpu else ("memory", 1)
            yield Sample(bool(node), node or pod(series), resource, time, max(value, 0) * scale)


def _of_table(sheet: Sheet) -> Iterator[Sample]:
    columns = [it for it in sheet.columns if re.fullmatch("(cpu|memory)(_used)?", it)]
    if not columns:
        raise InputError(f"{sheet.path}, row {sheet.header_row}: expected a column cpu or memory")
    for column in columns:
        resource = column.removesuffix("_used")
        values = cells.numbers(sheet, column, [0] * len(sheet.rows), with_units=True)
        rows = zip(sheet.names("process"), sheet.cells(column), values, strict=True)
        for at, (name, cell, value) in enumerate(rows):
            if cell:
                yield Sample(
                    False, name, resource, at, float(value * (1000 if resource == "cpu" else 1))
                )
