"""The goal, and the columns that hold the rules of a real fleet.

Tables that were written before these columns existed may use their names for something else. So a
column in which no cell has the meaning is ignored, unless the tables show that they know of rules.
"""

from collections import defaultdict
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Any

import numpy as np

from machreassign.formats.sheet import Sheet, suggestion, unlisted
from machreassign.formats.tables import cells
from machreassign.formats.tables.names import NO_MACHINE
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.units import Column, running_costs
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import frozen
from machreassign.model.goals import GOALS
from machreassign.model.instance import Instance
from machreassign.model.native import native_of
from machreassign.model.policy import ANY, AVAILABILITIES

SPELLINGS = {"": "open", "cordon": "cordoned", "drained": "drain", "draining": "drain"}


class RuleReader:
    def __init__(
        self, machines: Sheet, processes: Sheet, settings: Section, taken: Collection[str]
    ) -> None:
        """`taken` are the columns that are resources or are to be ignored."""
        self._machines, self._processes, self._settings = machines, processes, settings
        self._taken = taken
        self._is_strict = bool({"goal", "live"} & set(settings.values))
        self.used: list[str] = []
        """The columns that were read."""
        self.cost_unit = Fraction(1)

    def read(self, services: Sheet | None, fields: dict[str, Any]) -> dict[str, Any]:
        """The arguments of an instance, given its other `fields`."""
        goal = self._settings.get("goal", str, f"one of {', '.join(GOALS)}") or "relieve"
        if goal not in GOALS:
            self._settings.refuse("goal", f"expected one of {', '.join(GOALS)}; found {goal!r}")
        return {
            "goal": goal,
            "live": bool(self._settings.get("live", bool, "true or false")),
            "survive": self._settings.whole("survive", 1),
            "quorum": self._settings.whole("quorum"),
            "availability": self._availability(),
            "running_cost": self._running_cost(),
            "allowed": self._allowed(),
            "daemon": self._daemons(),
            "together": self._processes.cells("together")
            if self._has(self._processes, "together")
            else None,
            "max_per_machine": self._limits(services, len(fields["spread_min"])) if services else 1,
        }

    def _has(self, sheet: Sheet, column: str, means: Callable[[str], object] = bool) -> bool:
        if column in self._taken or column not in sheet.columns:
            return False
        filled = set(sheet.cells(column)) - {""}
        if self._is_strict or not filled or any(map(means, filled)):
            self.used.append(column)
        return column in self.used

    def _availability(self) -> list[str] | str:
        def state(cell: str) -> str:
            return SPELLINGS.get(cell.lower(), cell.lower())

        if not self._has(self._machines, "availability", lambda it: state(it) in AVAILABILITIES):
            return "open"
        given = self._machines.cells("availability")
        for index, cell in enumerate(given):
            if state(cell) not in AVAILABILITIES:
                self._machines.refuse(
                    index,
                    "availability",
                    f"expected one of {', '.join(AVAILABILITIES)}; found {cell!r}",
                )
        return list(map(state, given))

    def _running_cost(self) -> list[int] | int:
        sheet = self._machines
        if not self._has(sheet, "running_cost", cells.is_number):
            return 1
        costs = Column(
            sheet.refuse,
            "running_cost",
            cells.numbers(sheet, "running_cost", [1] * len(sheet.rows)),
        )
        scaled, self.cost_unit = running_costs(costs)
        return scaled

    def _daemons(self) -> list[bool] | bool:
        sheet = self._processes
        if not self._has(sheet, "daemon", lambda it: it.lower() in cells.YES | cells.NO):
            return False
        daemons = cells.flags(sheet, "daemon")
        for index, machine in enumerate(sheet.cells("machine")):
            if daemons[index] and not machine:
                sheet.refuse(index, "machine", "a daemon belongs to a machine; found an empty cell")
        return daemons

    def _limits(self, sheet: Sheet, services: int) -> list[int] | int:
        if not self._has(
            sheet, "max_per_machine", lambda it: it.lower() == "any" or cells.is_number(it)
        ):
            return 1
        limits = [1] * services
        for index, cell in enumerate(sheet.cells("max_per_machine")):
            digits = cell.removesuffix(".0").removesuffix(",0") or "1"
            if cell.lower() == "any":
                limits[index] = ANY
            elif (
                digits.isascii()
                and digits.isdigit()
                and len(digits) <= 10
                and 0 < int(digits) <= ANY
            ):
                limits[index] = int(digits)
            else:
                sheet.refuse(
                    index,
                    "max_per_machine",
                    f"expected a whole number, 1 or more, or any; found {cell!r}",
                )
        return limits

    def _allowed(self) -> Allowed:
        sheet, named = self._processes, defaultdict(list)
        if self._has(self._machines, "pools"):
            for machine, cell in enumerate(self._machines.cells("pools")):
                for name in set(unlisted(cell)):
                    named[name].append(machine)
        pool_of = {name: number for number, name in enumerate(sorted(named))}
        pools = [named[name] for name in pool_of]
        machine_of = {name: index for index, name in enumerate(self._machines.cells("machine"))}
        known = pool_of | machine_of

        def names_in(cell: str) -> list[str]:
            return [cell] if cell in known else [] if cell == NO_MACHINE else unlisted(cell)

        given = [""] * len(sheet.rows)
        if self._has(
            sheet,
            "allowed_machines",
            lambda it: named or any(name in known for name in names_in(it)),
        ):
            given = sheet.cells("allowed_machines")
        set_of, sets = {"": ANYWHERE}, list[list[int]]()
        for index, cell in enumerate(given):
            if cell not in set_of:
                set_of[cell], names = len(sets), names_in(cell)
                for name in (name for name in names if name not in known):
                    sheet.refuse(
                        index,
                        "allowed_machines",
                        f"there is no machine or pool {name!r}{suggestion(name, known)}",
                    )
                sets.append([pool_of[name] for name in names if name in pool_of])
                if machines := {machine_of[name] for name in names if name in machine_of}:
                    sets[-1].append(len(pools))
                    pools.append(sorted(machines))
        return Allowed(
            frozen(np.array([set_of[cell] for cell in given], np.int64)),
            tuple(map(tuple, sets)),
            tuple(np.array(pool, np.int64) for pool in pools),
            tuple(pool_of),
        )


def refuse_oversized_groups(instance: Instance, processes: Sheet) -> None:
    if (instance.together < 0).all():
        return
    if found := native_of(instance.replace(availability="open", goal="relieve")).oversized_set():
        process, is_allowed = found
        processes.refuse(
            process,
            "together",
            f"no machine can hold the group {processes.cells('together')[process]!r}: none "
            f"{'is large enough' if is_allowed else 'is allowed'} for all its processes",
        )
