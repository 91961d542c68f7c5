"""The program of `formats.mps`, with the machines that stay and with each rank as an objective."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from machreassign.checker.failover import kept_count, room_beside_daemons
from machreassign.exact.amounts import in_units, units_of
from machreassign.exact.ranks import Rank
from machreassign.formats.mps import move_rows, placement_rows, resource_rows, service_rows
from machreassign.formats.mps.program import Term, sum_of
from machreassign.formats.mps.rule_rows import RuleRows
from machreassign.formats.mps.variables import AssignmentProgram, over, used
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, cost_scale_of, minimums_of
from machreassign.model.native import from_native
from machreassign.model.rules import Limits


class PackProgram(AssignmentProgram):
    """Its `instance` has the amounts in `units`. Its objectives are in the checker's costs."""

    def __init__(self, limits: Limits) -> None:
        self.fleet = limits.instance
        """The instance with its true amounts."""
        self.units = units_of(self.fleet)
        super().__init__(replace(limits, instance=in_units(self.fleet, self.units)))
        self.workloads: list[int] = np.flatnonzero(~self.fleet.daemon).tolist()
        self.in_use = {machine: self._add_use(machine) for machine in self.machines}
        self.paid = {machine: self.new_binary("paid") for machine in self.machines}
        """Whether each machine stays, be it in use, as a spare or for a minimum."""
        self.objectives: dict[Rank, list[Term]] = {Rank.EXPOSURE: []}
        self._add_placement()
        self._add_load()
        self._add_running()
        move_rows.add(self)
        self.objectives[Rank.MOVES] = self.take_costs()

    def assignment_of(self, values: Mapping[str, float]) -> Ints:
        machines = [
            next((machine for machine, variable in own.items() if values[variable] > 0.5), -1)
            for own in self.of_process
        ]
        return from_native(self.fleet, np.array(machines))

    def of_daemons(self, machine: int, resource: int) -> int:
        room = room_beside_daemons(self.instance)[machine, resource]
        return int(self.instance.capacity[machine, resource] - room)

    def _add_use(self, machine: int) -> str:
        in_use = self.new_binary("in_use")
        residents = [
            variable
            for process, variable in self.on_machine[machine].items()
            if not self.fleet.daemon[process]
        ]
        self.at_least([*sum_of(residents), (in_use, -1)], 0)
        for variable in residents:
            self.at_most([(variable, 1), (in_use, -1)], 0)
        return in_use

    def _add_placement(self) -> None:
        placement_rows.add_one_machine_each(self)
        service_rows.add(self)
        RuleRows.after_the_moves(self).add(weight=1)
        self.objectives[Rank.SHORTFALL] = self.take_costs()
        self.objectives[Rank.UNPLACED] = sum_of(self.unplaced(self.workloads))
        self.objectives[Rank.NOT_EVACUATED] = sum_of(placement_rows.lingering_variables(self))

    def _add_load(self) -> None:
        """A machine offers its room only as far as it is in use, which tightens the bound."""
        resource_rows.add(self)
        self.take_costs()
        load = self.objectives[Rank.LOAD] = []
        load_factor = cost_scale_of(self.fleet).load_factor
        for resource, weight in enumerate(self.fleet.load_weight.tolist()):
            for machine in self.machines:
                cell = machine, resource
                usage = (used(*cell), 1)
                self._limit_by_use([usage], int(self.instance.capacity[cell]), *cell)
                if weight:
                    safety_capacity = int(self.instance.safety_capacity[cell])
                    self._limit_by_use([usage, (over(*cell), -1)], safety_capacity, *cell)
                    load.append((over(*cell), load_factor * weight * int(self.units[resource])))

    def _limit_by_use(self, terms: list[Term], limit: int, machine: int, resource: int) -> None:
        of_daemons = self.of_daemons(machine, resource)
        self.at_most([*terms, (self.in_use[machine], of_daemons - limit)], of_daemons)

    def _add_running(self) -> None:
        fleet = self.fleet
        for machine, paid in self.paid.items():
            self.at_least([(paid, 1), (self.in_use[machine], -1)], 0)
        for minimum in minimums_of(fleet):
            staying = [self.paid[machine] for machine in minimum.among(~closed_of(fleet)).tolist()]
            self.at_least(sum_of(staying), kept_count(fleet, minimum))
        factor = cost_scale_of(fleet).running_factor
        costs = fleet.running_cost.tolist()
        self.objectives[Rank.RUNNING] = [
            (paid, factor * costs[machine]) for machine, paid in self.paid.items()
        ]
