"""Turning a platform's rules into the model's, never with more freedom than they give.

Where a fleet breaks a rule today, `insist` leaves that for the solver to repair. Without it, what
is broken is held as it is, so that the fleet is valid from the start.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from machreassign.formats.exports.fleet import (
    NOWHERE,
    Apart,
    Fleet,
    Workload,
    hold,
    hosts_of,
    unique,
)

MOST_SLOTS = 8
"""Each is a resource, and makes the search slower."""
BROKEN = "under a placement rule that is broken today"


@dataclass
class Settled:
    limits: dict[str, int] = field(default_factory=dict)
    """The `max_per_machine` of each service that has one."""
    slots: dict[str, str] = field(default_factory=dict)
    """The resources that stand for a rule, with its name. A workload has only one service."""


def settle(fleet: Fleet, *, insist: bool) -> Settled:
    _join(fleet, insist)
    for rule in () if insist else fleet.apart:
        counts = Counter(it.machine for it in rule.members if it.machine != NOWHERE)
        hold((it for it in rule.members if counts[it.machine] > rule.limit), BROKEN)
    settled = _separate(fleet)
    if any(machine.availability == "drain" for machine in fleet.machines):
        blocked = {
            it.machine for it in fleet.workloads if not it.is_daemon and (it.held or not insist)
        }
        for machine in (fleet.machines[it] for it in sorted(blocked - {NOWHERE})):
            if machine.availability == "drain":
                machine.availability = "cordoned"
                fleet.notes.append(
                    f"{machine.name} is in maintenance, but is only cordoned: not all that it runs "
                    "can leave."
                )
    for workload in fleet.workloads if insist else ():
        if workload.is_fixed and workload.machine != NOWHERE:
            workload.allowed |= 1 << workload.machine
    return settled


def _join(fleet: Fleet, insist: bool) -> None:
    group_of: dict[Workload, list[Workload]] = {}
    for members in fleet.together:
        group = list(
            dict.fromkeys(it for member in members for it in group_of.get(member, [member]))
        )
        group_of |= dict.fromkeys(group, group)
    for group in {id(it): it for it in group_of.values() if len(it) > 1}.values():
        machines = {it.machine for it in group}
        is_whole = len(machines) == 1 and all(
            it != NOWHERE and fleet.machines[it].availability != "down" for it in machines
        )
        if is_whole or insist:
            for workload in group:
                workload.together = f"with {group[0].name}"
        else:
            hold(group, BROKEN)


def _separate(fleet: Fleet) -> Settled:
    settled, taken = Settled(), {it.service for it in fleet.workloads}
    sizes = Counter(it.service for it in fleet.workloads)
    seen: set[frozenset[Workload]] = set()
    for rule in sorted(fleet.apart, key=lambda it: (it.limit, -len(it.members))):
        movable = _keep_from_fixed(rule)
        if len(movable) <= rule.limit or frozenset(movable) in seen:
            continue
        seen.add(frozenset(movable))
        services = {it.service for it in movable}
        if len(services) == 1 and settled.limits.get(min(services), rule.limit + 1) <= rule.limit:
            continue
        if not services & settled.limits.keys():
            is_whole_service = (
                len(services) == 1 and min(services) and sizes[min(services)] == len(movable)
            )
            name = min(services) if is_whole_service else unique(rule.name, taken)
            settled.limits[name] = rule.limit
            for workload in movable:
                workload.service = name
        elif len(settled.slots) < MOST_SLOTS:
            slot = f"slot_{len(settled.slots) + 1}"
            settled.slots[slot] = rule.name
            for machine in fleet.machines:
                machine.capacity[slot] = rule.limit
            for workload in movable:
                workload.demand = workload.demand | {slot: 1}
        else:
            _hold_overlap(rule, movable, settled)
    return settled


def _keep_from_fixed(rule: Apart) -> list[Workload]:
    """Bars the machines of the members that never move, and gives the others."""
    movable = [it for it in rule.members if not it.is_fixed]
    if len(movable) < len(rule.members):
        others = ~hosts_of(it for it in rule.members if it.is_fixed)
        for workload in movable:
            workload.allowed &= others
    return movable


def _hold_overlap(rule: Apart, movable: Sequence[Workload], settled: Settled) -> None:
    """One service's members stay free if its own limit is strict enough. The rest are held."""
    by_service = defaultdict(list)
    for workload in movable:
        if settled.limits.get(workload.service, rule.limit + 1) <= rule.limit:
            by_service[workload.service].append(workload)
    free = set(max([*by_service.values(), []], key=lambda it: len(it)))
    hold(
        (it for it in movable if it not in free),
        "under more overlapping rules than the model can hold",
    )
    _keep_from_fixed(rule)
