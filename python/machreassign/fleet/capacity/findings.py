"""What is wrong with a fleet as it is, and whether a solution mends it."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.explain.failures import tested_failover
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import MEASURED, utilisation_of
from machreassign.fleet.sections import section_numbers, sections_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, labels_of
from machreassign.model.groups import Scope
from machreassign.model.origin import Origin
from machreassign.model.pools import Mask
from machreassign.model.words import counted, opening
from machreassign.solver import (
    Failover,
    Placement,
    Verdict,
    describe_exposure,
    describe_unmet_rule,
    unmet_rules,
)

HOT = 0.9
"""A measured resource is hot above this share, or above its safety capacity if that is lower."""
MOST_DETAILED = 3


class View:
    """One assignment of the fleet that is audited."""

    def __init__(self, placement: Placement, verdict: Verdict) -> None:
        self.placement, self.verdict, self.instance = placement, verdict, placement.instance

    @cached_property
    def failover(self) -> Failover:
        return tested_failover(self.placement)

    @cached_property
    def unmet(self) -> set[str]:
        return set(unmet_rules(self.placement))

    @cached_property
    def heat(self) -> NDArray[np.float64]:
        """For each machine and resource, its share if that is too high, and else zero."""
        instance, share = self.instance, utilisation_of(self.instance, self.placement.usage)
        is_measured = np.isin(instance.resource_names or [""] * share.shape[1], list(MEASURED))
        is_hot = self.placement.usage > instance.safety_capacity
        if is_measured.any() or facts_of(instance).platform:
            is_hot = (is_hot | (share > HOT)) & is_measured
        return np.where(is_hot & (instance.availability != "down")[:, None], share, 0)

    def lone_services(self, domain: Ints) -> Ints:
        """The services with several running processes, all in one domain."""
        instance, machine = self.instance, self.placement.machine
        works = np.flatnonzero((machine >= 0) & ~instance.daemon)
        service, places = instance.service[works], domain[machine[works]]
        low, high = (np.full(len(instance.spread_min), it) for it in (len(domain), -1))
        np.minimum.at(low, service, places)
        np.maximum.at(high, service, places)
        sizes = np.bincount(service, minlength=len(low))
        return np.flatnonzero((sizes > 1) & (low == high) & (low >= 0))


@dataclass(frozen=True)
class Fault:
    kind: str
    section: int
    """-1 for the whole fleet."""
    message: str
    weight: float
    """Of two faults of one kind, the heavier is the worse."""
    is_gone: Callable[..., object]
    """Takes the view of a solution."""
    otherwise: str = ""
    """What to do if no move mends it. Without that, the advice is to buy machines."""


class Examination:
    def __init__(self, today: View, inside: Mask) -> None:
        self._today, self._instance, self._inside = today, today.instance, np.append(inside, True)
        self._say, self._machine = labels_of(today.instance), today.placement.machine
        self._section = section_numbers(sections_of(today.instance), today.instance)

    def faults(self) -> list[Fault]:
        """The worst first."""
        sources = (
            self._broken,
            self._stranded,
            self._unplaced,
            self._rules,
            self._hot,
            self._one_place,
            self._excused,
        )
        return [it for source in sources for it in sorted(source(), key=lambda it: -it.weight)]

    def _by_section(self, things: Ints, machines: Ints) -> Iterator[tuple[int, Ints]]:
        found = defaultdict(list)
        for thing, machine in zip(things.tolist(), machines.tolist(), strict=True):
            if self._inside[machine]:
                found[int(self._section[machine])].append(thing)
        return ((section, np.array(it)) for section, it in found.items())

    def _broken(self) -> Iterator[Fault]:
        for it in self._today.verdict.violations:
            if it.kind not in ("drained", "rule"):
                yield Fault("broken", -1, it.message, 0, lambda view: view.verdict.valid)

    def _stranded(self) -> Iterator[Fault]:
        if not self._instance.survive:
            return
        found, words = self._today.failover, self._say.words
        counts = np.bincount(self._machine[found.stranded], minlength=len(self._inside))
        for section, machines in self._by_section(found.exposed, found.exposed):
            machines = machines[np.argsort(-counts[machines], kind="stable")]
            sentences = list(map(self._strands, machines[:MOST_DETAILED]))
            if (rest := machines[MOST_DETAILED:]).size:
                sentences.append(
                    f"{opening(counted(len(rest), f'more {words.machine}'))} lack"
                    f"{'s' * (len(rest) == 1)} that room too: {self._say.listed('machine', rest)}."
                )
            own = np.flatnonzero(self._section == section)
            yield Fault(
                "stranded",
                section,
                " ".join(sentences),
                counts[machines].sum(),
                lambda view, own=own: not np.isin(view.failover.exposed, own).any(),
            )

    def _strands(self, machine: int) -> str:
        found, say = self._today.failover, self._say
        left = found.stranded[self._machine[found.stranded] == machine]
        if machine in found.undecided or not left.size:
            return f"{describe_exposure(self._today.placement, np.array([machine]))}."
        return (
            f"If {say.name('machine', machine)} fails, not all its {say.words.processes} can "
            f"restart. The best way found strands {say.listed('process', left)}."
        )

    def _unplaced(self) -> Iterator[Fault]:
        waiting, words = self._today.placement.unplaced, self._say.words
        is_import = facts_of(self._instance).platform is not None
        for is_held in (False, True):
            if (found := waiting[self._instance.pinned[waiting] == is_held]).size:
                yield Fault(
                    "unplaced",
                    -1,
                    f"{opening(words.processes)} on no {words.machine}"
                    f"{' that the export lists' * bool(is_held and is_import)}"
                    f"{', and held as they are' * is_held}: {self._say.listed('process', found)}.",
                    -is_held,
                    lambda view, found=found: (view.placement.machine[found] >= 0).all(),
                    "A solution places none that is held." * is_held,
                )

    def _rules(self) -> Iterator[Fault]:
        for at, group in enumerate(self._instance.groups):
            homes = self._machine[list(group.members) if group.rule in self._today.unmet else []]
            if self._inside[homes].any() and not self._is_ours(group.rule):
                sections = set(self._section[homes].tolist())
                yield Fault(
                    "rule",
                    sections.pop() if len(sections) == 1 else -1,
                    f"The rule {group.rule} is broken: "
                    f"{describe_unmet_rule(self._today.placement, at)}.",
                    group.strict + group.enforced,
                    lambda view, name=group.rule: name not in view.unmet,
                )

    def _is_ours(self, rule: str) -> bool:
        """An import adds rules for redundancy, which the user never wrote."""
        return self._say.rule_origin(rule) is Origin.INVENTED

    def _hot(self) -> Iterator[Fault]:
        heat, say = self._today.heat, self._say
        hot = np.flatnonzero(heat.any(axis=1))
        for section, machines in self._by_section(hot, hot):
            machines = machines[np.argsort(-heat[machines].max(axis=1), kind="stable")]
            shown = ", ".join(
                f"{say.name('machine', it)} at {heat[it].max():.0%} "
                f"{say.name('resource', heat[it].argmax())}"
                for it in machines[:MOST_DETAILED]
            )
            more = len(machines) - MOST_DETAILED
            own = np.flatnonzero(self._section == section)
            yield Fault(
                "hot",
                section,
                f"Hot: {shown}{f', and {more:,} more' * (more > 0)}.",
                heat[machines].max(),
                lambda view, own=own: not view.heat[own].any(),
            )

    def _one_place(self) -> Iterator[Fault]:
        instance, say, seen = self._instance, self._say, np.zeros(0, np.int64)
        home_of = np.zeros(len(instance.spread_min), np.int64)
        runs = self._machine >= 0
        home_of[instance.service[runs]] = self._machine[runs]
        zones = {it.scope for it in instance.groups if isinstance(it.scope, Scope)}
        scopes: dict[str, str | Scope] = {say.words.machine: "machine", "location": "location"}
        for noun, scope in (scopes | {it.name: it for it in zones if it.name == "zone"}).items():
            domain = domains_of(instance, scope)
            if domain.max(initial=0) < 1 and scope != "machine":
                continue
            lone = np.setdiff1d(self._today.lone_services(domain), seen)
            seen = np.append(seen, lone)
            is_fixed = ~np.isin(lone, instance.service[~instance.pinned])
            for services, otherwise in (
                (lone[~is_fixed], f"It takes a rule that spreads each over two {noun}s, and room."),
                (lone[is_fixed], "They are held, so no solution moves them."),
            ):
                for section, found in self._by_section(services, home_of[services]):
                    yield Fault(
                        "one_place",
                        section,
                        f"All the replicas are in one place, a single {noun}, for "
                        f"{say.listed('service', found)}.",
                        len(found) + len(home_of) * (scope == "machine"),
                        lambda view, found=found, domain=domain: (
                            not np.isin(found, view.lone_services(domain)).any()
                        ),
                        otherwise,
                    )

    def _excused(self) -> Iterator[Fault]:
        if not self._instance.survive:
            return
        excused, words = self._today.failover.excused, self._say.words
        for section, found in self._by_section(excused, self._machine[excused]):
            yield Fault(
                "excused",
                section,
                f"No other {words.machine} could hold {self._say.listed('process', found)}, even "
                f"if it were empty.",
                len(found),
                lambda _: False,
                f"Each is down for as long as its {words.machine} is.",
            )
