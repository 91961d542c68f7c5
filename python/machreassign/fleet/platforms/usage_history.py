"""From samples with times to a series for each workload, with a note on each rule that applied."""

from collections import defaultdict
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.facts import Quantity
from machreassign.fleet.facts.doubts import UNSEEN_LIMITS
from machreassign.fleet.history.replicas import inherited, replica_counts, with_work_of_all
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.usage_subjects import Subjects, version_of
from machreassign.formats.series.gaps import fill_gaps
from machreassign.formats.series.grid import Grid, times_in
from machreassign.formats.series.notes import rules_applied
from machreassign.formats.series.points import Points, Table
from machreassign.model.words import a_few
from machreassign.solver import MAX_MOMENTS

MOST_CELLS = 200_000_000
"""Of workloads x moments. A longer history gets longer steps, which hide more bursts. More takes
more memory, at four bytes each for every copy."""
FEWEST_MOMENTS = 200
"""However many workloads there are."""
MOST_MISSING = 0.1
"""A larger share of the samples limits the verdicts. Less would doubt each fleet that has a few new
workloads."""


class Parts(NamedTuple):
    """What each series of the samples measures."""

    subject: NDArray[np.int32]
    is_whole: NDArray[np.bool_]
    """False for one of several that add up, such as a container."""


def record_history(
    inventory: Inventory, subjects: Subjects, histories: dict[Quantity, Points], parts: Parts
) -> None:
    """`histories` has merged points, and is emptied to free their memory."""
    most_moments = max(MOST_CELLS // subjects.machines.stop, FEWEST_MOMENTS)
    grid = Grid.of(histories.values(), min(most_moments, MAX_MOMENTS))
    families = _Families(inventory, subjects)
    totals = {}
    for quantity in list(histories):
        snapped = grid.snapped(histories.pop(quantity), takes_highest=quantity is Quantity.MEMORY)
        totals[quantity] = _totals(snapped, parts, families.numbers)
    times = times_in([_without_machines(points, subjects) for points in totals.values()])
    inventory.times = times.astype(np.int64)
    has_gaps = np.zeros(len(subjects.workloads), bool)
    for quantity, points in totals.items():
        table = points.table(subjects.workloads, times)
        families.hand_down(table, points, times, quantity)
        is_missing = np.isnan(table)
        has_gaps |= is_missing.any(axis=1) & ~is_missing.all(axis=1)
        _doubt_if_much_is_missing(inventory, quantity, is_missing)
        fill_gaps(table, times, grid.step, takes_highest=quantity is Quantity.MEMORY)
        measured = inventory.measured[quantity]
        for number in np.flatnonzero(~is_missing.all(axis=1)).tolist():
            measured.series[inventory.workloads[number]] = table[number]
        measured.series_of_machines = _series_of_machines(points, subjects, times)
    with_gaps = [workload.name for workload in compress(inventory.workloads, has_gaps)]
    for text in rules_applied(grid, times, with_gaps):
        inventory.note(text)
    families.note()


def _doubt_if_much_is_missing(
    inventory: Inventory, quantity: Quantity, is_missing: NDArray[np.bool_]
) -> None:
    share = np.count_nonzero(is_missing) / max(is_missing.size, 1)
    if share > MOST_MISSING:
        inventory.doubt(
            UNSEEN_LIMITS,
            f"The history of {quantity.measured_name} lacks {share:.0%} of the workloads' samples, "
            "so it may miss their busy hours. Give the same period for all of them.",
        )


def _totals(points: Points, parts: Parts, numbers: NDArray[np.int32]) -> Points:
    """By the subjects' new `numbers`. One that is given whole and in parts counts at the higher."""
    subjects = numbers[parts.subject]
    if parts.is_whole.all():
        return points.renumbered(subjects).merged(np.maximum)
    sums = points.renumbered(2 * subjects + parts.is_whole).merged(np.add)
    return sums._replace(series=sums.series // 2).merged(np.maximum)


def _without_machines(points: Points, subjects: Subjects) -> Points:
    is_machine = _is_of_machine(points, subjects)
    return points.take(~is_machine) if is_machine.any() else points


def _is_of_machine(points: Points, subjects: Subjects) -> NDArray[np.bool_]:
    return (subjects.machines.start <= points.series) & (points.series < subjects.machines.stop)


def _series_of_machines(
    points: Points, subjects: Subjects, times: NDArray[np.uint32]
) -> dict[int, Table]:
    points = points.take(_is_of_machine(points, subjects))
    points = points.take(np.isin(points.times, times))
    if not len(points.times):
        return {}
    table = points.table(subjects.machines, times)
    return {index: row for index, row in enumerate(table) if not np.isnan(row).all()}


class _Families:
    """The pods of each workload, both today's and those that are gone."""

    def __init__(self, inventory: Inventory, subjects: Subjects) -> None:
        self._inventory = inventory
        self._present = subjects.families
        self._gone = defaultdict[str, list[str]](list)
        for name in subjects.gone:
            self._gone[subjects.family_of(name)].append(name)
        self.numbers = np.arange(subjects.machines.stop + len(subjects.gone), dtype=np.int32)
        """A new one for each subject, so that the gone pods of a workload follow each other."""
        self._gone_numbers: dict[str, range] = {}
        start = subjects.machines.stop
        for family, names in self._gone.items():
            self._gone_numbers[family] = range(start, start + len(names))
            self.numbers[[subjects.gone[name] for name in names]] = self._gone_numbers[family]
            start += len(names)
        self._once_larger: dict[str, int] = {}
        """The most pods that each workload had, if that is more than it has now."""

    def hand_down(
        self, table: Table, points: Points, times: NDArray[np.uint32], quantity: Quantity
    ) -> None:
        """Gives today's pods in `table` the history of their workload."""
        is_complete = ~np.isnan(table.sum(axis=1))
        for family, rows in self._present.items():
            if family not in self._gone and (len(rows) == 1 or is_complete[rows].all()):
                continue
            gone = points.table(self._gone_numbers.get(family, range(0)), times)
            series = inherited(table[rows], gone)
            pods = [self._inventory.workloads[row] for row in rows]
            # The pod of a DaemonSet leaves no work behind when its node goes.
            if len(gone) and not pods[0].is_daemon:
                everyone = np.vstack([table[rows], gone])
                names = [*(pod.name for pod in pods), *self._gone[family]]
                counts = replica_counts(everyone, [version_of(name) for name in names])
                if counts.max() > len(rows):
                    self._once_larger[family] = int(counts.max())
                    if quantity is Quantity.CPU:
                        series = with_work_of_all(series, everyone, counts > len(rows))
            table[rows] = series

    def note(self) -> None:
        if self._gone:
            self._inventory.note(
                "Today's pods of these workloads take over the history of pods that are gone: "
                f"{a_few(self._gone)}."
            )
        if self._once_larger:
            larger = [
                f"{family} ({most:,} then, {len(self._present[family]):,} now)"
                for family, most in self._once_larger.items()
            ]
            self._inventory.doubt(
                UNSEEN_LIMITS,
                f"These workloads had more pods in the history than in the export: {a_few(larger)}"
                ". The use of CPU of the other pods counts, but not their memory or their "
                "requests. If they scale up again, export at the busy hour.",
            )
