"""Where everything is between two waves of a plan."""

from collections import Counter, defaultdict

import numpy as np

from machreassign.checker.arrays import grouped
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of
from machreassign.model.instance import Instance
from machreassign.model.waves import Wave

NOWHERE = -1
"""The machine of a process that does not run, and that machine's location and neighborhood."""


class FleetState:
    """The replay looks at single processes, for which lists are faster than arrays."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.original = Placement(instance, instance.assignment)
        self.service: list[int] = instance.service.tolist()
        self.neighborhood: list[int] = [*instance.neighborhood.tolist(), NOWHERE]
        self.location: list[int] = [*instance.location.tolist(), NOWHERE]
        self.mates = _mates(instance)
        """For each process in a `together` group, all processes of that group."""
        self.needs: dict[int, set[int]] = defaultdict(set)
        self.needed_by: dict[int, set[int]] = defaultdict(set)
        for service, needed in instance.dependencies.tolist():
            if service != needed:
                self.needs[service].add(needed)
                self.needed_by[needed].add(service)

        # The rest changes with each wave.
        self.machine: list[int] = homes_of(instance).tolist()
        self.usage = self.original.usage.copy()
        self.loads = {resource: loads.copy() for resource, loads in self.original.loads.items()}
        self.on_machine = Counter(zip(self.service, self.machine, strict=True))
        """For a service and a machine, how many of its processes are there."""
        neighborhoods = [self.neighborhood[machine] for machine in self.machine]
        self.in_neighborhood = Counter(zip(self.service, neighborhoods, strict=True))
        """The same for a service and a neighborhood."""
        self.locations: dict[int, Counter[int]] = defaultdict(Counter)
        """For each service that must be spread, how many of its processes each location has."""
        for process in np.flatnonzero(instance.spread_min[instance.service] > 1).tolist():
            self.locations[self.service[process]][self.location[self.machine[process]]] += 1

    def party(self, process: int) -> int:
        """Processes that must stay together move as one party, known by the first of them."""
        return self.mates[process][0] if process in self.mates else process

    def demand(self, resource: int, process: int) -> Ints:
        """At each moment of the history."""
        return np.asarray(self.instance.history.series[resource][process], np.int64)

    def advance(self, wave: Wave) -> None:
        """Make the moves of a wave."""
        for move in wave.moves:
            self.machine[move.process] = move.target
            self._count(move.process, move.source, change=-1)
            self._count(move.process, move.target, change=1)

    def _count(self, process: int, machine: int, change: int) -> None:
        service = self.service[process]
        if machine != NOWHERE:
            self.usage[machine] += change * self.instance.requirement[process]
            for resource, loads in self.loads.items():
                loads[machine] += change * self.demand(resource, process)
        self.on_machine[service, machine] += change
        self.in_neighborhood[service, self.neighborhood[machine]] += change
        if service in self.locations:
            self.locations[service][self.location[machine]] += change


def _mates(instance: Instance) -> dict[int, list[int]]:
    members = np.flatnonzero(instance.together >= 0)
    groups = grouped(members, instance.together[members]).values()
    return {process: group for group in groups for process in group}
