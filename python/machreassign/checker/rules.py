"""An operator's rules, one function each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from machreassign.checker.arrays import Flags, grouped
from machreassign.checker.placement import Placement
from machreassign.checker.verdict import Violation, ViolationKind
from machreassign.model.arguments import Ints
from machreassign.model.derived import availabilities_of, homes_of, labels_of, lost_of
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.rules import Limits


def max_moves(placement: Placement, limits: Limits) -> Iterator[Violation]:
    """No more processes move than the limit allows."""
    if limits.max_moves is None:
        return
    moves = int(placement.moved.sum())
    if moves > limits.max_moves:
        message = f"The number of moves is {moves}, above the limit of {limits.max_moves}."
        yield Violation("max_moves", message)


def pinned(placement: Placement, limits: Limits) -> Iterator[Violation]:
    """A pinned process stays where it is. If it does not run, it is not placed."""
    labels = labels_of(placement.instance)
    homes = homes_of(placement.instance)
    is_pinned = limits.pinned & ~lost_of(placement.instance)
    for process in (is_pinned & (placement.machine != homes)).nonzero()[0]:
        home = _machine_or_none(labels, homes[process])
        machine = _machine_or_none(labels, placement.machine[process])
        yield Violation(
            "pinned",
            f"Process {labels.name('process', process)} is pinned to {home} but runs on {machine}.",
        )


def lost(placement: Placement, _: Limits) -> Iterator[Violation]:
    """A process that is not restartable runs nowhere once its machine is down."""
    instance = placement.instance
    labels = labels_of(instance)
    for process in (lost_of(instance) & (placement.machine >= 0)).nonzero()[0]:
        yield Violation(
            "lost",
            f"Process {labels.name('process', process)} is lost with machine "
            f"{labels.name('machine', instance.assignment[process])}, but runs on machine "
            f"{labels.name('machine', placement.machine[process])}.",
        )


def _machine_or_none(labels: Labels, machine: int) -> str:
    return f"machine {labels.name('machine', machine)}" if machine >= 0 else "no machine"


def unplaced(placement: Placement, _: Limits) -> Iterator[Violation]:
    """A process that runs at the start is given a machine."""
    instance = placement.instance
    labels = labels_of(instance)
    for process in ((placement.given < 0) & (homes_of(instance) >= 0)).nonzero()[0]:
        yield Violation(
            "unplaced",
            f"Process {labels.name('process', process)} runs on machine "
            f"{labels.name('machine', instance.assignment[process])} and may not become unplaced.",
        )


class _Restriction(NamedTuple):
    """What holds for the machines of one availability. None of them takes a new process."""

    availability: str
    must_end_empty: bool
    violation_kind: ViolationKind
    wording: str


_RESTRICTIONS = (
    _Restriction(
        "drain", must_end_empty=True, violation_kind="drained", wording="must end empty but runs"
    ),
    _Restriction(
        "cordoned", must_end_empty=False, violation_kind="cordoned", wording="is cordoned but takes"
    ),
    _Restriction(
        "evacuate",
        must_end_empty=False,
        violation_kind="cordoned",
        wording="is being evacuated but takes",
    ),
    _Restriction(
        "down", must_end_empty=True, violation_kind="down", wording="is down but is given"
    ),
)


def availability(placement: Placement, _: Limits) -> Iterator[Violation]:
    """Only an open machine takes a new process. One that must end empty keeps only its daemons."""
    instance = placement.instance
    labels = labels_of(instance)
    given = placement.given
    for restriction in _RESTRICTIONS:
        if restriction.availability not in availabilities_of(instance):
            continue
        is_new = given != instance.assignment
        is_restricted = instance.availability == restriction.availability
        is_unwelcome = (is_new | ~instance.daemon) if restriction.must_end_empty else is_new
        offenders = np.flatnonzero((given >= 0) & is_restricted[given] & is_unwelcome)
        for machine, processes in sorted(grouped(offenders, given[offenders]).items()):
            yield Violation(
                restriction.violation_kind,
                f"Machine {labels.name('machine', machine)} {restriction.wording} "
                f"{labels.listed('process', processes)}.",
            )


def allowed(placement: Placement, _: Limits) -> Iterator[Violation]:
    """A process runs only on its allowed machines."""
    labels = labels_of(placement.instance)
    for process in misplaced_processes(placement):
        yield Violation(
            "allowed",
            f"Process {labels.name('process', process)} runs on machine "
            f"{labels.name('machine', placement.machine[process])}, which is not among its allowed "
            "machines.",
        )


def misplaced_processes(placement: Placement) -> Ints:
    """The processes that run outside their allowed machines, in order."""
    if not placement.instance.allowed.sets:
        return np.zeros(0, np.int64)
    placed = placement.placed
    return placed[~is_allowed_on(placement.instance, placed, placement.machine[placed])]


def is_allowed_on(instance: Instance, processes: Ints, machines: Ints) -> Flags:
    """Whether each process may be on the machine that stands beside it.

    Many processes share one set of allowed machines, so they are tested set by set.
    """
    allowed = instance.allowed
    sets = allowed.set_of[processes]
    restricted = np.flatnonzero(sets >= 0)
    by_set = restricted[np.argsort(sets[restricted], kind="stable")]
    sizes = np.bincount(sets[restricted])
    is_allowed = np.ones(len(processes), bool)
    # Each machine is marked with the last set that has it, so no mark needs to be cleared.
    marks = np.full(len(instance.capacity), -1)
    start = 0
    for number in np.flatnonzero(sizes).tolist():
        for pool in allowed.sets[number]:
            marks[allowed.pools[pool]] = number
        rows = by_set[start : start + sizes[number]]
        is_allowed[rows] = marks[machines[rows]] == number
        start += sizes[number]
    return is_allowed


def together(placement: Placement, _: Limits) -> Iterator[Violation]:
    """The running processes of a `together` group share one machine."""
    instance = placement.instance
    labels = labels_of(instance)
    members = ((instance.together >= 0) & (placement.machine >= 0)).nonzero()[0]
    groups = instance.together[members]
    split_groups = groups[is_away_from_group(groups, placement.machine[members])]
    if not split_groups.size:
        return
    split = members[np.isin(groups, split_groups)]
    for group, processes in sorted(grouped(split, instance.together[split]).items()):
        machines = sorted(set(placement.machine[processes]))
        yield Violation(
            "together",
            f"Processes {labels.listed('process', processes)} of group "
            f"{labels.name('together', group)} must share a machine but run on "
            f"{labels.listed('machine', machines)}.",
        )


def is_away_from_group(groups: Ints, machines: Ints) -> Flags:
    """For some processes, given by group and machine: whether the group's last one is elsewhere."""
    machine_of_last = np.zeros(groups.max(initial=-1) + 1, np.int64)
    machine_of_last[groups] = machines
    is_away: Flags = machines != machine_of_last[groups]
    return is_away


RULES = (max_moves, pinned, lost, unplaced, availability, allowed, together)
