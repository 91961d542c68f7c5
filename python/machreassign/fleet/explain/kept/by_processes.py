"""Machines that are kept because some of their processes cannot leave."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain.kept.packed import PackedFleet, Reason
from machreassign.fleet.facts import facts_of
from machreassign.model.allowed import ANYWHERE
from machreassign.model.derived import homes_of
from machreassign.model.words import counted


def held(fleet: PackedFleet) -> Iterator[Reason]:
    by_machine_and_cause = defaultdict(list)
    for process in np.flatnonzero(fleet.is_workload & fleet.limits.pinned).tolist():
        machine = fleet.after.machine[process]
        by_machine_and_cause[machine, _why_held(fleet, process)].append(process)
    for (machine, cause), processes in by_machine_and_cause.items():
        yield Reason(np.array([machine]), f"it runs {_first_of(fleet, processes)}, held: {cause}")


def allowed_nowhere_else(fleet: PackedFleet) -> Iterator[Reason]:
    allowed = fleet.instance.allowed
    is_movable = fleet.is_workload & ~fleet.limits.pinned
    sets, first_users = np.unique(allowed.set_of, return_index=True)
    for allowed_set, first_user in zip(sets, first_users, strict=True):
        if allowed_set == ANYWHERE:
            continue
        machines = np.flatnonzero(allowed.mask(first_user, len(fleet.stays)) & fleet.stays)
        if len(machines) != 1:
            continue
        processes = np.flatnonzero(is_movable & (allowed.set_of == allowed_set)).tolist()
        if processes:
            names = _first_of(fleet, processes)
            yield Reason(machines, f"{names} may run on no other {fleet.words.machine} that stays")


def move_limit(fleet: PackedFleet) -> Iterator[Reason]:
    """A process that has moved already can go elsewhere without counting again."""
    if fleet.limits.max_moves is None:
        return
    after = fleet.after
    moves_left = fleet.limits.max_moves - int(after.moved.sum())
    is_unmoved = fleet.is_workload & ~after.moved & (homes_of(fleet.instance) >= 0)
    unmoved = np.bincount(after.machine[is_unmoved], minlength=len(fleet.stays))
    arrived = np.bincount(after.machine[after.moved], minlength=len(fleet.stays))
    # Each process that arrived could go home, which would give a move back.
    is_out_of_reach = unmoved - arrived > moves_left
    for count in np.unique(unmoved[is_out_of_reach]):
        yield Reason(
            np.flatnonzero(is_out_of_reach & (unmoved == count)),
            f"emptying it takes {counted(count, 'more move')}; the limit leaves {moves_left:,}",
        )


def _why_held(fleet: PackedFleet, process: int) -> str:
    is_import = facts_of(fleet.instance).platform is not None
    if is_import and not fleet.instance.pinned[process]:
        return "pinned, or outside --only"
    return fleet.labels.why_pinned(process)


def _first_of(fleet: PackedFleet, processes: list[int]) -> str:
    name = fleet.labels.name("process", processes[0])
    return name if len(processes) == 1 else f"{name} and {len(processes) - 1:,} more"
