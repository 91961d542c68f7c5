"""Replaying a plan, wave by wave, against the worst order in which its moves could finish.

A constraint that is broken before a wave may stay broken, but may not get worse.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.waves import Wave


def replay(
    instance: Instance, waves: Sequence[Wave], goal: Ints, per_machine: int | None
) -> Iterator[str]:
    """Yield each fault of a plan."""
    fleet = Fleet(instance)
    for number, wave in enumerate(waves, 1):
        for fault in (
            *_form(fleet, wave, goal, per_machine),
            *_room(fleet, wave),
            *_services(fleet, wave),
        ):
            yield f"Wave {number}: {fault}."
        fleet.advance(wave)
    if fleet.machine != goal.tolist():
        yield "The plan does not end at the solution."


class Fleet:
    """Where everything is between two waves."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.machine: list[int] = instance.assignment.tolist()
        self.service: list[int] = instance.service.tolist()
        self.neighborhood: list[int] = instance.neighborhood.tolist()
        self.usage = Placement(instance, instance.assignment).usage.copy()
        self.present = Counter(
            zip(self.service, instance.neighborhood[instance.assignment].tolist(), strict=True)
        )
        self.members: dict[int, list[int]] = defaultdict(list)
        self.needs: dict[int, set[int]] = defaultdict(set)
        self.needed_by: dict[int, set[int]] = defaultdict(set)
        for process, service in enumerate(self.service):
            self.members[service].append(process)
        for service, needed in instance.dependencies.tolist():
            if service != needed:
                self.needs[service].add(needed)
                self.needed_by[needed].add(service)

    def advance(self, wave: Wave) -> None:
        for process, source, target, _ in wave.moves:
            self.machine[process] = target
            for machine, sign in ((source, -1), (target, 1)):
                self.usage[machine] += sign * self.instance.requirement[process]
                self.present[self.service[process], self.neighborhood[machine]] += sign


def _form(fleet: Fleet, wave: Wave, goal: Ints, per_machine: int | None) -> Iterator[str]:
    for process, source, target, kind in wave.moves:
        if source != fleet.machine[process] or source == target:
            yield f"process {process} cannot go from machine {source} to machine {target}"
        if (kind == "detour") == (target == goal[process]) or (
            kind == "restart"
        ) != wave.is_restart:
            yield f"the step of process {process} is no {kind}, or does not belong in this wave"
    if len({move.process for move in wave.moves}) < len(wave.moves):
        yield "a process moves twice"
    if wave.is_restart:
        return
    if len({fleet.service[move.process] for move in wave.moves}) < len(wave.moves):
        yield "two processes of one service move"
    traffic = Counter(machine for move in wave.moves for machine in (move.source, move.target))
    if per_machine is not None and max(traffic.values(), default=0) > per_machine:
        yield f"a machine has more than {per_machine} moves"


def _room(fleet: Fleet, wave: Wave) -> Iterator[str]:
    """A moving process takes room on both machines. A stopped one takes none."""
    growth: dict[int, Ints] = defaultdict(lambda: np.zeros(fleet.usage.shape[1], np.int64))
    is_restart = wave.is_restart
    for process, source, target, _ in wave.moves:
        growth[target] += fleet.instance.requirement[process]
        if is_restart:
            growth[source] -= fleet.instance.requirement[process]
    for machine, added in growth.items():
        if ((added > 0) & (fleet.usage[machine] + added > fleet.instance.capacity[machine])).any():
            yield f"machine {machine} is above its capacity"


def _services(fleet: Fleet, wave: Wave) -> Iterator[str]:
    targets = {move.process: move.target for move in wave.moves}
    for service in {fleet.service[process] for process in targets}:
        members = fleet.members[service]
        before = [fleet.machine[process] for process in members]
        after = [targets.get(process, fleet.machine[process]) for process in members]
        if any(after.count(targets[process]) > 1 for process in members if process in targets):
            yield f"two processes of service {service} meet on a machine"
        if needed := int(fleet.instance.spread_min[service]):
            old, new = (
                len(set(fleet.instance.location[machines].tolist())) for machines in (before, after)
            )
            if new < min(old, needed):
                yield f"service {service} loses its spread"
    yield from _dependencies(fleet, wave)


def _dependencies(fleet: Fleet, wave: Wave) -> Iterator[str]:
    leaving, arriving = Counter[tuple[int, int]](), Counter[tuple[int, int]]()
    for process, source, target, _ in wave.moves:
        if fleet.neighborhood[source] != fleet.neighborhood[target]:
            leaving[fleet.service[process], fleet.neighborhood[source]] += 1
            arriving[fleet.service[process], fleet.neighborhood[target]] += 1
    is_restart = wave.is_restart

    def fewest(service: int, neighborhood: int) -> int:
        place = service, neighborhood
        return fleet.present[place] - leaving[place] + (arriving[place] if is_restart else 0)

    def most(service: int, neighborhood: int) -> int:
        place = service, neighborhood
        return fleet.present[place] + arriving[place] - (leaving[place] if is_restart else 0)

    for service, neighborhood in arriving:
        for needed in fleet.needs[service]:
            if not fewest(needed, neighborhood):
                yield f"service {service} enters {neighborhood=} without service {needed}"
    for service, neighborhood in leaving:
        if not fewest(service, neighborhood) and any(
            most(it, neighborhood) for it in fleet.needed_by[service]
        ):
            yield f"service {service} leaves {neighborhood=} while another depends on it"
