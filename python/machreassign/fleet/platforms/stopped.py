"""Stopped workloads and templates. No plan moves them, so whoever empties a machine is told."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory
from machreassign.model.words import a_few, plural


class Disks(Enum):
    """Where a workload's disks are, as seen from one machine. Each value ends a sentence."""

    ONLY_THERE = "with disks that are only there"
    UNKNOWN = "with disks that may be only there"
    ELSEWHERE = "with no disk that is only there"


@dataclass(frozen=True)
class Stopped:
    """One that is registered on one machine and has a disk on another is recorded for both."""

    name: str
    machine: int
    disks: Disks
    is_template: bool = False


def record_stopped(inventory: Inventory, stopped: Iterable[Stopped]) -> None:
    """Adds them to the duties of their machines, with those first that could be lost."""
    names = defaultdict[tuple[int, Disks, bool], list[str]](list)
    for workload in stopped:
        if workload.machine != NOWHERE:
            names[workload.machine, workload.disks, workload.is_template].append(workload.name)
    nouns = {False: f"stopped {inventory.platform.words.process}", True: "template"}
    for index, machine in enumerate(inventory.machines):
        for disks in Disks:
            for is_template, noun in nouns.items():
                if alike := names.get((index, disks, is_template)):
                    machine.add_duty(_duty(noun, alike, disks))


def _duty(noun: str, names: list[str], disks: Disks) -> str:
    """Each one that would be lost with the machine is named, however many there are."""
    listed = ", ".join(names) if disks is Disks.ONLY_THERE else a_few(names)
    return f"holds the {noun if len(names) == 1 else plural(noun)} {listed}, {disks.value}"
