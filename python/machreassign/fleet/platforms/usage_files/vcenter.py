"""vCenter's statistics, as `Get-Stat | Export-Csv` and `govc metric.sample -json` write them."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, NoReturn

import msgspec
import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.history.samples import (
    Collector,
    Meter,
    Reading,
    Samples,
    Subject,
)
from machreassign.fleet.platforms.json_yaml import documents_in
from machreassign.fleet.platforms.usage_files.rows import RowCollector
from machreassign.formats.long_sheet import Numbering, parts_of
from machreassign.formats.long_text import LongText
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables.floats import read_amounts
from machreassign.formats.times import EXPECTED, read_times
from machreassign.model.arguments import PathLike


class _Counter(NamedTuple):
    quantity: Quantity
    reading: Reading
    factor: float
    is_active_memory: bool = False


KIB = 1024
COUNTERS = {
    "cpu.usagemhz": _Counter(Quantity.CPU, Reading.MEGAHERTZ, 1),
    "cpu.usage": _Counter(Quantity.CPU, Reading.SHARE, 1 / 100),
    "cpu.demand": _Counter(Quantity.CPU, Reading.MEGAHERTZ, 1),
    "mem.consumed": _Counter(Quantity.MEMORY, Reading.AMOUNT, KIB),
    "mem.usage": _Counter(Quantity.MEMORY, Reading.SHARE, 1 / 100, is_active_memory=True),
    "mem.active": _Counter(Quantity.MEMORY, Reading.AMOUNT, KIB, is_active_memory=True),
}
"""Of those that a file has for one VM and quantity, the first counts."""
ROLLUPS = {
    Quantity.CPU: ("average", "none", "latest", "maximum"),
    Quantity.MEMORY: ("maximum", "average", "none", "latest"),
}
"""The ends of a counter's name, likewise."""
TOTALS = ("", "*")
"""Any other instance is one core."""
GOVC_PERCENT = 100
"""govc leaves a percentage in hundredths, as vCenter sends it."""
GET_STAT_COLUMNS = ("metricid", "value", "entity")
ENTITY_ID = re.compile(r"(?P<type>[A-Za-z]+)-(?P<id>.+)")
VM = "VirtualMachine"
ACTIVE_MEMORY_NOTE = (
    "It has the VMs' active memory, which is less than their hosts hold for them. Give "
    "mem.consumed.average instead."
)


class _Statistic(NamedTuple):
    """One series of a file."""

    subject: Subject
    counter: str
    instance: str

    @property
    def meaning(self) -> _Counter | None:
        """None if it is not read."""
        name, _, rollup = self.counter.lower().rpartition(".")
        counter = COUNTERS.get(name)
        if counter is None or rollup not in ROLLUPS[counter.quantity]:
            return None
        is_share_of_core = self.instance not in TOTALS and counter.reading is Reading.SHARE
        return None if is_share_of_core else counter

    def rank(self, counter: _Counter) -> tuple[bool, int, int]:
        """The lowest is preferred."""
        name, _, rollup = self.counter.lower().rpartition(".")
        order = list(COUNTERS).index(name)
        return self.instance not in TOTALS, order, ROLLUPS[counter.quantity].index(rollup)

    def meter(self) -> Meter:
        counter = self.meaning or COUNTERS["cpu.usagemhz"]
        part = "" if self.instance in TOTALS else self.instance
        return Meter(self.subject, counter.quantity, part, counter.reading)


def is_of_get_stat(head: str) -> bool:
    return bool(re.search(r"\bmetricid\b", head, re.IGNORECASE))


def read_get_stat(path: PathLike, text: LongText) -> Samples:
    parts = parts_of(path, text, GET_STAT_COLUMNS)
    first = next(parts)
    collector = RowCollector(first)
    keys = Numbering()
    for part in chain([first], parts):
        series = part.numbered(["entity", "entityid", "metricid", "instance"], keys)
        # vCenter writes -1 where it has no sample.
        cells = ["" if cell.startswith("-") else cell for cell in part.cells("value")]
        amounts = read_amounts(cells, part.sheet.delimiter, partial(_refuse_value, part.sheet))
        collector.add(part, [(series, amounts.numbers)])
    statistics = [
        _Statistic(_entity(name, entity_id), counter, instance)
        for name, entity_id, counter, instance in keys
    ]
    meters = [statistic.meter() for statistic in statistics]
    samples = collector.samples(meters, dict.fromkeys(ROLLUPS, "value"))
    factors = _factors(statistics)
    samples.points.amounts[:] *= factors[samples.points.series]
    samples.points = samples.points.take(~np.isnan(samples.points.amounts))
    samples.place = None
    samples.note = f"{samples.note} {_note(statistics, factors)}".strip()
    return samples


def _refuse_value(sheet: Sheet, index: int, cause: str) -> NoReturn:
    sheet.refuse(index, "value", cause)


def _entity(name: str, entity_id: str) -> Subject:
    match = ENTITY_ID.fullmatch(entity_id)
    if not match:
        return Subject(name)
    return Subject(name, is_machine=match["type"] != VM, id=match["id"])


def read_govc(path: PathLike, text: str) -> Samples:
    try:
        found = [
            series for document in documents_in(path, text.encode()) for series in _series(document)
        ]
    except (AttributeError, KeyError, TypeError, ValueError, msgspec.DecodeError):
        raise InputError(f"{path}: expected the output of govc metric.sample -json") from None
    statistics = [statistic for statistic, _, _ in found]
    factors = _factors(statistics)
    time_cells = Numbering()
    numbered = [time_cells.of(times) for _, times, _ in found]
    seconds = read_times(list(time_cells)).seconds
    if np.isnan(seconds).any():
        cell = list(time_cells)[np.argmax(np.isnan(seconds))]
        raise InputError(f"{path}: {EXPECTED}; found {cell!r:.60}")
    collector = Collector(path)
    for (statistic, _, values), times, factor in zip(found, numbered, factors, strict=True):
        meter = statistic.meter()
        scale = factor / GOVC_PERCENT if meter.reading is Reading.SHARE else factor
        collector.extend(meter, seconds[times], np.where(values < 0, np.nan, values * scale))
    samples = collector.samples()
    samples.note = _note(statistics, factors)
    return samples


def _series(document: Any) -> Iterator[tuple[_Statistic, list[str], np.ndarray]]:
    """Each with its times and its values. govc knows an entity only by its id."""
    for entity in map(_lowered, _lowered(document)["sample"] or ()):
        reference = _lowered(entity["entity"])
        subject = Subject(str(reference["value"]), is_machine=reference["type"] != VM)
        times = [str(_lowered(info)["timestamp"]) for info in entity["sampleinfo"] or ()]
        for series in map(_lowered, entity["value"] or ()):
            values = np.array(series["value"] or (), np.float64)
            # govc cuts both lists from the front.
            count = min(len(times), len(values))
            statistic = _Statistic(subject, str(series["name"]), str(series["instance"]))
            yield statistic, times[len(times) - count :], values[len(values) - count :]


def _lowered(fields: Any) -> dict[str, Any]:
    """Older versions of govc begin each key with a capital."""
    return {key.lower(): value for key, value in fields.items()}


def _factors(statistics: Sequence[_Statistic]) -> np.ndarray:
    """What the values of each are multiplied by. NaN if it is not read, or another says more."""
    known = [
        (index, statistic, counter)
        for index, statistic in enumerate(statistics)
        if (counter := statistic.meaning)
    ]
    best: dict[tuple[Subject, Quantity], tuple[bool, int, int]] = {}
    for _, statistic, counter in known:
        rank = statistic.rank(counter)
        key = (statistic.subject, counter.quantity)
        best[key] = min(rank, best.get(key, rank))
    factors = np.full(len(statistics), np.nan)
    for index, statistic, counter in known:
        if statistic.rank(counter) == best[statistic.subject, counter.quantity]:
            factors[index] = counter.factor
    return factors


def _note(statistics: Sequence[_Statistic], factors: np.ndarray) -> str:
    for statistic, factor in zip(statistics, factors, strict=True):
        counter = None if np.isnan(factor) or statistic.subject.is_machine else statistic.meaning
        if counter and counter.is_active_memory:
            return ACTIVE_MEMORY_NOTE
    return ""
