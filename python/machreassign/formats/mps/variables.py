"""The variables that say where each process ends, which all rows share."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from machreassign.formats.mps.program import Program, sum_of
from machreassign.model.derived import closed_of, homes_of
from machreassign.model.rules import Limits


class AssignmentProgram(Program):
    """It has a binary variable for each process and each machine that it may end on."""

    def __init__(self, limits: Limits) -> None:
        super().__init__()
        self.limits = limits
        self.instance = limits.instance
        self.homes: list[int] = homes_of(limits.instance).tolist()
        self.machines = range(len(limits.instance.capacity))
        self.of_process: list[dict[int, str]] = [{} for _ in self.homes]
        """For each process, its variables by machine."""
        self.on_machine: list[dict[int, str]] = [{} for _ in self.machines]
        """For each machine, its variables by process."""
        for process in range(len(self.homes)):
            for machine in self._possible_machines(process):
                variable = f"x_{process}_{machine}"
                self.of_process[process][machine] = variable
                self.on_machine[machine][process] = variable
                self.binary.add(variable)

    def unplaced(self, processes: Iterable[int]) -> list[str]:
        """The variables that leave them without a machine. Only one that has none may stay so."""
        return [f"unplaced_{process}" for process in processes if self.homes[process] < 0]

    def by_place(self, processes: Sequence[int], place_of: Sequence[int]) -> dict[int, list[str]]:
        """The variables that put the processes in each place. `place_of` is by machine."""
        variables = defaultdict(list)
        for process in processes:
            for machine, variable in self.of_process[process].items():
                variables[place_of[machine]].append(variable)
        return variables

    def add_presence(
        self, name: str, processes: Sequence[int], place_of: Sequence[int]
    ) -> dict[int, str]:
        """For each place, a new variable that is 1 exactly if one of the processes is there."""
        presence = {}
        for place, variables in self.by_place(processes, place_of).items():
            is_present = f"{name}_{place}"
            most_there = min(len(processes), len(variables))
            self.binary.add(is_present)
            self.at_least([(is_present, -1), *sum_of(variables)], 0)
            self.at_most([(is_present, -most_there), *sum_of(variables)], 0)
            presence[place] = is_present
        return presence

    def _possible_machines(self, process: int) -> list[int]:
        instance = self.instance
        home = self.homes[process]
        is_possible = (instance.availability == "open") & ~self.limits.pinned[process]
        if home >= 0:
            is_possible[home] = instance.daemon[process] or not closed_of(instance)[home]
        is_possible &= instance.allowed.mask(process, len(self.machines))
        return np.flatnonzero(is_possible).tolist()


def used(machine: int, resource: int) -> str:
    """The variable for what a machine uses of a resource."""
    return f"used_{machine}_{resource}"


def over(machine: int, resource: int) -> str:
    """The variable for what a machine uses of a resource above its safety capacity."""
    return f"over_{machine}_{resource}"
