"""What every import builds: machines, workloads and the rules between them.

A set of machines is an integer with one bit for each.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from machreassign.fleet.facts import MachineFacts, Note, NoteKind, Platform
from machreassign.model.groups import Scope
from machreassign.model.origin import Origin

EVERYWHERE = -1
NOWHERE = -1
"""The first is a set of machines, and the second the machine of an unplaced workload."""
UNLISTED = {"unlisted": "on a machine that the export does not list"}


@dataclass(slots=True)
class Machine:
    name: str
    capacity: dict[str, int]
    """In thousandths of a core, in bytes, or as a count."""
    availability: str = "open"
    facts: MachineFacts = field(default_factory=MachineFacts)
    model: str = ""
    """Its instance type."""
    speed: int = 1000
    """Of one core, in MHz if the export has that for every machine."""
    overcommit: dict[str, Fraction] = field(default_factory=dict)
    running_cost: Fraction = Fraction(1)
    own_share: dict[str, float] = field(default_factory=dict)
    """By measured resource, the share that it uses itself."""


@dataclass(slots=True, eq=False)
class Workload:
    name: str
    machine: int
    demand: dict[str, int]
    id: str = ""
    service: str = ""
    allowed: int = EVERYWHERE
    """Where it may move to. It may always stay."""
    is_daemon: bool = False
    held: str = ""
    """The name of the reason for which it is pinned, if it is."""
    move_cost: int = 1
    together: str = ""
    vm: str = ""

    @property
    def is_fixed(self) -> bool:
        return self.is_daemon or bool(self.held)


@dataclass(frozen=True)
class Rule:
    """A row of `rules.csv`. None is strict, so the fleet as it is today is always valid."""

    name: str
    kind: str
    members: Sequence[Workload]
    limit: int = 0
    others: Sequence[Workload] = ()
    scope: str | Scope = "machine"
    enforced: bool = False
    among: int | None = None
    count_closed: bool = False
    goal: str | None = None
    origin: Origin = Origin.GIVEN


@dataclass(frozen=True)
class Limit:
    """A resource that an import adds. A machine's capacity is raised to what it has now."""

    meaning: str
    is_in_bytes: bool = False
    is_transient: bool = False
    safety: float = 1


@dataclass
class Inventory:
    platform: Platform
    reasons: Mapping[str, str]
    unheld: frozenset[str]
    machines: list[Machine] = field(default_factory=list)
    workloads: list[Workload] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    limits: dict[str, Limit] = field(default_factory=dict)
    pool_names: dict[int, str] = field(default_factory=dict)
    labels: list[dict[str, int]] = field(default_factory=list)
    """For each label that a rule selects by, the machines with each of its values."""
    left_out: Counter[str] = field(default_factory=Counter)
    """By reason."""
    confined: dict[str, set[Workload]] = field(default_factory=lambda: defaultdict(set))
    """By the name of the reason."""
    use: dict[str, dict[Workload, int]] = field(default_factory=lambda: defaultdict(dict))
    host_use: dict[str, dict[int, int]] = field(default_factory=lambda: defaultdict(dict))
    """The measured CPU and memory of workloads, and of whole machines."""
    understated: set[Workload] = field(default_factory=set)
    """Those whose measured memory is their own view, so that their host may pay more."""
    quorum: int = 0
    samples: int = 1
    cpu_unit: str = "CPUs"
    notes: list[Note] = field(default_factory=list)

    def where(self, flags: Iterable[object]) -> int:
        """The machines whose flag is true."""
        return int("".join("1" if flag else "0" for flag in flags)[::-1] or "0", 2)

    def heeds(self, reason: str) -> bool:
        if reason not in self.reasons:
            raise LookupError(
                f"internal error: {self.platform.title} does not list the reason {reason}"
            )
        return reason not in self.unheld

    def first_reason(self, reasons: Mapping[str, object]) -> str:
        """The name of the first reason that applies and is not switched off, or nothing."""
        return next((name for name, applies in reasons.items() if applies and self.heeds(name)), "")

    def hold(self, workloads: Iterable[Workload], reason: str) -> None:
        for workload in workloads if self.heeds(reason) else ():
            if not workload.is_fixed:
                workload.held = reason

    def confine(self, workload: Workload, machines: int, reason: str) -> None:
        """Let a workload move only to these machines."""
        barred = workload.allowed & ~machines & ((1 << len(self.machines)) - 1)
        if barred and barred != hosts_of([workload]) and self.heeds(reason):
            workload.allowed &= machines
            self.confined[reason].add(workload)

    def add(self, rule: Rule) -> None:
        """A rule that no move could break or mend is dropped."""
        is_idle = rule.kind == "at_most" and len(rule.members) <= rule.limit
        if not is_idle and not all(it.is_fixed for it in (*rule.members, *rule.others)):
            self.rules.append(rule)

    def note(self, text: str, kind: NoteKind = NoteKind.REMARK) -> None:
        self.notes.append(Note(text, kind))

    def not_checked(self, things: Sequence[str], remedy: str) -> None:
        if things:
            self.note(
                f"Not checked, as the export does not show them: {', '.join(things)}. {remedy}",
                NoteKind.UNCHECKED,
            )


def hosts_of(workloads: Iterable[Workload]) -> int:
    return sum(1 << machine for machine in {it.machine for it in workloads} - {NOWHERE})


def members_of(machines: int) -> Iterator[int]:
    bits, at = bin(machines)[:1:-1], -1
    while (at := bits.find("1", at + 1)) >= 0:
        yield at


def unique(name: str, taken: set[str]) -> str:
    found, number = name, 1
    while found in taken:
        number += 1
        found = f"{name} ({number})"
    taken.add(found)
    return found
