"""Replaying a plan, wave by wave, against the worst order in which its moves could finish.

A constraint that is broken before a wave may stay broken, but may not get worse.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.checker.rule_replay import RuleReplay
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, homes_of
from machreassign.model.instance import Instance
from machreassign.model.waves import Wave


def plan_faults(
    instance: Instance, waves: Sequence[Wave], goal: Ints, per_machine: int | None
) -> Iterator[str]:
    """Yield each fault of a plan."""
    state = Replay(instance)
    rules = RuleReplay(instance) if groups_of(instance) else None
    for number, wave in enumerate(waves, 1):
        for fault in (
            *_form(state, wave, goal),
            *_pace(state, wave, per_machine),
            *_room(state, wave),
            *_together(state, wave),
            *(rules.follow(wave, state.party) if rules else ()),
            *_services(state, wave),
            *_dependencies(state, wave),
        ):
            yield f"Wave {number}: {fault}."
        state.advance(wave)
    if state.machine != goal.tolist():
        yield "The plan does not end at the solution."


class Replay:
    """Where everything is between two waves. Machine -1 is nowhere, and so is its place."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.machine: list[int] = homes_of(instance).tolist()
        self.service: list[int] = instance.service.tolist()
        self.group: list[int] = instance.together.tolist()
        self.neighborhood: list[int] = [*instance.neighborhood.tolist(), -1]
        self.location: list[int] = [*instance.location.tolist(), -1]
        self.usage = Placement(instance, instance.assignment).usage.copy()
        self.hosted = Counter(zip(self.service, self.machine, strict=True))
        self.present = Counter(
            zip(self.service, (self.neighborhood[it] for it in self.machine), strict=True)
        )
        self.locations: dict[int, Counter[int]] = defaultdict(Counter)
        self.members: dict[int, list[int]] = defaultdict(list)
        self.needs: dict[int, set[int]] = defaultdict(set)
        self.needed_by: dict[int, set[int]] = defaultdict(set)
        for process in np.flatnonzero(instance.spread_min[instance.service] > 1).tolist():
            self.locations[self.service[process]][self.location[self.machine[process]]] += 1
        for process in np.flatnonzero(instance.together >= 0).tolist():
            self.members[self.group[process]].append(process)
        for service, needed in instance.dependencies.tolist():
            if service != needed:
                self.needs[service].add(needed)
                self.needed_by[needed].add(service)

    def party(self, process: int) -> int:
        """The members of a group count as one."""
        return process if self.group[process] < 0 else -1 - self.group[process]

    def advance(self, wave: Wave) -> None:
        for process, source, target, _ in wave.moves:
            self.machine[process], service = target, self.service[process]
            for machine, sign in ((source, -1), (target, 1)):
                if machine >= 0:
                    self.usage[machine] += sign * self.instance.requirement[process]
                self.hosted[service, machine] += sign
                self.present[service, self.neighborhood[machine]] += sign
                if service in self.locations:
                    self.locations[service][self.location[machine]] += sign


def _form(state: Replay, wave: Wave, goal: Ints) -> Iterator[str]:
    instance, is_restart = state.instance, wave.is_restart
    for process, source, target, kind in wave.moves:
        if source != state.machine[process] or source == target or target < 0:
            yield f"process {process} cannot go from machine {source} to machine {target}"
        if (
            (kind == "detour") == (target == goal[process])
            or (kind == "start") != (source < 0)
            or (kind != "start" and (kind == "restart") != is_restart)
        ):
            yield f"the step of process {process} is no {kind}, or does not belong in this wave"
        if kind == "detour" and (
            instance.availability[target] != "open"
            or not instance.allowed.mask(process, len(state.usage))[target]
        ):
            yield f"process {process} may not be on machine {target}"
    if len({move.process for move in wave.moves}) < len(wave.moves):
        yield "a process moves twice"


def _pace(state: Replay, wave: Wave, per_machine: int | None) -> Iterator[str]:
    if wave.is_restart:
        return
    moving = {
        (state.service[it.process], state.party(it.process)) for it in wave.moves if it.source >= 0
    }
    if len({service for service, _ in moving}) < len(moving):
        yield "two processes of one service move"
    if per_machine is None or all(move.kind == "start" for move in wave.moves):
        return
    traffic = defaultdict(list)
    for process, source, target, _ in wave.moves:
        for machine in {source, target} - {-1}:
            traffic[machine].append(state.party(process))
    if any(len(parties) > per_machine and len(set(parties)) > 1 for parties in traffic.values()):
        yield f"a machine has more than {per_machine} moves"


def _room(state: Replay, wave: Wave) -> Iterator[str]:
    """A moving process takes room on both machines. A stopped one takes none."""
    growth: dict[int, Ints] = defaultdict(lambda: np.zeros(state.usage.shape[1], np.int64))
    is_restart = wave.is_restart
    for process, source, target, _ in wave.moves:
        growth[target] += state.instance.requirement[process]
        if is_restart and source >= 0:
            growth[source] -= state.instance.requirement[process]
    for machine, added in growth.items():
        if ((added > 0) & (state.usage[machine] + added > state.instance.capacity[machine])).any():
            yield f"machine {machine} is above its capacity"


def _together(state: Replay, wave: Wave) -> Iterator[str]:
    targets = {move.process: move.target for move in wave.moves}
    for process, source, target, _ in wave.moves:
        for mate in state.members.get(state.group[process], ()) if source >= 0 else ():
            if state.machine[mate] == source and targets.get(mate) != target:
                yield f"process {process} leaves process {mate} behind"


def _services(state: Replay, wave: Wave) -> Iterator[str]:
    growth = Counter[tuple[int, int]]()
    after: dict[int, Counter[int]] = {}
    is_restart = wave.is_restart
    for process, source, target, _ in wave.moves:
        service = state.service[process]
        growth[service, target] += 1
        growth[service, source] -= is_restart
        if service in state.locations:
            locations = after[service] = after.get(service) or state.locations[service].copy()
            locations[state.location[source]] -= 1
            locations[state.location[target]] += 1
    for (service, machine), added in growth.items():
        if (
            added > 0
            and state.hosted[service, machine] + added > state.instance.max_per_machine[service]
        ):
            yield f"too many processes of service {service} meet on a machine"
    for service, locations in after.items():
        old, new = (
            sum(count if place < 0 else count > 0 for place, count in it.items())
            for it in (state.locations[service], locations)
        )
        if new < min(old, state.instance.spread_min[service]):
            yield f"service {service} loses its spread"


def _dependencies(state: Replay, wave: Wave) -> Iterator[str]:
    """Processes that start in one wave may rely on each other, as those of a restart do."""
    leaving, arriving, starting = (Counter[tuple[int, int]]() for _ in range(3))
    for process, source, target, _ in wave.moves:
        if state.neighborhood[source] != state.neighborhood[target]:
            (arriving if source >= 0 else starting)[
                state.service[process], state.neighborhood[target]
            ] += 1
            if source >= 0:
                leaving[state.service[process], state.neighborhood[source]] += 1
    is_restart = wave.is_restart

    def fewest(service: int, neighborhood: int) -> int:
        place = service, neighborhood
        return (
            state.present[place] - leaving[place] + is_restart * (arriving[place] + starting[place])
        )

    def most(service: int, neighborhood: int) -> int:
        place = service, neighborhood
        return (
            state.present[place] + arriving[place] + starting[place] - is_restart * leaving[place]
        )

    for service, neighborhood in arriving | starting:
        for needed in state.needs[service]:
            is_started = not arriving[service, neighborhood] and starting[needed, neighborhood]
            if not fewest(needed, neighborhood) and not is_started:
                yield f"service {service} enters {neighborhood=} without service {needed}"
    for service, neighborhood in leaving:
        if not fewest(service, neighborhood) and any(
            most(it, neighborhood) for it in state.needed_by[service]
        ):
            yield f"service {service} leaves {neighborhood=} while another depends on it"
