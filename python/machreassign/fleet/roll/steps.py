"""One round of one cluster, and the fleet as such a round finds it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from machreassign.model.arguments import Ints, frozen
from machreassign.model.derived import closed_of, groups_of, homes_of, with_checked
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules


@dataclass(frozen=True, eq=False)
class Step:
    machines: tuple[int, ...]
    assignment: Ints
    """While those machines are out."""
    occupied: tuple[int, ...] = ()
    """Those of them that are not emptied."""

    @property
    def drained(self) -> tuple[int, ...]:
        return tuple(machine for machine in self.machines if machine not in self.occupied)


def moves_of(start: Ints, steps: Sequence[Step]) -> int:
    assignments = np.array([start, *(step.assignment for step in steps)])
    return int((assignments[1:] != assignments[:-1]).sum())


def as_solution(instance: Instance) -> Ints:
    """The fleet as it is. A solution lists nothing but daemons on a machine that is down."""
    return frozen(np.where(instance.daemon, instance.assignment, homes_of(instance)))


def standing_at(instance: Instance, assignment: Ints) -> Instance:
    return with_checked(instance, assignment=frozen(np.array(assignment, np.int64)))


def evacuating(instance: Instance, machines: Sequence[int]) -> Instance:
    """A search takes all that it can off these machines, and does not fail if something stays."""
    is_leaving = np.isin(np.arange(len(instance.capacity)), machines)
    is_leaving &= ~closed_of(instance)
    availability = np.where(is_leaving, "evacuate", instance.availability)
    return with_checked(during_round(instance, drained=()), availability=frozen(availability))


def during_round(
    instance: Instance, drained: Sequence[int], occupied: Sequence[int] = ()
) -> Instance:
    """With the rules that a check of the round goes by, but with no goal to free any machine."""
    closed = Limits.of(instance, Rules(drained=drained, cordoned=occupied)).instance
    groups = (replace(group, goal=None) if group.goal else group for group in groups_of(closed))
    return with_checked(closed, groups=tuple(groups), goal="relieve")
