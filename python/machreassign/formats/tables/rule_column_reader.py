"""Reading the goal, and the columns that hold the rules of a real fleet.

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
from machreassign.formats.tables.source import Source
from machreassign.formats.tables.units import Column, running_costs
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import frozen
from machreassign.model.goals import GOALS
from machreassign.model.instance import Instance
from machreassign.model.native import native_of
from machreassign.model.policy import ANY, AVAILABILITIES

SPELLINGS = {"": "open", "cordon": "cordoned", "drained": "drain", "draining": "drain"}


class RuleColumnReader:
    def __init__(self, source: Source, taken: Collection[str]) -> None:
        """`taken` are the columns that are resources or are to be ignored."""
        self._machines = source.machines
        self._processes = source.processes
        self._services = source.services
        self._settings = source.settings
        self._taken = taken
        self._knows_of_rules = "goal" in source.settings.values or "live" in source.settings.values
        self.used: set[str] = set()
        """The columns that were read."""
        self.cost_unit = Fraction(1)

    def read(self, service_count: int) -> dict[str, Any]:
        """Arguments of an instance."""
        return {
            "goal": self._goal(),
            "live": self._settings.flag("live"),
            "tolerate_overload": self._settings.flag("tolerate_overload"),
            "quorum": self._settings.whole("quorum"),
            "availability": self._availability(),
            "running_cost": self._running_cost(),
            "allowed": self._allowed(),
            "daemon": self._daemons(),
            "together": self._together(),
            "restartable": self._restartable(),
            "max_per_machine": self._max_per_machine(service_count),
        }

    def _claim(self, sheet: Sheet, column: str, has_meaning: Callable[[str], bool] = bool) -> bool:
        """Whether the column holds our rule. If it does, it counts as used."""
        if column in self._taken or column not in sheet.columns:
            return False
        filled = set(sheet.cells(column)) - {""}
        if self._knows_of_rules or not filled or any(map(has_meaning, filled)):
            self.used.add(column)
        return column in self.used

    def _goal(self) -> str:
        expected = f"one of {', '.join(GOALS)}"
        goal: str = self._settings.get("goal", str, expected) or "relieve"
        if goal not in GOALS:
            self._settings.refuse("goal", f"expected {expected}; found {goal!r}")
        return goal

    def _availability(self) -> list[str] | str:
        sheet = self._machines
        if not self._claim(sheet, "availability", lambda cell: _state(cell) in AVAILABILITIES):
            return "open"
        given = sheet.cells("availability")
        for row, cell in enumerate(given):
            if _state(cell) not in AVAILABILITIES:
                expected = ", ".join(AVAILABILITIES)
                sheet.refuse(row, "availability", f"expected one of {expected}; found {cell!r}")
        return [_state(cell) for cell in given]

    def _running_cost(self) -> list[int] | int:
        sheet = self._machines
        if not self._claim(sheet, "running_cost", cells.is_number):
            return 1
        costs = cells.numbers(sheet, "running_cost", defaults=[1] * len(sheet.rows))
        scaled, self.cost_unit = running_costs(Column(sheet.refuse, "running_cost", costs))
        return scaled

    def _allowed(self) -> Allowed:
        pools = self._named_pools()
        sets = _AllowedSets(self._machines.cells("machine"), pools)
        given = [""] * len(self._processes.rows)
        if self._claim(
            self._processes, "allowed_machines", lambda cell: bool(pools) or sets.knows_any(cell)
        ):
            given = self._processes.cells("allowed_machines")
        set_of_cell = {"": ANYWHERE}
        for row, cell in enumerate(given):
            if cell not in set_of_cell:
                try:
                    set_of_cell[cell] = sets.add(cell)
                except ValueError as error:
                    self._processes.refuse(row, "allowed_machines", str(error))
        return sets.allowed([set_of_cell[cell] for cell in given])

    def _named_pools(self) -> dict[str, list[int]]:
        """The machines of each pool, in the order of the pools' names."""
        pools = defaultdict(list)
        if self._claim(self._machines, "pools"):
            for machine, cell in enumerate(self._machines.cells("pools")):
                for name in set(unlisted(cell)):
                    pools[name].append(machine)
        return dict(sorted(pools.items()))

    def _daemons(self) -> list[bool] | bool:
        sheet = self._processes
        if not self._claim(sheet, "daemon", cells.is_flag):
            return False
        daemons = cells.flags(sheet, "daemon")
        for row, machine in enumerate(sheet.cells("machine")):
            if daemons[row] and not machine:
                sheet.refuse(row, "machine", "a daemon belongs to a machine; found an empty cell")
        return daemons

    def _restartable(self) -> list[bool] | bool:
        if not self._claim(self._processes, "restartable", cells.is_flag):
            return True
        return cells.flags(self._processes, "restartable", default=True)

    def _together(self) -> list[str] | None:
        if not self._claim(self._processes, "together"):
            return None
        return self._processes.cells("together")

    def _max_per_machine(self, service_count: int) -> list[int] | int:
        sheet = self._services
        if sheet is None or not self._claim(sheet, "max_per_machine", _looks_like_limit):
            return 1
        limits = [1] * service_count
        for row, cell in enumerate(sheet.cells("max_per_machine")):
            limit = _limit(cell)
            if not limit:
                cause = f"expected a whole number, 1 or more, or any; found {cell!r}"
                sheet.refuse(row, "max_per_machine", cause)
            limits[row] = limit
        return limits


class _AllowedSets:
    """Collects the sets of allowed machines, each of which is a list of pools."""

    def __init__(self, machine_names: list[str], named_pools: dict[str, list[int]]) -> None:
        self._machine_of = {name: machine for machine, name in enumerate(machine_names)}
        self._pool_of = {name: pool for pool, name in enumerate(named_pools)}
        self._known = self._pool_of | self._machine_of
        self._pools = list(named_pools.values())
        self._sets: list[tuple[int, ...]] = []

    def knows_any(self, cell: str) -> bool:
        return any(name in self._known for name in self._names_in(cell))

    def add(self, cell: str) -> int:
        """Gives the number of the new set. Its single machines become a pool without a name."""
        names = self._names_in(cell)
        for name in names:
            if name not in self._known:
                hint = suggestion(name, self._known)
                raise ValueError(f"there is no machine or pool {name!r}{hint}")
        pools = [self._pool_of[name] for name in names if name in self._pool_of]
        machines = {self._machine_of[name] for name in names if name in self._machine_of}
        if machines:
            pools.append(len(self._pools))
            self._pools.append(sorted(machines))
        self._sets.append(tuple(pools))
        return len(self._sets) - 1

    def allowed(self, set_of_process: list[int]) -> Allowed:
        return Allowed(
            set_of=frozen(np.array(set_of_process, np.int64)),
            sets=tuple(self._sets),
            pools=tuple(np.array(pool, np.int64) for pool in self._pools),
            pool_names=tuple(self._pool_of),
        )

    def _names_in(self, cell: str) -> list[str]:
        if cell in self._known:
            return [cell]
        return [] if cell == NO_MACHINE else unlisted(cell)


def refuse_oversized_groups(instance: Instance, processes: Sheet) -> None:
    """Processes that must run together need one machine that could hold them all."""
    if (instance.together < 0).all():
        return
    all_open = instance.replace(availability="open", goal="relieve")
    if oversized := native_of(all_open).oversized_set():
        process, has_allowed_machine = oversized
        group = processes.cells("together")[process]
        lack = "is large enough" if has_allowed_machine else "is allowed"
        cause = f"no machine can hold the group {group!r}: none {lack} for all its processes"
        processes.refuse(process, "together", cause)


def _state(cell: str) -> str:
    return SPELLINGS.get(cell.lower(), cell.lower())


def _looks_like_limit(cell: str) -> bool:
    return cell.lower() == "any" or cells.is_number(cell)


def _limit(cell: str) -> int | None:
    """An empty cell is 1. A data frame writes a whole number as `2.0`."""
    if cell.lower() == "any":
        return ANY
    return cells.plain_whole_number(cell.removesuffix(".0").removesuffix(",0") or "1", most=ANY)
