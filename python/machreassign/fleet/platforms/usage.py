"""From the files of `--usage` to one measurement for each machine and workload that they name."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from statistics import median

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes_amounts import errors_in
from machreassign.fleet.platforms.usage_files import LEAST_BYTES, Subject, read_series
from machreassign.model.arguments import PathLike
from machreassign.model.words import a_few

PERCENTILES = {Quantity.CPU: 0.95, Quantity.MEMORY: 1}
"""A short lack of CPU only slows a workload, so its peaks are ignored. A lack of memory ends it."""

Samples = dict[tuple[Subject, Quantity], list[float]]


def read_usage(inventory: Inventory, paths: Sequence[PathLike]) -> None:
    """Replaces the export's own measurements, for what the files name."""
    if not paths:
        return
    index_of = _indices_of_subjects(inventory)
    samples: Samples = defaultdict(list)
    for path in paths:
        in_file = _samples_in(path)
        _check_file(inventory, path, in_file, index_of)
        for key, amounts in in_file.items():
            samples[key] += amounts
    for (subject, quantity), amounts in samples.items():
        if subject in index_of:
            amount = _percentile(amounts, PERCENTILES[quantity])
            _record(inventory, quantity, amount, index_of[subject], is_machine=subject.is_machine)
            inventory.sample_count = max(inventory.sample_count, len(amounts))


def _indices_of_subjects(inventory: Inventory) -> dict[Subject, int]:
    """Each is an index into the inventory's machines, or into its workloads."""
    index_of = {}
    for index, machine in enumerate(inventory.machines):
        index_of[Subject(machine.name, is_machine=True)] = index
    for index, workload in enumerate(inventory.workloads):
        index_of[Subject(workload.name, is_machine=False)] = index
    return index_of


def _samples_in(path: PathLike) -> Samples:
    """The amounts of one subject at one time add up, as a pod's containers do."""
    by_time: dict[tuple[Subject, Quantity], dict[float, float]] = {}
    with errors_in(str(path)):
        for series in read_series(path):
            sums = by_time.setdefault((series.subject, series.quantity), {})
            for time, amount in series.points:
                sums[time] = sums.get(time, 0.0) + amount
    return {key: list(sums.values()) for key, sums in by_time.items()}


def _percentile(amounts: Sequence[float], share: float) -> int:
    return math.ceil(sorted(amounts)[math.ceil(share * len(amounts)) - 1])


def _record(
    inventory: Inventory, quantity: Quantity, amount: int, index: int, *, is_machine: bool
) -> None:
    if quantity is Quantity.CPU:
        machine = index if is_machine else inventory.workloads[index].machine
        amount = inventory.at_speed(amount, machine)
    if is_machine:
        inventory.measured[quantity].of_machines[index] = amount
    else:
        inventory.measured[quantity].of_workloads[inventory.workloads[index]] = amount


def _check_file(
    inventory: Inventory, path: PathLike, samples: Samples, known: Collection[Subject]
) -> None:
    """Refuses a file of another cluster or in other units, and notes the names that are unknown."""
    subjects = dict.fromkeys(subject for subject, _ in samples)
    unknown = [subject.name for subject in subjects if subject not in known]
    matched = len(subjects) - len(unknown)
    tally = f"{path}: {matched:,} of its {len(subjects):,} names are in the export"
    if not matched:
        example = inventory.workloads[0].name if inventory.workloads else "those of the export"
        raise InputError(
            f"{tally}. Expected measurements of this cluster, with names like {example}"
        )
    for quantity, unit in ((Quantity.CPU, "cores"), (Quantity.MEMORY, "bytes")):
        if not _is_plausible(inventory, samples, quantity):
            raise InputError(
                f"{tally}, but its amounts of {quantity.value} cannot be {unit}. Convert "
                "them, or add units such as 250m and 2Gi"
            )
    if unknown:
        inventory.note(f"{tally}. The others are ignored: {a_few(unknown)}.")


def _is_plausible(inventory: Inventory, samples: Samples, quantity: Quantity) -> bool:
    """Whether the middle amount is one that a real workload of this fleet could have."""
    nonzero: list[float] = []
    for (_, sampled), amounts in samples.items():
        if sampled is quantity:
            nonzero += filter(None, amounts)
    if not nonzero:
        return True
    least = LEAST_BYTES if quantity is Quantity.MEMORY else 0
    most = max(machine.capacity.get(quantity.value, 0) for machine in inventory.machines)
    return least <= median(nonzero) <= most
