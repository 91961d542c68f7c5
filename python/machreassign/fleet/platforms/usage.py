"""From the files of `--usage` to measurements of the machines and workloads that they name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.fleet.history.samples import Samples
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.usage_files import read_samples
from machreassign.fleet.platforms.usage_history import Parts, record_history
from machreassign.fleet.platforms.usage_subjects import UNKNOWN, Subjects
from machreassign.fleet.platforms.usage_units import in_units_of_measurements
from machreassign.formats.files import as_path, is_pipe
from machreassign.formats.long_sheet import Numbering
from machreassign.formats.series.points import Points
from machreassign.formats.tables.usage import usage_files
from machreassign.model.arguments import PathLike
from machreassign.model.words import a_few

PERCENTILES = {Quantity.CPU: 0.95, Quantity.MEMORY: 1}
"""For samples without times. A short lack of CPU only slows a workload, so its peaks are ignored.
A lack of memory ends it."""
ROUNDING_ERROR = 1e-6
"""So little above a whole number is the float's doing, and is not rounded up."""


class _Measured(NamedTuple):
    """The samples of one quantity in one file. Each series is the number of a part."""

    quantity: Quantity
    points: Points
    has_times: bool


def read_usage(inventory: Inventory, paths: Sequence[PathLike]) -> None:
    """Replaces the export's own measurements, for what the files name."""
    if not paths and inventory.gathered_usage is None:
        return
    reader = _Reader(inventory)
    for path in usage_files(paths):
        reader.add(read_samples(path))
    if inventory.gathered_usage is not None:
        reader.add_where_missing(inventory.gathered_usage)
        inventory.gathered_usage = None
    reader.record()
    if inventory.times is not None and not any(map(is_pipe, paths)):
        inventory.history_paths = tuple(str(as_path(path).absolute()) for path in paths)


class _Reader:
    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self._subjects = Subjects(inventory)
        self._parts = Numbering()
        """By the number of the subject, and the name of the part."""
        self._measured: list[_Measured] = []
        self._named: set[tuple[int, Quantity]] = set()
        self._file_count = 0
        self._errors: list[str] = []
        """Of the files that are refused only if no other is of use."""

    def add(self, samples: Samples) -> None:
        self._file_count += 1
        numbers = self._numbers(samples)
        self._check_names(samples, numbers)
        if samples.note:
            self._inventory.note(f"{samples.path}: {samples.note}")
        self._keep(samples, numbers)

    def add_where_missing(self, samples: Samples) -> None:
        numbers = [
            UNKNOWN if (number, meter.quantity) in self._named else number
            for number, meter in zip(self._numbers(samples), samples.meters, strict=True)
        ]
        self._keep(samples, numbers)

    def record(self) -> None:
        if self._errors and len(self._errors) == self._file_count:
            raise InputError(self._errors[0])
        parts = Parts(
            subject=np.array([number for number, _ in self._parts], np.int32),
            is_whole=np.array([not name for _, name in self._parts], bool),
        )
        histories = {}
        for quantity in MEASURABLE:
            if (history := self._take_history(quantity, parts)) is not None:
                histories[quantity] = history
            self._record_levels(quantity, parts)
        if histories:
            record_history(self._inventory, self._subjects, histories, parts)

    def _numbers(self, samples: Samples) -> list[int]:
        """The subject of each meter. Only a history can tell when a pod stood in for another."""
        may_be_gone = samples.has_times and _spans_time(samples.points)
        find = self._subjects.find
        return [find(meter.subject, may_be_gone=may_be_gone) for meter in samples.meters]

    def _check_names(self, samples: Samples, numbers: Sequence[int]) -> None:
        """Refuses a file of another cluster, and notes the names that are unknown."""
        in_use = np.flatnonzero(np.bincount(samples.points.series)).tolist()
        named = {samples.meters[meter].subject: numbers[meter] for meter in in_use}
        # Where each guest has a file of its own, some are of guests that are stopped.
        may_be_useless = len(named) <= 1 and not samples.place
        if not named:
            error = f"{samples.path}: expected measurements of CPU or memory; found none"
            self._refuse(error, only_if_all_are=may_be_useless)
            self._inventory.note(f"{samples.path}: it has no measurements.")
        unknown = [subject.name for subject, number in named.items() if number == UNKNOWN]
        if shared := [name for name in unknown if self._subjects.is_shared(name)]:
            self._inventory.note(
                f"{samples.path}: several guests have each of these names, so give their numbers "
                f"or ids instead: {a_few(shared)}."
            )
        if not unknown:
            return
        matched = len(named) - len(unknown)
        tally = f"{samples.path}: {matched:,} of its {len(named):,} names are in the export"
        if not matched:
            workloads = self._inventory.workloads
            example = workloads[0].name if workloads else "those of the export"
            error = (
                f"{tally}. Expected measurements of this cluster, with names like {example}; "
                f"found {unknown[0]}"
            )
            self._refuse(error, only_if_all_are=may_be_useless)
        self._inventory.note(f"{tally}. The others are ignored: {a_few(unknown)}.")

    def _refuse(self, error: str, *, only_if_all_are: bool) -> None:
        """Refuses a useless file."""
        if not only_if_all_are:
            raise InputError(error)
        self._errors.append(error)

    def _keep(self, samples: Samples, numbers: Sequence[int]) -> None:
        points = in_units_of_measurements(samples, numbers, self._subjects, self._inventory)
        for quantity in MEASURABLE:
            parts = [
                self._parts[number, meter.part]
                if number != UNKNOWN and meter.quantity is quantity
                else UNKNOWN
                for number, meter in zip(numbers, samples.meters, strict=True)
            ]
            own = points.renumbered(parts)
            if len(own.times):
                self._measured.append(_Measured(quantity, own, samples.has_times))
        pairs = zip(numbers, samples.meters, strict=True)
        self._named |= {(number, meter.quantity) for number, meter in pairs if number != UNKNOWN}

    def _take_history(self, quantity: Quantity, parts: Parts) -> Points | None:
        """The merged samples that have times, if they show any workload at more than one."""
        timed = [own for own in self._measured if own.quantity is quantity and own.has_times]
        if not timed:
            return None
        points = Points.joined([own.points for own in timed])
        points = points._replace(amounts=points.amounts.astype(np.float32)).merged(np.maximum)
        machines = self._subjects.machines
        followed = parts.subject[points.series[points.waits() > 0]]
        if ((machines.start <= followed) & (followed < machines.stop)).all():
            return None
        self._measured = [
            own for own in self._measured if own.quantity is not quantity or not own.has_times
        ]
        return points

    def _record_levels(self, quantity: Quantity, parts: Parts) -> None:
        """One amount for each subject, from the samples that make no history."""
        sums = [
            own.points.merged(np.maximum).renumbered(parts.subject).merged(np.add)
            for own in self._measured
            if own.quantity is quantity
        ]
        if not sums:
            return
        points = Points.joined(sums)
        points = points.take(np.lexsort((points.amounts, points.series)))
        numbers, starts, counts = np.unique(points.series, return_index=True, return_counts=True)
        ranks = np.ceil(PERCENTILES[quantity] * counts).astype(np.int64) - 1
        levels = np.ceil(points.amounts[starts + ranks] - ROUNDING_ERROR).astype(np.int64)
        inventory = self._inventory
        measured = inventory.measured[quantity]
        for number, level, count in np.column_stack((numbers, levels, counts)).tolist():
            if number in self._subjects.workloads:
                workload = inventory.workloads[number]
                measured.of_workloads[workload] = level
                measured.sample_counts[workload] = count
            elif number in self._subjects.machines:
                machine = self._subjects.machine(number)
                measured.of_machines[machine] = level
                measured.sample_counts[machine] = count


def _spans_time(points: Points) -> bool:
    """Whether any series has several points."""
    return bool(np.bincount(points.series).max(initial=0) > 1)
