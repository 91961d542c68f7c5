"""What the platforms of virtual machines share."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from machreassign.fleet.platforms.bit_sets import contains, first_indices
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload

FIXED_MOVE_COST = 2
"""Each migration is set up, pauses its guest and may fail, however little it copies. More makes
fewer moves, of larger guests."""
BYTES_PER_MOVE_COST = 8 << 30
"""Copying so much memory adds 1. Less favours moving many small guests."""

Member = TypeVar("Member", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Affinity(Generic[Member]):
    """A rule that keeps its members on one machine."""

    name: str
    members: Sequence[Member]


def migration_cost(memory: int) -> int:
    return FIXED_MOVE_COST + memory // BYTES_PER_MOVE_COST


def merged(affinities: Iterable[Affinity[Member]]) -> list[Affinity[Member]]:
    """Affinities that share a member are one, under the name of the earlier."""
    affinity_of: dict[Member, Affinity[Member]] = {}
    for affinity in affinities:
        earlier = [affinity_of[member] for member in affinity.members if member in affinity_of]
        members: list[Member] = []
        for member in affinity.members:
            members += affinity_of[member].members if member in affinity_of else [member]
        name = earlier[0].name if earlier else affinity.name
        joined = Affinity(name, list(dict.fromkeys(members)))
        affinity_of |= dict.fromkeys(joined.members, joined)
    return list(dict.fromkeys(affinity_of.values()))


def keep_together(inventory: Inventory, affinities: Iterable[Affinity[Workload]]) -> None:
    """Those that share a machine move as one. Any others are brought together if they can be."""
    for affinity in merged(affinities):
        members = affinity.members
        if len(members) <= 1:
            continue
        if _share_a_running_machine(inventory, members):
            for workload in members:
                workload.together = f"with {members[0].name}"
        else:
            anchor = _hardest_to_move(members)
            rest = [workload for workload in members if workload is not anchor]
            inventory.add_rule(Rule(affinity.name, "near", rest, others=[anchor], enforced=True))


def _share_a_running_machine(inventory: Inventory, workloads: Sequence[Workload]) -> bool:
    machine = workloads[0].machine
    if machine == NOWHERE or inventory.machines[machine].is_down:
        return False
    return all(workload.machine == machine for workload in workloads)


def _hardest_to_move(workloads: Sequence[Workload]) -> Workload:
    """One that is pinned, or else one on the machine that has most of their memory."""
    memory_on = Counter[int]()
    for workload in workloads:
        memory_on[workload.machine] += workload.demand["memory"]
    return max(workloads, key=lambda workload: (workload.is_fixed, memory_on[workload.machine]))


def bind_to(inventory: Inventory, rule_name: str, workload: Workload, machines: int) -> None:
    """A workload that runs elsewhere today is brought to one of `machines` if it can be."""
    workload.allowed &= machines
    if workload.machine != NOWHERE and not contains(machines, workload.machine):
        keep_off(inventory, rule_name, workload, 1 << workload.machine)


def draw_to(inventory: Inventory, rule_name: str, workload: Workload, machines: int) -> None:
    """As `bind_to`, for a rule that the platform itself does not enforce. A workload that is on the
    wrong machine today may then wait on another wrong one, so that two can trade places."""
    if workload.machine == NOWHERE or contains(machines, workload.machine):
        workload.allowed &= machines
    else:
        keep_off(inventory, rule_name, workload, first_indices(len(inventory.machines)) & ~machines)


def keep_off(inventory: Inventory, rule_name: str, workload: Workload, machines: int) -> None:
    """Adds a rule that is broken while the workload is on one of `machines`."""
    name = f"{rule_name} for {workload.name}"
    inventory.add_rule(Rule(name, "at_most", [workload], limit=0, among=machines))
