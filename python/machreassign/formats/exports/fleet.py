"""What every import builds: machines, workloads and the rules between them.

A set of machines is an integer with one bit for each.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

EVERYWHERE = -1
NOWHERE = -1
"""The first is a set of machines, and the second the machine of an unplaced workload."""
UNLISTED = "on a machine that the export does not list"


@dataclass(slots=True)
class Machine:
    name: str
    capacity: dict[str, int]
    """In thousandths of a core, in bytes, or as a count."""
    availability: str = "open"
    details: dict[str, str] = field(default_factory=dict)


@dataclass(slots=True, eq=False)
class Workload:
    name: str
    machine: int
    demand: dict[str, int]
    id: str = ""
    service: str = ""
    allowed: int = EVERYWHERE
    is_daemon: bool = False
    held: str = ""
    """Why it is pinned, if it is."""
    move_cost: int = 1
    together: str = ""
    vm: str = ""

    @property
    def is_fixed(self) -> bool:
        return self.is_daemon or bool(self.held)


@dataclass(frozen=True)
class Apart:
    """At most `limit` of the members share a machine."""

    name: str
    members: Sequence[Workload]
    limit: int = 1


@dataclass
class Fleet:
    format: str
    platform: str
    machines: list[Machine] = field(default_factory=list)
    workloads: list[Workload] = field(default_factory=list)
    apart: list[Apart] = field(default_factory=list)
    together: list[Sequence[Workload]] = field(default_factory=list)
    pool_names: dict[int, str] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)
    """By reason."""
    notes: list[str] = field(default_factory=list)

    @property
    def is_virtual(self) -> bool:
        """Virtual machines move live, and may be overcommitted."""
        return self.platform != "kubernetes"

    def where(self, flags: Iterable[object]) -> int:
        """The machines whose flag is true."""
        return int("".join("1" if flag else "0" for flag in flags)[::-1] or "0", 2)


def hold(workloads: Iterable[Workload], reason: str) -> None:
    for workload in workloads:
        if not workload.is_fixed:
            workload.held = reason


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


def migration_cost(memory: int) -> int:
    """One for a move, and one more for each 4 GiB that it copies."""
    return 1 + (memory >> 32)
