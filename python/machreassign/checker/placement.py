"""The sums over an assignment that several constraints and costs read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance

PLACES = 2**32
"""A service in a place is the one number `service * PLACES + place`."""


@dataclass(frozen=True)
class Placement:
    instance: Instance
    machine: Ints

    @cached_property
    def moved(self) -> NDArray[np.bool_]:
        return np.not_equal(self.machine, self.instance.assignment)

    @cached_property
    def usage(self) -> Ints:
        return self._by_machine(self.machine, self.instance.requirement)

    @cached_property
    def left_behind(self) -> Ints:
        """What the processes that left each machine require."""
        instance = self.instance
        return self._by_machine(instance.assignment[self.moved], instance.requirement[self.moved])

    def presence(self, place_of_machine: Ints) -> Ints:
        """Each service in each place where it runs, sorted and without repeats."""
        pairs = np.sort(self.instance.service * PLACES + place_of_machine[self.machine])
        distinct: Ints = pairs[np.diff(pairs, prepend=-1) != 0]
        return distinct

    def _by_machine(self, machines: Ints, amounts: Ints) -> Ints:
        sums = np.zeros(self.instance.capacity.shape[::-1], np.int64)
        for resource, row in enumerate(sums):
            np.add.at(row, machines, amounts[:, resource])
        return sums.T
