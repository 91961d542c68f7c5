"""From the files of `--usage` to one measurement for each machine and workload that they name."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import TypeAlias

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.inventory import MILLICORES, NOWHERE, Inventory
from machreassign.fleet.platforms.usage_files import read_series
from machreassign.fleet.platforms.usage_files.series import Series, Subject
from machreassign.model.arguments import PathLike
from machreassign.model.words import a_few

PERCENTILES = {Quantity.CPU: 0.95, Quantity.MEMORY: 1}
"""A short lack of CPU only slows a workload, so its peaks are ignored. A lack of memory ends it."""
LEAST_BYTES = 1 << 17
"""No real workload uses less memory, so a file in which most do is in another unit."""
MOST_TIMES_ITS_SIZE = 2
"""A host's work for a VM counts as the VM's use, and the VM may have shrunk since. More would let
more amounts in a wrong unit pass."""
UNIT_ADVICE = {
    Quantity.CPU: "A bare number is cores. In a table, give the unit in the cells, as in 250m, or "
    "in the header, as in cpu (m) or cpu (%)",
    Quantity.MEMORY: "A bare number is bytes. In a table, give the unit in the cells, as in 2Gi, "
    "or in the header, as in memory (MiB)",
}

Samples: TypeAlias = dict[tuple[Subject, Quantity], list[float]]


def read_usage(inventory: Inventory, paths: Sequence[PathLike]) -> None:
    """Replaces the export's own measurements, for what the files name."""
    if not paths:
        return
    subjects = _Subjects(inventory)
    samples: Samples = defaultdict(list)
    for path in paths:
        for key, amounts in _samples_in(path, subjects, inventory).items():
            samples[key] += amounts
    for (subject, quantity), amounts in samples.items():
        subjects.record(subject, quantity, _percentile(amounts, PERCENTILES[quantity]))
        inventory.sample_count = max(inventory.sample_count, len(amounts))


class _Subjects:
    """The machines and the workloads of an inventory, by the names that a file gives them."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self._index_of: dict[Subject, int] = {}
        for index, machine in enumerate(inventory.machines):
            self._index_of[Subject(machine.name, is_machine=True)] = index
        for index, workload in enumerate(inventory.workloads):
            self._index_of[Subject(workload.name, is_machine=False)] = index

    def __contains__(self, subject: Subject) -> bool:
        return subject in self._index_of

    def size(self, subject: Subject, quantity: Quantity) -> int:
        """What it has to use. A pod may use all of its node. Zero if that is not known."""
        if self._inventory.platform.is_virtual and not subject.is_machine:
            return self._inventory.workloads[self._index_of[subject]].demand.get(quantity.value, 0)
        machine = self._machine(subject)
        if machine == NOWHERE:
            return 0
        return self._inventory.machines[machine].capacity.get(quantity.value, 0)

    def record(self, subject: Subject, quantity: Quantity, amount: int) -> None:
        if quantity is Quantity.CPU:
            amount = self._inventory.at_speed(amount, self._machine(subject))
        measured = self._inventory.measured[quantity]
        index = self._index_of[subject]
        if subject.is_machine:
            measured.of_machines[index] = amount
        else:
            measured.of_workloads[self._inventory.workloads[index]] = amount

    def _machine(self, subject: Subject) -> int:
        index = self._index_of[subject]
        return index if subject.is_machine else self._inventory.workloads[index].machine


def _samples_in(path: PathLike, subjects: _Subjects, inventory: Inventory) -> Samples:
    """Of the subjects that the export has."""
    in_file = list(read_series(path))
    _check_names(path, in_file, subjects, inventory)
    known = [
        _in_amounts(series, subjects, inventory) for series in in_file if series.subject in subjects
    ]
    _check_memory_unit(path, known)
    return _sums_of_parts(known)


def _check_names(
    path: PathLike, in_file: Sequence[Series], subjects: _Subjects, inventory: Inventory
) -> None:
    """Refuses a file of another cluster, and notes the names that are unknown."""
    named = dict.fromkeys(series.subject for series in in_file)
    if not named:
        raise InputError(f"{path}: expected measurements of CPU or memory; found none")
    unknown = [subject.name for subject in named if subject not in subjects]
    matched = len(named) - len(unknown)
    tally = f"{path}: {matched:,} of its {len(named):,} names are in the export"
    if not matched:
        example = inventory.workloads[0].name if inventory.workloads else "those of the export"
        raise InputError(
            f"{tally}. Expected measurements of this cluster, with names like {example}; "
            f"found {unknown[0]}"
        )
    if unknown:
        inventory.note(f"{tally}. The others are ignored: {a_few(unknown)}.")


def _in_amounts(series: Series, subjects: _Subjects, inventory: Inventory) -> Series:
    """Turns shares into amounts, and refuses an amount that its subject could never use."""
    size = subjects.size(series.subject, series.quantity)
    if series.is_share:
        if not inventory.platform.is_virtual:
            raise InputError(
                f"{series.place}: expected an amount, such as 250m or 2Gi; found a percentage, "
                "which could be of the pod's request, its limit or its node"
            )
        series = series._replace(points=[(time, share * size) for time, share in series.points])
    highest = max(amount for _, amount in series.points)
    if size and highest > MOST_TIMES_ITS_SIZE * size:
        raise InputError(
            f"{series.place}: {series.subject.name} cannot use {_shown(series.quantity, highest)}, "
            f"as it has at most {_shown(series.quantity, size)}. {UNIT_ADVICE[series.quantity]}"
        )
    return series


def _shown(quantity: Quantity, amount: float) -> str:
    if quantity is Quantity.CPU:
        return f"{amount / MILLICORES:,g} cores"
    return f"{amount / (1 << 30):,.1f} GiB"


def _check_memory_unit(path: PathLike, known: Sequence[Series]) -> None:
    of_memory = [series for series in known if series.quantity is Quantity.MEMORY]
    nonzero = [amount for series in of_memory for _, amount in series.points if amount]
    if nonzero and median(nonzero) < LEAST_BYTES:
        raise InputError(
            f"{path}: its amounts of memory cannot be bytes, as most are at or below "
            f"{median(nonzero):,g}. {UNIT_ADVICE[Quantity.MEMORY]}"
        )


def _sums_of_parts(known: Sequence[Series]) -> Samples:
    """The use of each subject at each time. A part that is given twice counts at its higher."""
    highest: dict[tuple[Subject, Quantity, str], dict[float, float]] = defaultdict(dict)
    for series in known:
        of_part = highest[series.subject, series.quantity, series.part]
        for time, amount in series.points:
            of_part[time] = max(of_part.get(time, 0.0), amount)
    sums: dict[tuple[Subject, Quantity], dict[float, float]] = defaultdict(dict)
    for (subject, quantity, _), of_part in highest.items():
        of_subject = sums[subject, quantity]
        for time, amount in of_part.items():
            of_subject[time] = of_subject.get(time, 0.0) + amount
    return {key: list(by_time.values()) for key, by_time in sums.items()}


def _percentile(amounts: Sequence[float], share: float) -> int:
    return math.ceil(sorted(amounts)[math.ceil(share * len(amounts)) - 1])
