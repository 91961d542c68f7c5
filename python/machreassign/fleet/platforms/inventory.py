"""What every import builds: machines, workloads and the rules between them.

A set of machines is an integer, as `bit_sets` describes.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction

from machreassign.fleet.facts import MachineFacts, Note, NoteKind, Platform, Quantity
from machreassign.fleet.facts.doubts import Doubt
from machreassign.fleet.history.samples import Samples
from machreassign.fleet.platforms.bit_sets import first_indices, members_of, set_of, where
from machreassign.formats.series.points import Table
from machreassign.formats.tables.units import Series
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Claim
from machreassign.model.groups import Scope
from machreassign.model.origin import Origin

EVERYWHERE = -1
"""The set of all machines, however many there are."""
NOWHERE = -1
"""The machine of an unplaced workload."""
UNLISTED = {"unlisted": "on a machine that the export does not list"}
MILLICORES = 1000
"""In one core."""
IN_THOUSANDTHS = (Quantity.CPU.value, Quantity.CPU.measured_name)
"""The resources that an inventory holds in thousandths of the unit that the tables show."""
MIB = 1 << 20


@dataclass(frozen=True)
class Processors:
    sockets: int
    cores: int
    """Of all sockets together. A core with two threads counts once."""


@dataclass(slots=True)
class Machine:
    name: str
    capacity: dict[str, int]
    """By resource, in thousandths of a core, in bytes, or as a count."""
    availability: str = "open"
    facts: MachineFacts = field(default_factory=MachineFacts)
    labels: Mapping[str, str] = field(default_factory=dict)
    """What a flag or a row of prices may select it by."""
    spot_label: str = ""
    """The `COLUMN=VALUE` that shows it to be rented on the spot market, if it is."""
    processors: Processors | None = None
    speed: int = MILLICORES
    """What one core gives of measured CPU: its MHz, if the export has that for every machine."""
    overcommit: dict[str, Fraction] = field(default_factory=dict)
    running_cost: Fraction = Fraction(1)
    own_share: dict[str, float] = field(default_factory=dict)
    """By measured resource, the share that it uses itself."""

    @property
    def is_open(self) -> bool:
        return self.availability == "open"

    @property
    def is_down(self) -> bool:
        return self.availability == "down"

    def limit(self, resource: str) -> int:
        """How much of a resource it may give out."""
        return int(self.capacity.get(resource, 0) * self.overcommit.get(resource, 1))

    def add_duty(self, duty: str) -> None:
        """It completes "it", and is told to whoever frees or drains the machine."""
        self.facts = replace(self.facts, duties=(*self.facts.duties, duty))


@dataclass(slots=True, eq=False)
class Workload:
    name: str
    machine: int
    demand: dict[str, int]
    """By resource. Replicas share one dictionary, so it is replaced and never changed."""
    id: str = ""
    service: str = ""
    family: str = ""
    """What it shares with the pods that replace it under other names, such as its Deployment."""
    allowed: int = EVERYWHERE
    """Where it may move to. It may always stay."""
    is_daemon: bool = False
    held: str = ""
    """The name of the reason for which it is pinned, if it is."""
    move_cost: int = 1
    together: str = ""
    vm: str = ""
    is_restartable: bool = True
    """False if it is lost with its machine, as when its only disk is there."""

    @property
    def is_fixed(self) -> bool:
        return self.is_daemon or bool(self.held)

    def set_demand(self, resource: str, amount: int) -> None:
        self.demand = self.demand | {resource: amount}


@dataclass(frozen=True)
class Rule:
    """A row of `rules.csv`. None is strict, so the fleet as it is today is always valid."""

    name: str
    kind: str
    members: Sequence[Workload]
    _: KW_ONLY
    limit: int = 0
    others: Sequence[Workload] = ()
    scope: str | Scope = "machine"
    enforced: bool = False
    among: int | None = None
    count_closed: bool = False
    goal: str | None = None
    origin: Origin = Origin.GIVEN


@dataclass(frozen=True)
class AddedResource:
    """A resource that the import makes up."""

    meaning: str
    is_in_bytes: bool = False
    is_transient: bool = False
    safety: float = 1


@dataclass(frozen=True)
class Minimum:
    """So many of a set of machines must stay, whether or not they run anything."""

    machines: int
    count: int
    why: str
    """It completes "they are needed for", such as "the data of vSAN"."""
    to_survive: int = 0
    """With fewer of them in service, a failure is not survived."""


@dataclass
class Measurements:
    """The real use of one quantity: bytes of memory, or CPU in the unit of `Machine.speed`."""

    of_workloads: dict[Workload, int] = field(default_factory=dict)
    of_machines: dict[int, int] = field(default_factory=dict)
    """By the machine's index. Each amount includes the machine's workloads."""
    understated: set[Workload] = field(default_factory=set)
    """The workloads whose measurement is their own view, so that their host may pay more."""
    series: dict[Workload, Table] = field(default_factory=dict)
    """The use at each of `Inventory.times`. It takes the place of a workload's one amount."""
    series_of_machines: dict[int, Table] = field(default_factory=dict)
    """The same by the machine's index, but with gaps."""
    sample_counts: dict[Workload | int, int] = field(default_factory=dict)
    """For a workload or a machine's index, the samples behind a measurement that has no times."""

    def __bool__(self) -> bool:
        return bool(self.of_workloads or self.of_machines or self.series)


@dataclass
class Inventory:
    platform: Platform
    reasons: Mapping[str, str]
    """The words for each reason to hold or confine a workload, by its name."""
    unheld: frozenset[str]
    """The reasons that the user has switched off."""
    also_held: frozenset[str] = frozenset()
    """The optional reasons that the user has switched on."""
    machines: list[Machine] = field(default_factory=list)
    workloads: list[Workload] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    added_resources: dict[str, AddedResource] = field(default_factory=dict)
    pool_names: dict[int, str] = field(default_factory=dict)
    """The platform's own pools, by their sets of machines."""
    labels: list[dict[str, int]] = field(default_factory=list)
    """For each label that a rule selects by, the machines with each of its values."""
    left_out: Counter[str] = field(default_factory=Counter)
    """How many workloads were not imported, by the words that say why."""
    confined: dict[str, set[Workload]] = field(default_factory=lambda: defaultdict(set))
    """The workloads that are kept from some machines, by the name of the reason."""
    measured: dict[Quantity, Measurements] = field(
        default_factory=lambda: defaultdict(Measurements)
    )
    gathered_usage: Samples | None = None
    """The history that the export itself has, until it is read."""
    times: Ints | None = None
    history: dict[str, Series] = field(default_factory=dict)
    """By resource, in the inventory's units. Workloads without a measurement have no row."""
    history_paths: tuple[str, ...] = ()
    """The files and folders that the history came from, if they can be read again."""
    has_speeds: bool = False
    """Whether measured CPU is in MHz."""
    quorum: int = 0
    failover_levels: dict[int, int] = field(default_factory=dict)
    """By the machines of each cluster, how many of them may fail at once, if the export says."""
    cpu_unit: str = "CPUs"
    currency: str = ""
    notes: list[Note] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    minimums: list[Minimum] = field(default_factory=list)
    assumed_limits: set[str] = field(default_factory=set)
    """The resources whose capacity is our own assumption, and so limits no restart."""

    def open_machines(self) -> int:
        return where(machine.is_open for machine in self.machines)

    def services(self) -> list[str]:
        return sorted({workload.service for workload in self.workloads} - {""})

    def is_in_bytes(self, resource: str) -> bool:
        if resource in self.added_resources:
            return self.added_resources[resource].is_in_bytes
        return resource in ("memory", "ephemeral-storage") or resource.startswith("hugepages-")

    def at_speed(self, millicores: int, machine: int) -> int:
        """An amount of CPU in the unit of the measurements. For `NOWHERE`, the last machine's
        speed stands in."""
        return millicores * self.machines[machine].speed // MILLICORES

    def heeds(self, reason: str) -> bool:
        """Whether a reason is switched on."""
        if reason not in self.reasons:
            raise LookupError(
                f"internal error: {self.platform.title} does not list the reason {reason}"
            )
        return reason not in self.unheld

    def first_reason(self, reasons: Mapping[str, object]) -> str:
        """The name of the first reason that applies and is not switched off, or nothing."""
        return next((name for name, applies in reasons.items() if applies and self.heeds(name)), "")

    def hold(self, workloads: Iterable[Workload], reason: str) -> None:
        """Pins the workloads. One that is pinned already keeps its first reason."""
        if not self.heeds(reason):
            return
        for workload in workloads:
            if not workload.is_fixed:
                workload.held = reason

    def confine(self, workload: Workload, machines: int, reason: str) -> None:
        """Lets a workload move only to these machines."""
        barred = workload.allowed & ~machines & first_indices(len(self.machines))
        if barred and barred != hosts_of([workload]) and self.heeds(reason):
            workload.allowed &= machines
            self.confined[reason].add(workload)

    def add_rule(self, rule: Rule) -> None:
        """A rule that no move could break or mend is dropped."""
        if rule.kind == "at_most" and len(rule.members) <= rule.limit:
            return
        if not all(workload.is_fixed for workload in (*rule.members, *rule.others)):
            self.rules.append(rule)

    def keep_at_least(self, machines: int, count: int, why: str, to_survive: int = 0) -> None:
        machines &= first_indices(len(self.machines))
        if machines and count > 0:
            self.minimums.append(Minimum(machines, count, why, to_survive))

    def doubt(self, verdicts: tuple[Claim, ...], message: str, machines: int = 0) -> None:
        """Gives these verdicts a caveat, where they are about these machines, or else anywhere."""
        names = tuple(self.machines[index].name for index in members_of(machines))
        self.doubts.append(Doubt(verdicts, message, names))

    def note(self, text: str, kind: NoteKind = NoteKind.REMARK) -> None:
        self.notes.append(Note(text, kind))

    def note_unchecked(self, things: Sequence[str], remedy: str) -> None:
        if things:
            text = f"Not checked, as the export does not show them: {', '.join(things)}. {remedy}"
            self.note(text, NoteKind.UNCHECKED)


def hosts_of(workloads: Iterable[Workload]) -> int:
    """The set of the machines that they run on."""
    return set_of({workload.machine for workload in workloads} - {NOWHERE})


def unique(name: str, taken: set[str]) -> str:
    """The name, with a number behind it if it is taken. It is then added to `taken`."""
    candidate = name
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{name} ({number})"
    taken.add(candidate)
    return candidate
