"""What is wrong with a fleet as it is, and whether a solution mends it."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from machreassign.fleet.capacity.audit.health import Health
from machreassign.fleet.explain.outages import by_section
from machreassign.fleet.sections import ZONE, section_numbers, sections_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, homes_of, labels_of
from machreassign.model.groups import Scope
from machreassign.model.instance import Instance
from machreassign.model.origin import Origin
from machreassign.model.pools import Mask
from machreassign.solver import Cause, Outage, left_without_machine

WHOLE_FLEET = -1
"""The section of a fault that lies in no single one."""


@dataclass(frozen=True, eq=False)
class Fault(ABC):
    kind: ClassVar[str]
    section: int
    weight: float
    """Of two faults of one kind, the heavier is the worse."""

    @property
    def is_beyond_moves(self) -> bool:
        """Whether it is plain, without a trial, that no solution mends it."""
        return False

    @abstractmethod
    def is_mended(self, after: Health) -> bool: ...


@dataclass(frozen=True, eq=False)
class Broken(Fault):
    kind = "broken"
    violation: str

    def is_mended(self, after: Health) -> bool:
        return after.verdict.valid


@dataclass(frozen=True, eq=False)
class Stranded(Fault):
    kind = "stranded"
    machines: Ints
    """Those whose failure is not survived, the worst first."""

    def is_mended(self, after: Health) -> bool:
        section = sections_of(after.instance)[self.section]
        return not np.isin(after.failover.exposed, section.machines).any()


@dataclass(frozen=True, eq=False)
class NoRestart(Fault):
    kind = "no_restart"
    outage: Outage

    @property
    def is_beyond_moves(self) -> bool:
        return self.outage.cause is not Cause.DOWN

    def is_mended(self, after: Health) -> bool:
        homes = after.instance.assignment[left_without_machine(after.placement)]
        return not self.is_beyond_moves and not np.isin(homes, self.outage.machines).any()


@dataclass(frozen=True, eq=False)
class Unplaced(Fault):
    kind = "unplaced"
    processes: Ints
    is_held: bool

    def is_mended(self, after: Health) -> bool:
        return bool((after.placement.machine[self.processes] >= 0).all())


@dataclass(frozen=True, eq=False)
class BrokenRule(Fault):
    kind = "rule"
    group: int
    name: str

    def is_mended(self, after: Health) -> bool:
        return self.name not in after.unmet_rules


@dataclass(frozen=True, eq=False)
class Hot(Fault):
    kind = "hot"
    machines: Ints
    """The hottest comes first."""

    def is_mended(self, after: Health) -> bool:
        section = sections_of(after.instance)[self.section]
        return not after.heat[section.machines].any()


@dataclass(frozen=True, eq=False)
class OnePlace(Fault):
    kind = "one_place"
    services: Ints
    scope: str | Scope
    is_held: bool

    def is_mended(self, after: Health) -> bool:
        still = after.services_in_one_domain(domains_of(after.instance, self.scope))
        return not np.isin(self.services, still).any()


@dataclass(frozen=True, eq=False)
class Excused(Fault):
    kind = "excused"
    processes: Ints
    """They are not restartable, or no other machine could hold them."""

    @property
    def is_beyond_moves(self) -> bool:
        return True

    def is_mended(self, after: Health) -> bool:
        return False


def faults_of(today: Health, audited: Mask) -> list[Fault]:
    """The faults that touch the `audited` machines, the worst first."""
    kinds: list[Iterator[Fault]] = [
        _broken(today),
        _without_restart(today, audited),
        _stranded(today, audited),
        _unplaced(today, audited),
        _broken_rules(today, audited),
        _hot(today, audited),
        _in_one_place(today, audited),
        _excused(today, audited),
    ]
    return [fault for faults in kinds for fault in sorted(faults, key=lambda one: -one.weight)]


def _broken(today: Health) -> Iterator[Broken]:
    for violation in today.verdict.violations:
        # A drain is asked for, and rules are faults of their own kind.
        if violation.kind not in ("drained", "rule"):
            yield Broken(WHOLE_FLEET, weight=0, violation=violation.message)


def _without_restart(today: Health, audited: Mask) -> Iterator[NoRestart]:
    for section, outage in by_section(today.instance, today.outages(audited)):
        number = WHOLE_FLEET if section is None else section
        yield NoRestart(number, weight=len(outage.machines), outage=outage)


def _stranded(today: Health, audited: Mask) -> Iterator[Stranded]:
    exposed = today.exposed(audited)
    if not exposed.size:
        return
    counts = np.bincount(today.placement.machine[today.failover.stranded], minlength=len(audited))
    for section, machines in _by_section(today.instance, audited, exposed, homes=exposed).items():
        worst_first = machines[np.argsort(-counts[machines], kind="stable")]
        yield Stranded(section, weight=counts[machines].sum(), machines=worst_first)


def _unplaced(today: Health, audited: Mask) -> Iterator[Unplaced]:
    """With those that an audit has restarted for its own tests, as nobody has done that yet."""
    instance = today.instance
    waiting = np.flatnonzero((homes_of(instance) < 0) & ~instance.daemon)
    if instance.survive:
        # Those for which no machine was found have a finding of their own.
        homeless = left_without_machine(today.placement)
        waiting = np.setdiff1d(waiting, homeless[audited[instance.assignment[homeless]]])
    for is_held in (False, True):
        processes = waiting[today.instance.pinned[waiting] == is_held]
        if processes.size:
            yield Unplaced(WHOLE_FLEET, weight=0, processes=processes, is_held=is_held)


def _broken_rules(today: Health, audited: Mask) -> Iterator[BrokenRule]:
    instance = today.instance
    labels = labels_of(instance)
    section_of = section_numbers(sections_of(instance), instance)
    for index, group in enumerate(instance.groups):
        # An import adds rules for redundancy, which the user never wrote.
        if group.rule not in today.unmet_rules or labels.rule_origin(group.rule) is Origin.INVENTED:
            continue
        homes = today.placement.machine[list(group.members)]
        if not ((homes < 0) | audited[homes]).any():
            continue
        sections = set(section_of[homes].tolist())
        yield BrokenRule(
            sections.pop() if len(sections) == 1 else WHOLE_FLEET,
            weight=int(group.strict) + int(group.enforced),
            group=index,
            name=group.rule,
        )


def _hot(today: Health, audited: Mask) -> Iterator[Hot]:
    heat = today.heat.max(axis=1, initial=0)
    hot = np.flatnonzero(heat)
    for section, machines in _by_section(today.instance, audited, hot, homes=hot).items():
        hottest_first = machines[np.argsort(-heat[machines], kind="stable")]
        yield Hot(section, weight=heat[machines].max(), machines=hottest_first)


def _in_one_place(today: Health, audited: Mask) -> Iterator[OnePlace]:
    """A service is named once, for the first scope in which it has a single domain."""
    instance = today.instance
    is_running = today.placement.machine >= 0
    home_of_service = np.zeros(len(instance.spread_min), np.int64)
    home_of_service[instance.service[is_running]] = today.placement.machine[is_running]
    movable_services = instance.service[~instance.pinned]
    named = np.zeros(0, np.int64)
    for scope in _failure_scopes(instance):
        found = np.setdiff1d(today.services_in_one_domain(domains_of(instance, scope)), named)
        named = np.append(named, found)
        # Any service on a single machine is worse than all those in a single zone.
        base_weight = len(home_of_service) if scope == "machine" else 0
        for is_held in (False, True):
            services = found[np.isin(found, movable_services, invert=is_held)]
            by_section = _by_section(instance, audited, services, homes=home_of_service[services])
            for section, own in by_section.items():
                yield OnePlace(
                    section,
                    weight=base_weight + len(own),
                    services=own,
                    scope=scope,
                    is_held=is_held,
                )


def _failure_scopes(instance: Instance) -> list[str | Scope]:
    """The machine, and then the location and the zone if the fleet has several."""
    wider: list[str | Scope] = ["location"]
    for group in instance.groups:
        if isinstance(group.scope, Scope) and group.scope.name == ZONE:
            wider.append(group.scope)
            break
    return ["machine", *(scope for scope in wider if domains_of(instance, scope).max(initial=0))]


def _excused(today: Health, audited: Mask) -> Iterator[Excused]:
    excused = today.lost(audited)
    for outage in today.outages(audited):
        if outage.cause is Cause.ALL_LOST:
            excused = excused[~np.isin(today.placement.machine[excused], outage.machines)]
    homes = today.placement.machine[excused]
    for section, processes in _by_section(today.instance, audited, excused, homes=homes).items():
        yield Excused(section, weight=len(processes), processes=processes)


def _by_section(instance: Instance, audited: Mask, things: Ints, *, homes: Ints) -> dict[int, Ints]:
    """Those of `things` whose machine in `homes` is audited, by the section of that machine."""
    section_of = section_numbers(sections_of(instance), instance)
    found = defaultdict(list)
    for thing, machine in zip(things.tolist(), homes.tolist(), strict=True):
        if audited[machine]:
            found[int(section_of[machine])].append(thing)
    return {section: np.array(own) for section, own in found.items()}
