"""The rows that restart the processes of some machines which fail at once."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.failover import room_beside_daemons
from machreassign.checker.failover.service_rules import with_services_as_rules
from machreassign.checker.groups import counted_domains
from machreassign.exact.program import PackProgram
from machreassign.formats.mps.program import sum_of
from machreassign.formats.mps.rule_rows import NO_DOMAIN, RuleRows
from machreassign.formats.mps.variables import used
from machreassign.model.derived import groups_of
from machreassign.model.policy import ALONE

Restarts = dict[int, dict[int, str]]
"""By process and machine, the variable that restarts it there."""


@dataclass(frozen=True)
class Failure:
    machines: tuple[int, ...]
    targets: list[int]
    """The machines that could take a restart."""
    exposed: str
    """The variable that is 1 if it is not survived."""
    hit: dict[int, dict[int, str]]
    """By restartable process and failed machine, the variable that puts it there."""
    excusable: set[int]
    """Those of the processes that the checker may excuse."""


class RestartRows:
    def __init__(self, program: PackProgram, *, may_be_spare: Flags) -> None:
        self._program = program
        self._fleet = program.fleet
        self._open: list[int] = np.flatnonzero(self._fleet.availability == "open").tolist()
        self._resources: list[int] = np.flatnonzero(self._fleet.limits_restarts).tolist()
        self._demands: list[list[int]] = program.instance.requirement.T.tolist()
        self.remains = {
            machine: program.paid[machine] if may_be_spare[machine] else program.in_use[machine]
            for machine in self._open
        }
        """For each open machine, the variable for whether it is there for a restart."""
        self._free = {
            (machine, resource): self._add_free(machine, resource)
            for machine in self._open
            for resource in self._resources
        }
        self._party_holders = {
            process: self._holders_of_party(process)
            for process in program.workloads
            if self._fleet.restartable[process]
        }

    def open_holders(self, process: int) -> list[int]:
        could_hold = self._holders([process])
        return [machine for machine in self._open if could_hold[machine]]

    def add_room_in_total(self, machines: tuple[int, ...], is_reached: Flags) -> Failure:
        """`is_reached` marks the machines that their processes might go to."""
        program = self._program
        failure = self._failure(machines, is_reached)
        for resource in self._resources:
            demand = [
                (variable, self._demands[resource][process])
                for process, variables in failure.hit.items()
                if process not in failure.excusable
                for variable in variables.values()
            ]
            room = [self._free[machine, resource] for machine in failure.targets]
            most = int(program.instance.capacity[list(machines), resource].sum())
            program.at_most([*demand, *sum_of(room, -1), (failure.exposed, -most)], 0)
        return failure

    def add_restarts(self, failure: Failure) -> None:
        """A process that is excused or stranded counts for the rules as if it had stayed."""
        program = self._program
        places = [list(variables.items()) for variables in program.of_process]
        restarts: Restarts = {}
        for process in failure.hit:
            restarts[process] = self._add_targets(process, failure)
            left_behind = self._add_staying(process, failure, restarts[process])
            places[process] = [
                *(program.of_process[process] | left_behind).items(),
                *restarts[process].items(),
            ]
        self._add_room(restarts, failure.targets)
        self._add_together(restarts, failure.targets)
        arrivals = {variable for own in restarts.values() for variable in own.values()}
        self._add_rules(failure, RuleRows(program, places, arrivals))

    def _add_free(self, machine: int, resource: int) -> str:
        """The variable for its room for restarts, of which a tolerated overload gives none."""
        program = self._program
        free = program.new_variable("free")
        of_daemons = program.of_daemons(machine, resource)
        allowed = int(program.instance.capacity[machine, resource])
        terms = [(free, 1), (used(machine, resource), 1)]
        program.at_most([*terms, (self.remains[machine], of_daemons - allowed)], of_daemons)
        if self._fleet.tolerate_overload:
            capacity = int(self._fleet.capacity[machine, resource] // program.units[resource])
            is_overloaded = program.new_binary("overloaded")
            program.at_most([*terms, (is_overloaded, capacity - allowed)], capacity)
            program.at_most([(free, 1), (is_overloaded, capacity)], capacity)
        return free

    def _holders(self, processes: list[int]) -> Flags:
        """Whether each machine could hold them all, with nothing else on it but its daemons."""
        fleet = self._fleet
        has_room = room_beside_daemons(fleet) >= fleet.requirement[processes].sum(axis=0)
        could_hold: Flags = (has_room | ~fleet.limits_restarts).all(axis=1)
        for process in processes:
            could_hold &= fleet.allowed.mask(process, len(could_hold))
        could_hold &= fleet.availability != "down"
        return could_hold

    def _holders_of_party(self, process: int) -> Flags:
        """The same for a process with its mates, which never leave a daemon."""
        fleet = self._fleet
        if fleet.together[process] == ALONE:
            return self._holders([process])
        is_mate = fleet.together == fleet.together[process]
        if fleet.daemon[is_mate].any():
            return np.zeros(len(fleet.capacity), bool)
        return self._holders(np.flatnonzero(is_mate & fleet.restartable).tolist())

    def _failure(self, machines: tuple[int, ...], is_reached: Flags) -> Failure:
        hit: dict[int, dict[int, str]] = defaultdict(dict)
        for machine in machines:
            for process, variable in self._program.on_machine[machine].items():
                if process in self._party_holders:
                    hit[process][machine] = variable
        survives = np.ones(len(is_reached), bool)
        survives[list(machines)] = False
        excusable = {process for process in hit if not self._party_holders[process][survives].any()}
        if len(machines) > 1:
            excusable |= self._bound_to_their_domains(survives)
        together = self._fleet.together
        has_mates = np.isin(together, together[list(excusable)]) & (together != ALONE)
        return Failure(
            machines=machines,
            targets=[machine for machine in self._open if (is_reached & survives)[machine]],
            exposed=self._program.new_binary("exposed"),
            hit=hit,
            excusable=excusable | set(np.flatnonzero(has_mates).tolist()),
        )

    def _bound_to_their_domains(self, survives: Flags) -> set[int]:
        """The processes of enforced rules for which the other domains have too few places."""
        fleet = self._fleet
        bound = set()
        for rule, group in enumerate(groups_of(fleet)):
            caps_each = group.kind == "at_most" or (group.kind == "skew" and group.count_closed)
            if not group.enforced or not caps_each or group.scope == "machine":
                continue
            domains = counted_domains(fleet)
            domain_of = domains.table[domains.row_of[rule], :-1]
            is_left = survives & (fleet.availability != "down")
            for process in {*group.members, *group.others}:
                left = set(domain_of[is_left & fleet.allowed.mask(process, len(survives))].tolist())
                loses_a_domain = not left.issuperset(domain_of[~survives].tolist())
                if loses_a_domain and len(group.members) > group.limit * len(left):
                    bound.add(process)
        return bound

    def _add_targets(self, process: int, failure: Failure) -> dict[int, str]:
        program = self._program
        restarts = {}
        for machine in self.open_holders(process):
            if machine in failure.targets:
                restarts[machine] = program.new_binary("restart")
                program.at_most([(restarts[machine], 1), (self.remains[machine], -1)], 0)
        return restarts

    def _add_staying(
        self, process: int, failure: Failure, restarts: dict[int, str]
    ) -> dict[int, str]:
        """By failed machine, the variable for that the process was there and does not restart."""
        program = self._program
        hit = failure.hit[process]
        staying = {machine: program.new_variable("left") for machine in hit}
        program.equal(
            [*sum_of([*restarts.values(), *staying.values()]), *sum_of(hit.values(), -1)], 0
        )
        for machine, stays in staying.items():
            program.at_most([(stays, 1), (hit[machine], -1)], 0)
            if process not in failure.excusable:
                program.at_most([(stays, 1), (failure.exposed, -1)], 0)
        return staying

    def _add_room(self, restarts: Restarts, targets: list[int]) -> None:
        for resource in self._resources:
            for machine in targets:
                arriving = [
                    (own[machine], self._demands[resource][process])
                    for process, own in restarts.items()
                    if machine in own
                ]
                self._program.at_most([*arriving, (self._free[machine, resource], -1)], 0)

    def _add_together(self, restarts: Restarts, targets: list[int]) -> None:
        """A process that may stay unplaced binds no mate."""
        first_of_group: dict[int, int] = {}
        for process, own in restarts.items():
            group = int(self._fleet.together[process])
            if group == ALONE or self._program.homes[process] < 0:
                continue
            first = restarts[first_of_group.setdefault(group, process)]
            for machine in targets:
                sides = ((own, 1), (first, -1))
                terms = [(side[machine], sign) for side, sign in sides if machine in side]
                if own is not first:
                    self._program.equal(terms, 0)

    def _add_rules(self, failure: Failure, rows: RuleRows) -> None:
        fleet = with_services_as_rules(self._fleet)
        for rule, group in enumerate(groups_of(fleet)):
            is_touched = not failure.hit.keys().isdisjoint([*group.members, *group.others])
            if not is_touched or not (group.strict or group.enforced):
                continue
            domains = counted_domains(fleet)
            domain_of = domains.table[domains.row_of[rule]].copy()
            if group.kind == "skew" and not group.count_closed:
                surviving = np.delete(domain_of, failure.machines)
                domain_of[~np.isin(domain_of, surviving)] = NO_DOMAIN
            shortfall = rows.shortfall(group, domain_of.tolist())
            if group.strict:
                self._program.at_most(shortfall, 0)
