"""What an import knows of each machine and process. It travels as the instance's attachment."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import SupportsInt

from machreassign.fleet.facts.doubts import UNSEEN_LIMITS, Doubt, doubts_setting
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.fleet.facts.notes import Note, NoteKind
from machreassign.fleet.facts.platform import Platform
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance

Columns = Mapping[str, Sequence[str]]

MACHINE_COLUMNS = (
    "host",
    "server",
    "kept",
    "duties",
    "taints",
    "no_restart",
    "model",
    "architecture",
)
PROCESS_COLUMNS = ("id", "vm", "held")
OWN_SHARE_COLUMNS = {
    f"{quantity.measured_name}_own": quantity.measured_name for quantity in MEASURABLE
}
"""The columns of the machines that say what each uses itself, with their resources."""
ALWAYS_WRITTEN = ("id", "held")
"""Any other column is left out if all its cells are empty."""


class StorageDuty(Enum):
    """A machine's part in a shared storage. Tables store each value, so none may change."""

    VSAN = "holds data of vSAN, which must be moved off first"
    CEPH = "serves Ceph"
    PERHAPS_CEPH = "has Ceph storage, and may serve it"

    @property
    def storage(self) -> str:
        return "vSAN" if self is StorageDuty.VSAN else "Ceph"


@dataclass(frozen=True)
class MachineFacts:
    host: str = ""
    """Its name on the platform, which two vCenters may share."""
    server: str = ""
    """The vCenter that manages it."""
    kept: str = ""
    """The name of the reason for which it can never be removed, if there is one."""
    duties: tuple[str, ...] = ()
    """What else it does, such as "serves Ceph"."""
    taints: tuple[str, ...] = ()
    """The keys of the taints that keep ordinary pods away."""
    no_restart: str = ""
    """Why nothing restarts by itself when it fails, such as "HA is switched off"."""
    model: str = ""
    """Its instance type, or its maker's name for it."""
    architecture: str = ""
    """As Kubernetes spells it, such as `arm64`."""

    @property
    def is_control_plane(self) -> bool:
        return self.kept == "control-plane"

    @property
    def storage_duty(self) -> StorageDuty | None:
        return next((duty for duty in StorageDuty if duty.value in self.duties), None)


@dataclass(frozen=True)
class ProcessFacts:
    id: str = ""
    """What the platform knows it by, such as a pod's UID."""
    vm: str = ""
    """Its name on the platform, which two VMs may share."""
    held: str = ""
    """Why the import pinned it, in words."""


@dataclass(frozen=True)
class Facts:
    platform: Platform | None = None
    """None for a fleet that was not imported."""
    machines: tuple[MachineFacts, ...] = ()
    processes: tuple[ProcessFacts, ...] = ()
    """Both are empty if nothing is known."""
    notes: tuple[Note, ...] = field(default=(), compare=False)
    """What the import said."""
    doubts: tuple[Doubt, ...] = field(default=(), compare=False)
    unheld: tuple[str, ...] = field(default=(), compare=False)
    also_held: tuple[str, ...] = field(default=(), compare=False)
    history_paths: tuple[str, ...] = field(default=(), compare=False)
    """The import's `unhold`, `hold` and `usage`, for reading the same fleet again. Tables keep none
    of them."""

    @property
    def all_doubts(self) -> tuple[Doubt, ...]:
        """With the notes on what was not checked, which are all that earlier releases stored."""
        unchecked = [note for note in self.notes if note.kind is NoteKind.UNCHECKED]
        return *self.doubts, *(Doubt(UNSEEN_LIMITS, note.text) for note in unchecked)

    @property
    def has_prices(self) -> bool:
        """Whether the user told the import what machines cost. If not, it went by their size."""
        return any(note.kind is NoteKind.PRICES for note in self.notes)

    @property
    def is_virtual(self) -> bool:
        return self.platform is not None and self.platform.is_virtual

    @property
    def has_clusters(self) -> bool:
        return self.platform is not None and self.platform.has_clusters

    def machine(self, index: SupportsInt) -> MachineFacts:
        return self.machines[int(index)] if self.machines else MachineFacts()

    def process(self, index: SupportsInt) -> ProcessFacts:
        return self.processes[int(index)] if self.processes else ProcessFacts()

    @classmethod
    def from_columns(
        cls, platform: Platform, machines: Columns, processes: Columns, notes: Sequence[Note]
    ) -> Facts:
        return cls(
            platform,
            tuple(
                MachineFacts(
                    host, server, kept, _split(duties, "; "), tuple(taints.split()), *others
                )
                for host, server, kept, duties, taints, *others in _rows(machines, MACHINE_COLUMNS)
            ),
            tuple(ProcessFacts(*row) for row in _rows(processes, PROCESS_COLUMNS)),
            tuple(notes),
        )

    # The methods below are those of `model.attachment.Attachment`.

    def picked(self, machines: Sequence[int], processes: Sequence[int]) -> Facts:
        return replace(
            self,
            machines=self.machines and tuple(self.machines[index] for index in machines),
            processes=self.processes and tuple(self.processes[index] for index in processes),
        )

    def with_processes(self, staying: Sequence[int], arrivals: int) -> Facts:
        if not self.processes:
            return self
        known = tuple(self.processes[index] for index in staying)
        return replace(self, processes=known + (ProcessFacts(),) * arrivals)

    def without(self, kinds: Collection[str]) -> Facts:
        facts = replace(self, processes=()) if "process" in kinds else self
        if "machine" not in kinds:
            return facts
        # Nobody knows any longer which machines a doubt was about, so it bears on all.
        doubts = tuple(replace(doubt, machines=()) for doubt in self.doubts)
        return replace(facts, machines=(), doubts=doubts)

    def why_pinned(self, process: int) -> str:
        return self.process(process).held

    def why_no_restart(self, machine: int) -> str:
        return self.machine(machine).no_restart

    def decides_restarts(self, machine: int) -> bool:
        return self.machine(machine).is_control_plane

    def stores_by_majority(self, machine: int) -> bool:
        return StorageDuty.VSAN.value in self.machine(machine).duties

    def settings(self) -> Sequence[str]:
        lines = [f'platform = "{self.platform.name}"'] if self.platform else []
        if self.all_doubts:
            lines.append(doubts_setting(self.all_doubts))
        return lines

    def columns(self, kind: str) -> Columns:
        if kind == "machine":
            columns = {
                "host": [machine.host for machine in self.machines],
                "server": [machine.server for machine in self.machines],
                "kept": [machine.kept for machine in self.machines],
                "duties": ["; ".join(machine.duties) for machine in self.machines],
                "taints": [" ".join(machine.taints) for machine in self.machines],
                "no_restart": [machine.no_restart for machine in self.machines],
                "model": [machine.model for machine in self.machines],
                "architecture": [machine.architecture for machine in self.machines],
            }
        else:
            columns = {
                "id": [process.id for process in self.processes],
                "vm": [process.vm for process in self.processes],
                "held": [process.held for process in self.processes],
            }
        return {
            name: cells
            for name, cells in columns.items()
            if any(cells) or (cells and name in ALWAYS_WRITTEN)
        }

    def column_names(self) -> Collection[str]:
        return *MACHINE_COLUMNS, *PROCESS_COLUMNS, *OWN_SHARE_COLUMNS


def facts_of(instance: Instance) -> Facts:
    attachment = labels_of(instance).attachment
    return attachment if isinstance(attachment, Facts) else Facts()


def _rows(columns: Columns, names: Sequence[str]) -> list[tuple[str, ...]]:
    """A column that is absent reads as empty cells."""
    count = max((len(columns[name]) for name in names if name in columns), default=0)
    return list(zip(*(columns.get(name, [""] * count) for name in names), strict=True))


def _split(cell: str, separator: str) -> tuple[str, ...]:
    return tuple(cell.split(separator)) if cell else ()
