"""All the rounds of a tiny fleet as one integer program.

It has the sums, the services and the rules that can be stated without knowing the round before.
It knows nothing of the order of the moves, and little of restarts. The checker judges those.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from machreassign.fleet.roll.cluster import Cluster
from machreassign.fleet.roll.failures import sets_with_room
from machreassign.fleet.roll.steps import Step
from machreassign.formats.mps import placement_rows, service_rows
from machreassign.formats.mps.program import Program, Term, sum_of
from machreassign.formats.mps.rule_rows import RuleRows
from machreassign.formats.mps.variables import AssignmentProgram
from machreassign.model.derived import with_checked
from machreassign.model.rules import Limits
from machreassign.solver import most_allowed


class RoundsProgram(Program):
    """Its variables begin with the number of their round, which counts from 0."""

    def __init__(self, cluster: Cluster, machines: Sequence[int], rounds: int) -> None:
        super().__init__()
        self._cluster = cluster
        self._machines = machines
        self._rounds = range(rounds)
        self._one_round = _one_round(cluster)
        self._has_restarts = False
        self.arrivals: list[list[str]] = [[] for _ in self._rounds]
        self.moves: dict[str, float] = {}
        """The moves of all rounds, and those that are left to make afterwards."""
        for number in self._rounds:
            self._copy_one_round(number)
            self._add_arrivals(number)
            self._add_capacities(number)
        self._add_turns()
        self._charge_for_held_machines()

    def steps(self, values: Mapping[str, float]) -> list[Step]:
        """One for each round, which may take no machine."""
        steps = []
        for number in self._rounds:
            assignment = self._cluster.instance.assignment.copy()
            for process, machine in self._places():
                if values[self._is_on(number, process, machine)] > 0.5:
                    assignment[process] = machine
            out = [each for each in self._machines if values[_is_out(number, each)] > 0.5]
            steps.append(Step(tuple(out), assignment))
        return steps

    def forbid_state(self, step: Step) -> None:
        """In any round. The rows for restarts slow HiGHS, so only a refusal brings them in."""
        for number in self._rounds:
            self._forbid(self._variables_of(number, step))
            if self._cluster.instance.survive and not self._has_restarts:
                self._add_restarts(number)
        self._has_restarts = True

    def forbid_change(self, number: int, steps: Sequence[Step]) -> None:
        """That from the step before into this one."""
        before = self._variables_of(number - 1, steps[number - 1]) if number else []
        self._forbid([*before, *self._variables_of(number, steps[number])])

    def _forbid(self, variables: list[str]) -> None:
        self.at_most(sum_of(variables), len(variables) - 1)

    def _variables_of(self, number: int, step: Step) -> list[str]:
        places = (place for place in self._places() if step.assignment[place[0]] == place[1])
        out = [_is_out(number, machine) for machine in step.machines]
        return [*out, *(self._is_on(number, *place) for place in places)]

    def _places(self) -> Iterator[tuple[int, int]]:
        """Each process that may move, with each machine that it may be on."""
        for process in np.flatnonzero(self._cluster.room.is_movable).tolist():
            for machine in self._one_round.of_process[process]:
                yield process, machine

    def _is_on(self, number: int, process: int, machine: int) -> str:
        return f"{number}_{self._one_round.of_process[process][machine]}"

    def _copy_one_round(self, number: int) -> None:
        first_row = len(self.rows)
        self.rows += self._one_round.rows
        for variable, factors in self._one_round.columns.items():
            for row, factor in factors.items():
                self.columns[f"{number}_{variable}"][first_row + row] = factor
        self.binary |= {f"{number}_{variable}" for variable in self._one_round.binary}

    def _add_arrivals(self, number: int) -> None:
        instance = self._cluster.instance
        for process, machine in self._places():
            is_on = self._is_on(number, process, machine)
            arrives = _arrives(number, process, machine)
            if number:
                was_on = self._is_on(number - 1, process, machine)
                self.at_most([(is_on, 1), (was_on, -1), (arrives, -1)], 0)
            else:
                self.at_most(
                    [(is_on, 1), (arrives, -1)], int(instance.assignment[process] == machine)
                )
            self.binary.add(arrives)
            self.arrivals[number].append(arrives)
            self.moves[arrives] = 1
            if instance.availability[machine] != "open":
                self.at_most([(arrives, 1)], 0)

    def _add_capacities(self, number: int) -> None:
        """A process that leaves a machine still uses its transient resources in that round."""
        cluster = self._cluster
        instance = cluster.instance
        room = most_allowed(instance) - cluster.room.fixed_usage
        for machine, resource in np.ndindex(room.shape):
            terms: list[Term] = []
            free = int(room[machine, resource])
            for process in (process for process, place in self._places() if place == machine):
                size = int(instance.requirement[process, resource])
                if not instance.transient[resource]:
                    terms.append((self._is_on(number, process, machine), size))
                    continue
                terms.append((_arrives(number, process, machine), size))
                if number:
                    terms.append((self._is_on(number - 1, process, machine), size))
                elif instance.assignment[process] == machine:
                    free -= size
            # With whole numbers in millions, HiGHS's tolerances would lose solutions.
            scale = max(int(instance.capacity[machine, resource]), 1)
            shares = [(variable, size / scale) for variable, size in terms]
            if not instance.transient[resource] and machine in self._machines:
                shares.append((_is_out(number, machine), max(free, 0) / scale))
            self.at_most(shares, free / scale)

    def _add_turns(self) -> None:
        """Each machine is out once, is empty then, and goes with no others that sums forbid."""
        for machine in self._machines:
            turns = [_is_out(number, machine) for number in self._rounds]
            self.binary.update(turns)
            self.equal(sum_of(turns), 1)
        forbidden = list(_smallest_forbidden_sets(self._cluster, self._machines))
        for number in self._rounds:
            for process, machine in self._places():
                if machine in self._machines:
                    is_on = self._is_on(number, process, machine)
                    self.at_most(sum_of([is_on, _is_out(number, machine)]), 1)
            for machines in forbidden:
                self._forbid([_is_out(number, machine) for machine in machines])
        self._add_least_moves()

    def _add_least_moves(self) -> None:
        """These rows cut off no schedule. They spare HiGHS from finding out that a process of a
        machine in the first round moves again, unless it goes to one that is never out."""
        homes = self._cluster.instance.assignment
        for process in np.flatnonzero(self._cluster.room.is_movable).tolist():
            home = int(homes[process])
            places = list(self._one_round.of_process[process])
            if home not in self._machines:
                continue
            arrivals = [_arrives(number, process, to) for number in self._rounds for to in places]
            lasting = [self._is_on(0, process, to) for to in places if to not in self._machines]
            self.at_least(sum_of(arrivals), 1)
            self.at_least([*sum_of([*arrivals, *lasting]), (_is_out(0, home), -1)], 1)

    def _add_restarts(self, number: int) -> None:
        """A round of several machines has room for the processes of any that fail together."""
        takes_several = self.new_binary("several")
        turns = sum_of(_is_out(number, machine) for machine in self._machines)
        self.at_most([*turns, (takes_several, -len(turns))], 1)
        for failed in sets_with_room(self._cluster.instance, self._cluster.today):
            on_each = defaultdict[int, list[tuple[int, str]]](list)
            homes = defaultdict[int, list[str]](list)
            for process, machine in self._places():
                is_on = self._is_on(number, process, machine)
                if machine not in failed:
                    on_each[machine].append((process, is_on))
                elif not self._is_excused(process, failed):
                    homes[process].append(is_on)
            for process, is_on_failed in homes.items():
                targets = [to for to in self._one_round.of_process[process] if to not in failed]
                restarts = {target: self.new_binary("restarts") for target in targets}
                is_needed = [*is_on_failed, takes_several]
                self.at_least([*sum_of(restarts.values()), *sum_of(is_needed, -1)], -1)
                for target, variable in restarts.items():
                    on_each[target].append((process, variable))
            for machine, residents in on_each.items():
                self._limit_residents(number, machine, residents)

    def _is_excused(self, process: int, failed: Sequence[int]) -> bool:
        today = self._cluster.today
        if process in today.lost_with_others:
            return len(failed) > 1
        return process in today.excused

    def _limit_residents(self, number: int, machine: int, residents: list[tuple[int, str]]) -> None:
        """Each is a process, with a variable that puts it on the machine after a failure."""
        instance = self._cluster.instance
        room = most_allowed(instance)[machine] - self._cluster.room.fixed_usage[machine]
        is_out = [_is_out(number, machine)] if machine in self._machines else []
        for resource in np.flatnonzero(instance.limits_restarts):
            sizes = instance.requirement[:, resource] / max(room[resource], 1)
            shares = [(variable, float(sizes[process])) for process, variable in residents]
            self.at_most([*shares, *sum_of(is_out)], 1)
        of_service = defaultdict(list)
        for process, variable in residents:
            of_service[instance.service[process]].append(variable)
        for service, variables in of_service.items():
            self.at_most(sum_of(variables), int(instance.max_per_machine[service]))

    def _charge_for_held_machines(self) -> None:
        """What ends on one of them has to move once more."""
        for process, machine in self._places():
            if self._cluster.is_chosen[machine] and machine not in self._machines:
                self.moves[self._is_on(self._rounds[-1], process, machine)] = 1


def _is_out(number: int, machine: int) -> str:
    return f"{number}_out_{machine}"


def _arrives(number: int, process: int, machine: int) -> str:
    return f"{number}_arrives_{process}_{machine}"


def _one_round(cluster: Cluster) -> AssignmentProgram:
    """A skew is left out, as the machines that it counts change from round to round."""
    groups = (replace(group, strict=True) for group in cluster.kept_rules if group.kind != "skew")
    instance = with_checked(cluster.instance, groups=tuple(groups))
    program = AssignmentProgram(Limits.of(instance, None))
    placement_rows.add_one_machine_each(program)
    service_rows.add(program)
    RuleRows.after_the_moves(program).add(weight=0)
    return program


def _smallest_forbidden_sets(cluster: Cluster, machines: Sequence[int]) -> Iterator[set[int]]:
    found: list[set[int]] = []
    for size in range(2, len(machines) + 1):
        for some in map(set, combinations(machines, size)):
            is_new = not any(smaller <= some for smaller in found)
            if is_new and not cluster.allowances.allow(list(some)):
                found.append(some)
                yield some
