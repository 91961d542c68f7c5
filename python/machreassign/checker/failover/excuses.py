"""The processes that no assignment lets restart, and that are excused from surviving a failure.

Such a process is not restartable, or no other machine could hold it, even with nothing on it but
its daemons.
"""

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.overload import tolerated_capacity
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, remembered
from machreassign.model.instance import Instance

NO_MACHINE = -1


@remembered
def usage_of_daemons(instance: Instance) -> Ints:
    return Placement(instance, np.where(instance.daemon, homes_of(instance), NO_MACHINE)).usage


@remembered
def room_beside_daemons(instance: Instance) -> Ints:
    """What each machine has of each resource for processes that are no daemons."""
    return tolerated_capacity(instance) - usage_of_daemons(instance)


def excused_among(placement: Placement, processes: Ints) -> Flags:
    """Whether each of these running processes is not restartable, or fits only its own machine.

    Two machines that could hold a process are enough to tell, as one of them is not its own.
    """
    holders = _holders_of_each(placement.instance, processes)
    groups = placement.instance.together[processes]
    for group in np.unique(groups[groups >= 0]):
        holders[groups == group] = _holders_of_group(placement, group)
    own_machine = placement.machine[processes, None]
    is_another = (holders != NO_MACHINE) & (holders != own_machine)
    return np.asarray(~placement.instance.restartable[processes] | ~is_another.any(axis=1))


def _holders_of_each(instance: Instance, processes: Ints) -> Ints:
    """Two holders for each process. Those with one allowed set and one size are looked up once."""
    set_of = instance.allowed.set_of
    traits = np.column_stack([set_of[processes], instance.requirement[processes]])
    _, firsts, kind_of = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    is_up = instance.availability != "down"
    machines_of_set: dict[int, Ints] = {}
    holders = np.empty((len(firsts), 2), np.int64)
    for kind, process in enumerate(processes[firsts].tolist()):
        number = int(set_of[process])
        if number not in machines_of_set:
            is_allowed = instance.allowed.mask(process, len(is_up))
            machines_of_set[number] = np.flatnonzero(is_allowed & is_up)
        demand = instance.requirement[process]
        holders[kind] = _two_holders(instance, machines_of_set[number], demand)
    return holders[kind_of.ravel()]


def _holders_of_group(placement: Placement, group: int) -> list[int]:
    """Processes that must stay together count as one. They leave the lost, but never a daemon."""
    instance = placement.instance
    members = np.flatnonzero((instance.together == group) & (placement.machine >= 0))
    if instance.daemon[members].any():
        return [NO_MACHINE, NO_MACHINE]
    members = members[instance.restartable[members]]
    is_candidate = instance.availability != "down"
    for member in members.tolist():
        is_candidate &= instance.allowed.mask(member, len(is_candidate))
    demand = instance.requirement[members].sum(axis=0)
    return _two_holders(instance, np.flatnonzero(is_candidate), demand)


def has_room_for(instance: Instance, machines: Ints, demand: Ints) -> Flags:
    """Whether each machine could hold the demand if it had nothing but its daemons."""
    is_enough = (room_beside_daemons(instance)[machines] >= demand) | ~instance.limits_restarts
    return np.asarray(is_enough.all(axis=1))


def _two_holders(instance: Instance, candidates: Ints, demand: Ints) -> list[int]:
    """Two candidates with room for the demand, with `NO_MACHINE` for each that is lacking."""

    def with_room(machines: Ints) -> Ints:
        return np.extract(has_room_for(instance, machines, demand), machines)

    # The first two nearly always do, which saves looking at thousands.
    holders = with_room(candidates[:2])
    if len(holders) < 2:
        holders = with_room(candidates)[:2]
    return [*holders.tolist(), *[NO_MACHINE] * (2 - len(holders))]
