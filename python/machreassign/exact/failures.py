"""The rows that make a plan survive its failures.

A failure first gets only the condition that there is room in total. Its restarts, process by
process, are added once a solution has turned out to need them.
"""

from itertools import chain, islice

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.failover import exempt_components, failover_of, unsafe_today
from machreassign.checker.placement import Placement
from machreassign.checker.validity import needs_repair
from machreassign.exact.highs import Values
from machreassign.exact.program import PackProgram
from machreassign.exact.ranks import Rank
from machreassign.exact.restarts import Failure, RestartRows
from machreassign.formats.mps.program import sum_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, protections_of
from machreassign.model.scenarios import domain_scenarios, protection_of, scenarios_of

MOST_SCENARIOS = 150
"""That is every pair of 16 machines. Leaving further ones out only weakens the program."""
MOST_GUESSED = 3
"""Where it is not known which failures a solution does not survive, so many get their restarts."""


class FailureRows:
    def __init__(self, program: PackProgram) -> None:
        self._program = program
        self._fleet = program.fleet
        self._today = Placement(self._fleet, homes_of(self._fleet))
        self._component = failover_of(self._today).component
        self._is_exempt = self._exempt_machines()
        # A machine that is freed is no spare.
        self._restarts = RestartRows(program, may_be_spare=~self._today.in_use | self._is_exempt)
        self._without_restarts = {
            machines: self._restarts.add_room_in_total(machines, self._reached_from(machines))
            for machines in self._scenarios()
        }
        for component in np.unique(self._component).tolist():
            self._add_exposure(component)

    def learn_from(self, assignment: Ints, values: Values) -> bool:
        """Add the restarts that a solution seems to lack. Tells whether any were new."""
        placement = Placement(self._fleet, assignment)
        failover = failover_of(placement)
        remains = self._restarts.remains
        unpaid = [spare for spare in failover.spares.tolist() if values[remains[spare]] < 0.5]
        if not unpaid and not failover.exposed.size:
            return False
        alone = np.union1d(failover.exposed_alone, assignment[np.isin(failover.restarts, unpaid)])
        suspects: list[tuple[int, ...]] = [(machine,) for machine in alone.tolist()]
        suspects += [outcome.scenario.machines for outcome in failover.unsurvived]
        new = [machines for machines in suspects if machines in self._without_restarts]
        if not new and (unpaid or not self._admits_exposure(values)):
            new = self._heaviest_without_restarts(placement)
        for machines in dict.fromkeys(new):
            self._restarts.add_restarts(self._without_restarts.pop(machines))
        return bool(new)

    def _admits_exposure(self, values: Values) -> bool:
        return any(values[flag] > 0.5 for flag, _ in self._program.objectives[Rank.EXPOSURE])

    def _heaviest_without_restarts(self, placement: Placement) -> list[tuple[int, ...]]:
        """By the share of the fleet's use that they lose."""
        shares = (placement.usage / np.maximum(placement.usage.sum(axis=0), 1)).sum(axis=1)
        in_use = [own for own in self._without_restarts if placement.in_use[list(own)].any()]
        return sorted(in_use, key=lambda machines: -shares[list(machines)].sum())[:MOST_GUESSED]

    def _scenarios(self) -> list[tuple[int, ...]]:
        scenarios = chain.from_iterable(
            [*domain_scenarios(protection), *islice(scenarios_of(protection), MOST_SCENARIOS)]
            for protection in protections_of(self._fleet)
        )
        # Each component is judged by itself.
        return list(
            dict.fromkeys(
                tuple(machine for machine in scenario.machines if self._component[machine] == own)
                for scenario in scenarios
                for own in np.unique(self._component[list(scenario.machines)])
            )
        )

    def _reached_from(self, machines: tuple[int, ...]) -> Flags:
        is_reached: Flags = self._component == self._component[machines[0]]
        return is_reached

    def _exempt_machines(self) -> Flags:
        """Those in whose component something may come before surviving a failure."""
        is_exempt = np.isin(self._component, exempt_components(self._today))
        for process in self._today.unplaced.tolist():
            reached = self._component[list(self._program.of_process[process])]
            is_exempt |= np.isin(self._component, reached)
        return is_exempt | needs_repair(self._fleet)

    def _add_exposure(self, component: int) -> None:
        """It counts no more than the checker does, which also counts the machines that become
        unsafe only together with others."""
        program = self._program
        is_inside = self._component == component
        failures = [own for own in self._without_restarts.values() if is_inside[own.machines[0]]]
        is_exposed = self._count_any(failures)
        self._add_holders(is_exposed, is_inside)
        if not (
            is_inside[failover_of(self._today).exposed].any() or self._is_exempt[is_inside].any()
        ):
            program.at_most([(is_exposed, 1)], 0)
        alone = [failure for failure in failures if len(failure.machines) == 1]
        self._count_any([own for own in alone if protection_of(self._fleet, *own.machines).is_wide])
        was_unsafe = self._unsafe_today(is_inside)
        for failure in alone:
            if not was_unsafe[failure.machines]:
                program.objectives[Rank.EXPOSURE].append((failure.exposed, 1))
                program.at_most([(failure.exposed, 1)], int(self._is_exempt[failure.machines]))

    def _count_any(self, failures: list[Failure]) -> str:
        """Gives a variable that adds 1 to the exposure if any of them is not survived."""
        is_exposed = self._program.new_binary("any_exposed")
        self._program.objectives[Rank.EXPOSURE].append((is_exposed, 1))
        self._program.at_most([(is_exposed, 1)], len(failures))
        for failure in failures:
            self._program.at_most([(failure.exposed, 1), (is_exposed, -1)], 0)
        return is_exposed

    def _unsafe_today(self, is_inside: Flags) -> Flags:
        """An empty machine counts as its component does."""
        _, exposed = unsafe_today(self._fleet)
        was_unsafe: Flags = ~self._today.in_use & is_inside[exposed].any()
        was_unsafe[exposed] = True
        return was_unsafe

    def _add_holders(self, is_exposed: str, is_inside: Flags) -> None:
        """If some process is stranded, each machine that could hold it has to remain."""
        program = self._program
        stranded = []
        for process in program.workloads:
            if is_inside[list(program.of_process[process])].any():
                stranded.append(program.new_binary("stranded"))
                for machine in self._restarts.open_holders(process):
                    program.at_most([(stranded[-1], 1), (self._restarts.remains[machine], -1)], 0)
        program.at_least([*sum_of(stranded), (is_exposed, -1)], 0)
