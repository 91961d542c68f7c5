"""The processes that a solution leaves without a machine."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.busy import FreeRoom
from machreassign.fleet.explain import MOST_EXPLAINED
from machreassign.fleet.facts import facts_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, lost_of
from machreassign.model.pools import Mask
from machreassign.model.units import decimal_text
from machreassign.solver import Placement, refusals


def unplaced_lines(after: Placement, pinned: Mask, fixed: Mask | None = None) -> Iterator[str]:
    """`fixed` tells the processes that were not free, if only a part was searched."""
    instance = after.instance
    labels = labels_of(instance)
    lost = np.flatnonzero(lost_of(instance))
    if lost.size:
        machines = labels.listed("machine", np.unique(instance.assignment[lost]))
        yield f"Lost with {machines}, and cannot restart: {labels.listed('process', lost)}."
    waiting = np.setdiff1d(after.unplaced, lost)
    is_elsewhere = pinned[waiting] & (instance.assignment[waiting] < 0)
    is_elsewhere &= facts_of(instance).platform is not None
    if is_elsewhere.any():
        names = labels.listed("process", waiting[is_elsewhere])
        yield f"On no {labels.words.machine} that the export lists, and held as they are: {names}."
    if not is_elsewhere.all():
        yield f"Unplaced: {labels.listed('process', waiting[~is_elsewhere])}."
    if fixed is not None:
        if (not_free := waiting[fixed[waiting]]).size:
            yield f"Not among the free ones: {labels.listed('process', not_free)}."
        waiting = waiting[~fixed[waiting]]
    yield from _refusal_lines(after, waiting[~pinned[waiting]])
    to_restart = waiting[(instance.assignment[waiting] >= 0) & ~pinned[waiting]]
    for resource in np.flatnonzero(~instance.limits_restarts).tolist():
        if _is_in_the_way(after, to_restart, resource):
            yield _soft_limit_line(after, resource)


def _refusal_lines(after: Placement, processes: Ints) -> Iterator[str]:
    """What keeps the first few off each machine. Those that fare alike share one sentence."""
    if not processes.size:
        return
    first_with: dict[str, int] = {}
    for process, refusal in refusals(after, processes[:MOST_EXPLAINED].tolist()).items():
        first_with.setdefault(refusal, process)
    for refusal, process in first_with.items():
        yield f"No place for {labels_of(after.instance).name('process', process)}: {refusal}."


def _is_in_the_way(after: Placement, processes: Ints, resource: int) -> bool:
    """Whether a machine lacks this resource for one of them, and none that limits restarts."""
    instance = after.instance
    room = FreeRoom(after, instance.capacity)
    is_open = instance.availability == "open"
    for process in processes.tolist():
        lacks = room.lacks(process)
        could_restart = is_open & ~lacks[:, instance.limits_restarts].any(axis=1)
        if (could_restart & lacks[:, resource] & instance.allowed.mask(process, len(lacks))).any():
            return True
    return False


def _soft_limit_line(after: Placement, resource: int) -> str:
    labels = labels_of(after.instance)
    name = labels.name("resource", resource)
    ratios = labels.overcommit.get(resource)
    if not ratios or not facts_of(after.instance).platform:
        return f"A plan keeps within the capacity of {name}, although a restart need not."
    lowest = decimal_text(min(ratios))
    ratio = lowest if len(set(ratios)) == 1 else f"{lowest} or more"
    return (
        f"The overcommit of {ratio} for {name} is only assumed. It would not stop a real restart, "
        f"but a plan keeps to it. Raise it with --overcommit {name}=RATIO, or in the tables."
    )
