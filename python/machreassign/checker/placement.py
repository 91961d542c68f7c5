"""The sums over an assignment that several constraints and costs read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, running
from machreassign.model.instance import Instance

PLACES = 2**32
"""A service in a place is the one number `service * PLACES + place`."""


@dataclass(frozen=True)
class Placement:
    instance: Instance
    given: Ints

    @cached_property
    def machine(self) -> Ints:
        """Negative for a process that does not run."""
        return running(self.instance, self.given)

    @cached_property
    def placed(self) -> Ints:
        return np.flatnonzero(self.machine >= 0)

    @cached_property
    def unplaced(self) -> Ints:
        """A daemon that went down with its machine waits for no other."""
        return np.flatnonzero((self.machine < 0) & ~self.instance.daemon)

    @cached_property
    def lingering(self) -> Ints:
        """The processes that are still on a machine that is being evacuated."""
        is_evacuated = np.append(self.instance.availability == "evacuate", False)
        return np.flatnonzero(is_evacuated[self.machine] & ~self.instance.daemon)

    @cached_property
    def moved(self) -> NDArray[np.bool_]:
        """Being placed is no move."""
        return np.where(
            homes_of(self.instance) >= 0, self.machine != homes_of(self.instance), False
        )

    @cached_property
    def usage(self) -> Ints:
        return self._by_machine(self.machine[self.placed], self.instance.requirement[self.placed])

    @cached_property
    def left_behind(self) -> Ints:
        """What the processes that left each machine require."""
        instance = self.instance
        return self._by_machine(instance.assignment[self.moved], instance.requirement[self.moved])

    @cached_property
    def in_use(self) -> NDArray[np.bool_]:
        working = self.machine[(self.machine >= 0) & ~self.instance.daemon]
        return np.bincount(working, minlength=len(self.instance.capacity)) > 0

    def presence(self, place_of_machine: Ints) -> Ints:
        """Each service in each place where it runs, sorted and without repeats."""
        places = place_of_machine[self.machine[self.placed]]
        pairs = np.sort(self.instance.service[self.placed] * PLACES + places)
        distinct: Ints = pairs[np.diff(pairs, prepend=-1) != 0]
        return distinct

    def _by_machine(self, machines: Ints, amounts: Ints) -> Ints:
        sums = np.zeros(self.instance.capacity.shape[::-1], np.int64)
        for resource, row in enumerate(sums):
            np.add.at(row, machines, amounts[:, resource])
        return sums.T
