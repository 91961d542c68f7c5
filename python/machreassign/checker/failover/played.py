"""Scenarios of several machines that the core has played out, and what can be confirmed of each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from machreassign import _core
from machreassign.checker.arrays import Flags, pair
from machreassign.checker.failover.restart_table import Restarts
from machreassign.checker.failover.restarts import refused_scenarios
from machreassign.checker.failover.wide_excuses import excused_in
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.native import native_of, to_native
from machreassign.model.scenarios import Scenario


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one scenario does."""

    scenario: Scenario
    is_survived: bool
    is_undecided: bool
    """Whether it is not shown to be survived, although restarts may exist."""
    lost: Ints
    """The processes that are excused. Daemons are left out."""
    stranded: Ints
    """The others for which no restart was found."""
    restarting: Ints
    targets: Ints
    """The new machine of each that is `restarting`."""
    before: Ints
    """Each process's machine before the failure."""

    @property
    def assignment(self) -> Ints:
        """Each process's machine after the restarts, or -1 if it does not run."""
        after = np.where(np.isin(self.before, self.scenario.machines), -1, self.before)
        after[self.restarting] = self.targets
        return after


def outcomes_of(placement: Placement, scenarios: Sequence[Scenario]) -> list[Outcome]:
    """Play out any scenarios, whatever `survive` says. Every open machine may take a restart."""
    instance = placement.instance
    machines = [scenario.machines for scenario in scenarios]
    tables = _core.failures(native_of(instance), to_native(instance, placement.machine), machines)
    played = Played(placement, tables, remains=np.ones(len(instance.capacity), bool))
    return [played.outcome(number, scenario) for number, scenario in enumerate(scenarios)]


class Played:
    """The scenarios are numbered as the core lists them."""

    def __init__(self, placement: Placement, tables: Mapping[str, Any], remains: Flags) -> None:
        self._before = placement.machine
        self._failed = tables["failed"].astype(np.int64).reshape(-1, 2)
        scenario, process, target = tables["restarts"].astype(np.int64).reshape(-1, 3).T
        self._restarts = Restarts(pair(*self._failed.T), scenario, process, target)
        self.is_hopeless: Flags = tables["is_hopeless"].astype(bool)

        self._scenario_of_left, self._left = self._restarts.left_behind(placement)
        self._is_excused = excused_in(placement, self._restarts, self._scenario_of_left, self._left)
        self.is_survived = np.ones(len(self.is_hopeless), bool)
        self.is_survived[self._scenario_of_left[~self._is_excused]] = False
        self.is_survived[refused_scenarios(placement, self._restarts, remains)] = False

    @cached_property
    def machines(self) -> list[tuple[int, ...]]:
        """Those of each scenario."""
        machines_of: list[list[int]] = [[] for _ in self.is_survived]
        for scenario, machine in self._failed.tolist():
            machines_of[scenario].append(machine)
        return list(map(tuple, machines_of))

    @property
    def lost(self) -> Ints:
        """The processes that are excused in any scenario."""
        return np.unique(self._left[self._is_excused])

    @property
    def stranded(self) -> Ints:
        return np.unique(self._left[~self._is_excused])

    @property
    def hopeless_machines(self) -> Ints:
        """Those of the scenarios for which the core has found that no restarts exist."""
        scenarios, machines = self._failed.T
        return np.unique(machines[self.is_hopeless[scenarios]])

    def outcome(self, number: int, scenario: Scenario) -> Outcome:
        is_left = self._scenario_of_left == number
        restarts = self._restarts.scenario == number
        return Outcome(
            scenario=scenario,
            is_survived=bool(self.is_survived[number]),
            is_undecided=not (self.is_survived[number] or self.is_hopeless[number]),
            lost=np.sort(self._left[is_left & self._is_excused]),
            stranded=np.sort(self._left[is_left & ~self._is_excused]),
            restarting=self._restarts.process[restarts],
            targets=self._restarts.target[restarts],
            before=self._before,
        )
