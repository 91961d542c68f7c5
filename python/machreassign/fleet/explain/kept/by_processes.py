"""Machines that are kept because some of their processes cannot leave."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain.kept.packed import MOVE_LIMIT, Cause, PackedFleet, Reason
from machreassign.fleet.facts import facts_of
from machreassign.model.allowed import ANYWHERE
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of
from machreassign.model.words import counted


def held(fleet: PackedFleet) -> Iterator[Reason]:
    by_machine_and_cause = defaultdict(list)
    for process in np.flatnonzero(fleet.is_workload & fleet.limits.pinned).tolist():
        machine = fleet.after.machine[process]
        by_machine_and_cause[machine, _why_held(fleet, process)].append(process)
    for (machine, cause), processes in by_machine_and_cause.items():
        clause = f"it runs {_first_of(fleet, processes)}, held: {cause}"
        yield Reason(np.array([machine]), Cause(f"held {fleet.words.processes}", clause))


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
            clause = f"{names} may run on no other {fleet.words.machine} that stays"
            yield Reason(machines, Cause(f"where {fleet.words.processes} may run", clause))


def move_limit(fleet: PackedFleet) -> Iterator[Reason]:
    """Any move could be taken back to pay for it, but for those that leave a freed machine."""
    max_moves = fleet.limits.max_moves
    if max_moves is None:
        return
    homes = homes_of(fleet.instance)
    is_placed = fleet.is_workload & (homes >= 0)
    at_first = np.bincount(homes[is_placed], minlength=len(fleet.stays))
    spent = int(at_first[~fleet.stays].sum())
    is_out_of_reach = fleet.stays & (at_first > max_moves - spent)
    for count in np.unique(at_first[is_out_of_reach]):
        clause = (
            f"emptying it takes {counted(count, 'more move' if spent else 'move')}; "
            f"the limit leaves {max_moves - spent:,}"
        )
        yield Reason(
            np.flatnonzero(is_out_of_reach & (at_first == count)), Cause(MOVE_LIMIT, clause)
        )


def moves_spent(fleet: PackedFleet) -> Iterator[Reason]:
    """The moves that this solution makes for other ends leave too few."""
    if fleet.limits.max_moves is None:
        return
    moves_left = fleet.limits.max_moves - int(fleet.after.moved.sum())
    unmoved = _unmoved_by_machine(fleet)
    for count in np.unique(unmoved[unmoved > moves_left]):
        clause = (
            f"no way was found within the limit on moves: it takes {counted(count, 'move')}, "
            f"and the other moves leave {moves_left:,}"
        )
        yield Reason(np.flatnonzero(unmoved == count), Cause(MOVE_LIMIT, clause))


def _unmoved_by_machine(fleet: PackedFleet) -> Ints:
    """A process that has moved already can go elsewhere without counting again."""
    is_unmoved = fleet.is_workload & (fleet.after.machine == homes_of(fleet.instance))
    return np.bincount(fleet.after.machine[is_unmoved], minlength=len(fleet.stays))


def _why_held(fleet: PackedFleet, process: int) -> str:
    is_import = facts_of(fleet.instance).platform is not None
    if is_import and not fleet.instance.pinned[process]:
        return "pinned, or outside --only"
    return fleet.labels.why_pinned(process)


def _first_of(fleet: PackedFleet, processes: list[int]) -> str:
    name = fleet.labels.name("process", processes[0])
    return name if len(processes) == 1 else f"{name} and {len(processes) - 1:,} more"
