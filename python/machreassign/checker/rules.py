"""An operator's rules, one function each."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from machreassign.checker.constraints import Violation
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, labels_of
from machreassign.model.rules import Limits


def max_moves(placement: Placement, limits: Limits) -> Iterator[Violation]:
    moved = int(placement.moved.sum())
    if limits.max_moves is not None and moved > limits.max_moves:
        message = f"The number of moves is {moved}, above the limit of {limits.max_moves}."
        yield Violation("max_moves", message)


def pinned(placement: Placement, limits: Limits) -> Iterator[Violation]:
    say, homes = labels_of(placement.instance), homes_of(placement.instance)
    for process in np.flatnonzero((placement.machine != homes) & limits.pinned):
        home, machine = (
            f"machine {say.name('machine', it)}" if it >= 0 else "no machine"
            for it in (homes[process], placement.machine[process])
        )
        yield Violation(
            "pinned",
            f"Process {say.name('process', process)} is pinned to {home} but runs on {machine}.",
        )


def unplaced(placement: Placement, _: Limits) -> Iterator[Violation]:
    instance, say = placement.instance, labels_of(placement.instance)
    for process in np.flatnonzero((placement.given < 0) & (homes_of(instance) >= 0)):
        yield Violation(
            "unplaced",
            f"Process {say.name('process', process)} runs on machine "
            f"{say.name('machine', instance.assignment[process])} and may not become unplaced.",
        )


def availability(placement: Placement, _: Limits) -> Iterator[Violation]:
    instance, say, machine = placement.instance, labels_of(placement.instance), placement.given
    is_new = machine != instance.assignment
    for state, kind, counts, message in (
        ("drain", "drained", is_new | ~instance.daemon, "must end empty but runs"),
        ("cordoned", "cordoned", is_new, "is cordoned but takes"),
        ("evacuate", "cordoned", is_new, "is being evacuated but takes"),
        ("down", "down", is_new | ~instance.daemon, "is down but is given"),
    ):
        is_in_state = np.append(instance.availability == state, False)
        for found, processes in _grouped(np.flatnonzero(is_in_state[machine] & counts), machine):
            yield Violation(
                kind,
                f"Machine {say.name('machine', found)} {message} "
                f"{say.listed('process', processes)}.",
            )


def allowed(placement: Placement, _: Limits) -> Iterator[Violation]:
    say = labels_of(placement.instance)
    for process in misplaced_processes(placement):
        yield Violation(
            "allowed",
            f"Process {say.name('process', process)} runs on machine "
            f"{say.name('machine', placement.machine[process])}, which is not among its allowed "
            "machines.",
        )


def misplaced_processes(placement: Placement) -> Ints:
    """The processes that run outside their allowed machines."""
    allowed = placement.instance.allowed
    bound = np.flatnonzero((allowed.set_of >= 0) & (placement.machine >= 0))
    by_set = bound[np.argsort(allowed.set_of[bound], kind="stable")]
    starts = np.flatnonzero(np.diff(allowed.set_of[by_set], prepend=-1)).tolist()
    machines, is_inside = placement.machine[by_set], np.zeros(len(by_set), bool)
    # Each machine is stamped with the last set that has it, so nothing needs to be cleared.
    stamps = np.full(len(placement.instance.capacity), -1)
    for start, end in pairwise([*starts, len(by_set)]):
        for pool in allowed.sets[allowed.set_of[by_set[start]]]:
            stamps[allowed.pools[pool]] = start
        is_inside[start:end] = stamps[machines[start:end]] == start
    return np.sort(by_set[~is_inside])


def together(placement: Placement, _: Limits) -> Iterator[Violation]:
    instance, say = placement.instance, labels_of(placement.instance)
    members = np.flatnonzero((instance.together >= 0) & (placement.machine >= 0))
    groups, machines = instance.together[members], placement.machine[members]
    one_machine = np.zeros(groups.max(initial=-1) + 1, np.int64)
    one_machine[groups] = machines
    is_split = np.bincount(groups, machines != one_machine[groups]) > 0
    for group, processes in _grouped(members[is_split[groups]], instance.together):
        yield Violation(
            "together",
            f"Processes {say.listed('process', processes)} of group {say.name('together', group)} "
            "must share a "
            "machine but run on "
            f"{say.listed('machine', sorted(set(placement.machine[processes])))}.",
        )


def _grouped(processes: Ints, key: Ints) -> list[tuple[int, list[int]]]:
    groups: dict[int, list[int]] = defaultdict(list)
    for process, found in zip(processes.tolist(), key[processes].tolist(), strict=True):
        groups[found].append(process)
    return sorted(groups.items())


RULES = (max_moves, pinned, unplaced, availability, allowed, together)
