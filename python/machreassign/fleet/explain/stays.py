"""What keeps each machine in use."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from machreassign.fleet.explain.machines_needed import Mask, confinements, spreads
from machreassign.fleet.explain.what_if import WhatIf
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import fill_limit
from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, homes_of, labels_of
from machreassign.model.groups import Scope
from machreassign.model.labels import Labels
from machreassign.model.rules import Limits
from machreassign.model.words import counted
from machreassign.solver import failover_of, quorum_of, room_beside_daemons

MOST_REASONS = 3
MOST_EMPTIED = 60
"""Where no count explains a machine, it is emptied on trial. That is done for so many."""
MOST_TARGETS = 8
UNKNOWN = "the search found no way to empty it"

Reasons = Iterator[tuple[Ints, str]]
"""Machines, with a clause that is true of each."""


def stays(probe: WhatIf, limits: Limits) -> dict[int, list[str]]:
    """For each machine that stays under `pack`, the reasons, of which each would keep it alone."""
    finder, found = Stays(probe, limits), defaultdict[int, list[str]](list)
    for source in (finder.own, finder.counts, finder.room, finder.refuges, finder.moves):
        for machines, reason in source():
            for machine in machines.tolist():
                if len(found[machine]) < MOST_REASONS and reason not in found[machine]:
                    found[machine].append(reason)
    rest = [it for it in np.flatnonzero(probe.after.in_use).tolist() if not found[it]]
    for at, machine in enumerate(rest):
        found[machine].append(finder.tried(machine) if at < MOST_EMPTIED else UNKNOWN)
    return dict(found)


def _first(say: Labels, processes: list[int]) -> str:
    return say.name("process", processes[0]) + f" and {len(processes) - 1:,} more" * (
        len(processes) > 1
    )


class Stays:
    def __init__(self, probe: WhatIf, limits: Limits) -> None:
        self._probe, self._limits, self._after = probe, limits, probe.after
        self._instance = instance = probe.after.instance
        self._say, self._failover = labels_of(instance), failover_of(probe.after)
        self._works = (self._after.machine >= 0) & ~instance.daemon
        self._remains = self._after.in_use.copy()
        self._remains[self._failover.kept] = True
        self._restarts = self._works & bool(instance.survive)
        self._restarts[self._failover.excused] = False
        is_unsafe = np.isin(
            self._failover.component, self._failover.component[self._failover.exposed]
        )
        self._is_safe = ~is_unsafe if instance.survive else np.zeros(len(self._remains), bool)
        self._safe = fill_limit(instance)

    def own(self) -> Reasons:
        """What the machine is, or what it runs."""
        instance, say, after, words = self._instance, self._say, self._after, self._say.words
        for machine in np.flatnonzero(self._remains):
            if kept := facts_of(instance).machine(machine).kept:
                yield np.array([machine]), f"it is marked as {kept}"
        yield self._failover.spares, f"it is empty, but {words.processes} need it after a failure"
        yield self._failover.voters, "it is empty, but the quorum needs it"
        held = defaultdict(list)
        for process in np.flatnonzero(self._works & self._limits.pinned).tolist():
            is_own = instance.pinned[process] or facts_of(instance).platform is None
            why = say.why_pinned(process) if is_own else "pinned, or outside --only"
            held[after.machine[process], why].append(process)
        for (machine, why), processes in held.items():
            yield np.array([machine]), f"it runs {_first(say, processes)}, held: {why}"
        sets, examples = np.unique(instance.allowed.set_of, return_index=True)
        for number, example in zip(sets, examples, strict=True):
            mask = instance.allowed.mask(example, len(self._remains)) & self._remains
            if number >= 0 and mask.sum() == 1:
                bound = self._works & ~self._limits.pinned & (instance.allowed.set_of == number)
                if bound.any():
                    names = _first(say, np.flatnonzero(bound).tolist())
                    others = f"no other {words.machine} that stays"
                    yield np.flatnonzero(mask), f"{names} may run on {others}"

    def counts(self) -> Reasons:
        """The rules, and the quorum, that need as many machines or zones as there are."""
        instance, words = self._instance, self._say.words
        if self._remains.sum() <= (quorum := quorum_of(instance)):
            yield (
                np.setdiff1d(np.flatnonzero(self._remains), self._failover.voters),
                f"the quorum needs {counted(quorum, words.machine)}",
            )
        seen: dict[tuple[int, str | Scope], tuple[Ints, int, bool]] = {}
        domains = cache(lambda scope: domains_of(instance, scope))
        excused_on = np.isin(
            np.arange(len(self._remains)), self._after.machine[self._failover.excused]
        )
        told = set()
        for need in spreads(instance, self._works):
            if (key := (id(need.machines), need.scope)) not in seen:
                domain = domains(need.scope)
                machines = np.flatnonzero(need.machines & self._remains & (domain >= 0))
                sizes = np.bincount(domain[machines])
                is_tested = self._is_safe[machines].all() and not excused_on[machines].any()
                alone = machines[sizes[domain[machines]] == 1]
                seen[key] = alone, int(np.count_nonzero(sizes)), bool(is_tested)
            alone, present, is_tested = seen[key]
            spare = is_tested and need.binds_restarts and need.scope == "machine"
            if not alone.size or present > need.count + spare or (key, need.count) in told:
                continue
            told.add((key, need.count))
            scope = need.scope.name if isinstance(need.scope, Scope) else need.scope
            noun = words.machine if scope == "machine" else scope
            text = f"{need.cause} needs {counted(need.count, noun)}"
            text += ", and one more after a failure" * (present > need.count)
            yield (
                alone,
                text + f", and it is the last {words.machine} of its {noun}" * (scope != "machine"),
            )

    def room(self) -> Reasons:
        """The machines without which a pool would be too small, as a sum."""
        instance, say, words = self._instance, self._say, self._say.words
        room = np.maximum(room_beside_daemons(instance), 0)
        safe_room = np.maximum(room - instance.capacity + self._safe, 0)
        others = f"the other {words.machines}"
        for mask, inside in confinements(instance, self._works):
            machines = np.flatnonzero(mask & self._remains)
            if len(machines) < 2:
                if mask.sum() > 1:
                    yield machines, f"its {words.processes} need one {words.machine}"
                continue
            demand = instance.requirement[inside].sum(axis=0)
            is_short = safe_room[machines].sum(axis=0) - safe_room[machines] < demand
            is_short &= safe_room[machines] > 0
            is_plain = is_short.any(axis=1)
            for resource in np.flatnonzero(is_short.any(axis=0)):
                found = machines[is_plain & (is_short.argmax(axis=1) == resource)]
                name = say.name("resource", resource)
                has_headroom = (safe_room[machines, resource] < room[machines, resource]).any()
                text = f"without it, {others} have too little {name}"
                yield found, text + " within their headroom" * bool(has_headroom)
            if not self._is_safe[machines].all():
                continue
            second, first = np.sort(room[machines], axis=0)[-2:]
            lost = np.where(room[machines] == first, second, first)
            demand = instance.requirement[inside & self._restarts].sum(axis=0)
            is_short = room[machines].sum(axis=0) - room[machines] - lost < demand
            is_short &= (room[machines] > 0) & ~is_plain[:, None]
            for resource in np.flatnonzero(is_short.any(axis=0)):
                found = machines[is_short.any(axis=1) & (is_short.argmax(axis=1) == resource)]
                name = say.name("resource", resource)
                yield found, f"without it, {others} have too little {name} after a failure"

    def refuges(self) -> Reasons:
        """No machine is freed that could hold a process which a failure strands."""
        instance, say, stranded = self._instance, self._say, self._failover.stranded
        kinds = np.column_stack([instance.allowed.set_of[stranded], instance.requirement[stranded]])
        room, left = (
            room_beside_daemons(instance),
            self._after.in_use & (instance.availability == "open"),
        )
        for process in stranded[np.unique(kinds, axis=0, return_index=True)[1]].tolist():
            found = left & instance.allowed.mask(process, len(left))
            found &= (room >= instance.requirement[process]).all(axis=1)
            left &= ~found
            name = say.name("process", process)
            yield (
                np.flatnonzero(found),
                f"it could hold {name}, which has no restart after a failure",
            )

    def moves(self) -> Reasons:
        """A process that has moved already can go elsewhere at no further count."""
        after, most = self._after, self._limits.max_moves
        if most is None:
            return
        left = most - int(after.moved.sum())
        settled = self._works & ~after.moved & (homes_of(self._instance) >= 0)
        takes = np.bincount(after.machine[settled], minlength=len(self._remains))
        arrived = np.bincount(after.machine[after.moved], minlength=len(takes))
        for count in np.unique(takes[takes - arrived > left]):
            found = np.flatnonzero((takes == count) & (takes - arrived > left))
            yield (
                found,
                f"emptying it takes {counted(count, 'more move')}; the limit leaves {left:,}",
            )

    def tried(self, machine: int) -> str:
        """Sends its processes to the others, the largest first, and says what gets in the way."""
        instance, say, after, words = self._instance, self._say, self._after, self._say.words
        takes: Mask = after.in_use & (instance.availability == "open")
        takes[machine] = False
        free, machine_of = self._safe - after.usage, after.given.copy()
        own = np.flatnonzero(self._works & (after.machine == machine))
        sizes = instance.requirement[own] / np.maximum(instance.capacity[machine], 1)
        for process in own[np.argsort(-sizes.max(axis=1, initial=0), kind="stable")].tolist():
            demand, name = instance.requirement[process], say.name("process", process)
            fits = takes & instance.allowed.mask(process, len(takes))
            targets = np.flatnonzero(fits & ((free >= demand) | (demand == 0)).all(axis=1))
            obstacles = []
            for target in targets[:MOST_TARGETS].tolist():
                obstacles.append(self._probe.obstacle(machine_of, process, target))
                if not obstacles[-1]:
                    machine_of[process], free[target] = target, free[target] - demand
                    break
            else:
                if not targets.size:
                    return f"no way was found to fit its {words.processes} on the others"
                if len(targets) > MOST_TARGETS:
                    return UNKNOWN
                causes = " and ".join(dict.fromkeys(obstacles))
                return f"{name} is kept off the {words.machines} that have room by {causes}"
        verdict = self._probe.verdict(machine_of)
        kinds = {it.kind for it in verdict.violations} if verdict is not None else set()
        if kinds == {"survive"} or (verdict is not None and machine in verdict.spare):
            return f"its {words.processes} fit elsewhere, but no room was then found for a failure"
        if kinds == {"live"}:
            return f"its {words.processes} fit elsewhere, but no order was found to move them live"
        return UNKNOWN
