"""What each field of an export means to us, so that none is ignored in silence.

Each platform has one table of its fields, which a test holds against the platform's own list.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from machreassign.fleet.platforms.inventory import Inventory, Workload, hosts_of
from machreassign.model.caveat import Claim
from machreassign.model.words import a_few


@dataclass(frozen=True)
class Honoured:
    how: str


@dataclass(frozen=True)
class Irrelevant:
    why: str


@dataclass(frozen=True)
class Holds:
    """A workload that sets the field is held."""

    reason: str
    """By the name that `--unhold` takes."""


@dataclass(frozen=True)
class LimitsVerdicts:
    """Where the field is set, these verdicts carry a caveat."""

    verdicts: tuple[Claim, ...]
    message: str


Treatment: TypeAlias = Honoured | Irrelevant | Holds | LimitsVerdicts
FieldTable: TypeAlias = Mapping[str, Treatment]

UNKNOWN_FIELD = {"unknown-field": "with a setting that this version of ours does not know"}
"""Every platform lists this among its reasons."""


class FieldsInUse:
    """Collects the fields that an export sets, and then does what the table says of each."""

    def __init__(self, table: FieldTable, inventory: Inventory) -> None:
        self._table = table
        self._inventory = inventory
        self._workloads: dict[str, list[Workload]] = defaultdict(list)
        self._machines: dict[str, int] = defaultdict(int)

    def of_workloads(self, fields: Iterable[str], workloads: Iterable[Workload]) -> None:
        """These fields are part of how the workloads run, so an unknown one holds them."""
        workloads = list(workloads)
        for name in self._in_need_of_action(fields):
            self._workloads[name] += workloads

    def of_machines(self, fields: Iterable[str], machines: int) -> None:
        """Any other fields, with the set of machines that they bear on, or 0 for all."""
        for name in self._in_need_of_action(fields):
            self._machines[name] |= machines

    def act(self) -> None:
        unknown = []
        for name in dict.fromkeys([*self._workloads, *self._machines]):
            workloads = self._workloads[name]
            match self._table.get(name):
                case Holds(reason):
                    self._inventory.hold(workloads, reason)
                case LimitsVerdicts(verdicts, message):
                    machines = self._machines[name] | hosts_of(workloads)
                    self._inventory.doubt(verdicts, message, machines)
                case None:
                    self._inventory.hold(workloads, "unknown-field")
                    unknown.append(name)
        if unknown:
            self._inventory.doubt(
                ("survives", "free", "fit"),
                f"The export has fields that this version of ours does not know: {a_few(unknown)}.",
            )

    def _in_need_of_action(self, fields: Iterable[str]) -> list[str]:
        return [
            name for name in fields if not isinstance(self._table.get(name), Honoured | Irrelevant)
        ]
