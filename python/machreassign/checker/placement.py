"""The sums over an assignment that several constraints and costs read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from machreassign.checker.arrays import Flags, distinct, grouped, pair
from machreassign.model.arguments import Ints
from machreassign.model.derived import availabilities_of, homes_of, running
from machreassign.model.instance import Instance


@dataclass(frozen=True)
class Placement:
    """An assignment of an instance. Each sum is worked out when it is first asked for."""

    instance: Instance
    given: Ints
    """The assignment as it was given, in which a process may be on a machine that is down."""

    @cached_property
    def machine(self) -> Ints:
        """The machine that each process runs on, or -1 if it does not run."""
        return running(self.instance, self.given)

    @cached_property
    def placed(self) -> Ints:
        """The processes that run."""
        return (self.machine >= 0).nonzero()[0]

    @cached_property
    def unplaced(self) -> Ints:
        """The processes that wait for a machine. A daemon whose machine is down waits for none."""
        return ((self.machine < 0) & ~self.instance.daemon).nonzero()[0]

    @cached_property
    def works(self) -> Flags:
        """Whether each process runs and is no daemon."""
        return (self.machine >= 0) & ~self.instance.daemon

    @cached_property
    def lingering(self) -> Ints:
        """The processes that are still on a machine that is being evacuated."""
        if "evacuate" not in availabilities_of(self.instance):
            return np.zeros(0, np.int64)
        is_evacuated = self.instance.availability == "evacuate"
        return np.flatnonzero(self.works & is_evacuated[self.machine])

    @cached_property
    def moved(self) -> Flags:
        """Whether each process has left its original machine. Being placed is no move."""
        homes = homes_of(self.instance)
        has_moved: Flags = (homes >= 0) & (self.machine != homes)
        return has_moved

    @cached_property
    def usage(self) -> Ints:
        """For each machine and resource, what the processes on it require."""
        return self._by_machine(self.machine, self.instance.requirement)

    @cached_property
    def loads(self) -> dict[int, Ints]:
        """For each resource that has a history, machines x moments."""
        history = self.instance.history
        if not history:
            return {}
        shape = len(self.instance.capacity), history.moments
        loads = {resource: np.zeros(shape, np.int64) for resource in history.series}
        for machine, processes in grouped(self.placed, self.machine[self.placed]).items():
            for resource, series in history.series.items():
                loads[resource][machine] = series[processes].sum(axis=0, dtype=np.int64)
        return loads

    @cached_property
    def peaks(self) -> Ints:
        """The usage, but with the highest load of any moment where there is a history."""
        peaks = self.usage.copy()
        for resource, loads in self.loads.items():
            peaks[:, resource] = loads.max(axis=1)
        return peaks

    @cached_property
    def left_behind(self) -> Ints:
        """For each machine and resource, what the processes that left it require."""
        instance = self.instance
        moved = self.moved.nonzero()[0]
        return self._by_machine(instance.assignment[moved], instance.requirement[moved])

    @cached_property
    def in_use(self) -> Flags:
        """Whether each machine runs anything but daemons."""
        return np.bincount(self.machine[self.works], minlength=len(self.instance.capacity)) > 0

    def over_time(self, resource: int) -> Ints:
        """Machines x moments. A resource without a history has one moment."""
        return self.loads[resource] if resource in self.loads else self.usage[:, resource, None]

    def presence(self, place_of_machine: Ints, processes: Ints) -> Ints:
        """For some processes, the pairs of a service and a place where it runs, in order and
        without repeats."""
        placed = processes[self.machine[processes] >= 0]
        places = place_of_machine[self.machine[placed]]
        return distinct(pair(self.instance.service[placed], places))

    def _by_machine(self, machines: Ints, amounts: Ints) -> Ints:
        """One resource is summed at a time, which is several times faster than all at once."""
        machine_count, resource_count = self.instance.capacity.shape
        # A process that does not run has the machine -1, and so is added to one last, extra entry.
        sums = np.zeros((resource_count, machine_count + 1), np.int64)
        for resource in range(resource_count):
            np.add.at(sums[resource], machines, amounts[:, resource])
        return sums[:, :machine_count].T
