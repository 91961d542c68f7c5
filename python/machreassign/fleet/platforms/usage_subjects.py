"""The machines and the workloads of an inventory, by the names that a file of usage gives them."""

import re
from collections import defaultdict
from functools import cached_property

from machreassign.fleet.facts import Quantity
from machreassign.fleet.history.samples import Subject
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload

UNKNOWN = -1
RANDOM_END = re.compile(r"-[a-z0-9]{5}$")
"""What a controller puts behind its own name to name a pod."""
VERSION = re.compile(r"-((?=[a-z]*[0-9])[a-z0-9]{5,10}|[b-df-hj-np-tv-z]{5,10})$")
"""The hash of a template, or the minute of a CronJob's run. A word has a vowel and no digit."""
LONGEST_STEM = 58
"""Kubernetes cuts a pod's name to so many letters before it adds the random ones."""
CUT_VERSION = re.compile(r"-[b-df-hj-np-tv-z0-9]{1,10}-?$")
RANDOM_LETTERS = 5


class Subjects:
    """Each has a number: first the workloads, then the machines, and then the pods that are gone,
    as they are met."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self.workloads = range(len(inventory.workloads))
        self.machines = range(self.workloads.stop, self.workloads.stop + len(inventory.machines))
        self.gone: dict[str, int] = {}
        """The numbers of the pods whose workload has other pods now, by their names."""
        self._workload_of = _workloads_by_name(inventory)
        self._machine_of = {
            machine.name: number
            for number, machine in zip(self.machines, inventory.machines, strict=True)
        }

    def find(self, subject: Subject, *, may_be_gone: bool) -> int:
        """Its number, or `UNKNOWN`."""
        if subject.is_machine:
            return self._machine_of.get(subject.name, UNKNOWN)
        number = self._workload_of.get(subject.name, UNKNOWN)
        if number == UNKNOWN and subject.id:
            number = self._workload_of.get(subject.id, UNKNOWN)
        if number == UNKNOWN and may_be_gone and self.family_of(subject.name):
            return self.gone.setdefault(subject.name, self.machines.stop + len(self.gone))
        return number

    def is_shared(self, name: str) -> bool:
        """Whether several guests have this name."""
        return self._workload_of.get(name) == UNKNOWN

    @cached_property
    def families(self) -> dict[str, list[int]]:
        """The numbers of the pods that stand in for each other, by their workload."""
        families = defaultdict(list)
        for number, workload in enumerate(self._inventory.workloads):
            if workload.family:
                families[workload.family].append(number)
        return dict(families)

    def family_of(self, pod: str) -> str:
        """The workload that would give a pod this name, or nothing."""
        namespace, _, name = pod.partition("/")
        if len(name) == LONGEST_STEM + RANDOM_LETTERS:
            stem = f"{namespace}/{name[:LONGEST_STEM]}"
            cut = self._families_by_stem.get(stem) or CUT_VERSION.sub("", stem)
            if cut in self.families:
                return cut
        if not RANDOM_END.search(pod):
            return ""
        owner = version_of(pod)
        return next((name for name in (owner, VERSION.sub("", owner)) if name in self.families), "")

    @cached_property
    def _families_by_stem(self) -> dict[str, str]:
        """Each by as much of it as its pods' names can hold."""
        return {
            f"{family}-"[: family.index("/") + 1 + LONGEST_STEM]: family for family in self.families
        }

    def size(self, number: int, quantity: Quantity) -> int:
        """What it has to use. A pod may use all of its node. Zero if that is not known."""
        if self._inventory.platform.is_virtual and number in self.workloads:
            return self._inventory.workloads[number].demand.get(quantity.value, 0)
        machine = self.machine(number)
        if machine == NOWHERE:
            return 0
        return self._inventory.machines[machine].capacity.get(quantity.value, 0)

    def machine(self, number: int) -> int:
        if number in self.workloads:
            return self._inventory.workloads[number].machine
        return number - self.machines.start if number in self.machines else NOWHERE


def version_of(pod: str) -> str:
    """What the pods of one ReplicaSet share of their names."""
    return pod[:-RANDOM_LETTERS].removesuffix("-")


def _workloads_by_name(inventory: Inventory) -> dict[str, int]:
    """A guest also goes by its bare name and by its number. One that several share is `UNKNOWN`."""
    numbers: dict[str, int] = {}
    if inventory.platform.is_virtual:
        for number, workload in enumerate(inventory.workloads):
            for alias in _aliases(workload):
                numbers[alias] = UNKNOWN if alias in numbers else number
    return numbers | {workload.name: number for number, workload in enumerate(inventory.workloads)}


def _aliases(guest: Workload) -> set[str]:
    number = guest.id.rpartition("/")[2]
    return {guest.id, number, guest.vm or guest.name.removesuffix(f" ({number})")} - {""}
