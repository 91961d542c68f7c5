"""How full a machine may be, in a fleet that tolerates the overload that it has today."""

from dataclasses import replace

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import remembered, with_checked
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits


@remembered
def most_allowed(instance: Instance) -> Ints:
    """What each machine may hold: its capacity, or what it holds today if that is tolerated."""
    if not instance.tolerate_overload:
        return instance.capacity
    return np.maximum(instance.capacity, _usage_today(instance))


def most_free_of_charge(instance: Instance) -> Ints:
    """What each machine may hold at no load cost. Only `pack` leaves a machine above its safety
    capacity, since `relieve` is asked to bring it back."""
    if not instance.tolerate_overload or instance.goal != "pack":
        return instance.safety_capacity
    return np.maximum(instance.safety_capacity, _usage_today(instance))


def as_plain_problem(limits: Limits) -> Limits:
    """The same solutions at the same costs, with what is tolerated written into the capacities.

    It is for bounds and for other solvers. No figure for a user may come from it.
    """
    if not limits.instance.tolerate_overload:
        return limits
    return replace(limits, instance=_plain_instance(limits.instance))


@remembered
def _plain_instance(instance: Instance) -> Instance:
    return with_checked(
        instance,
        capacity=most_allowed(instance),
        safety_capacity=most_free_of_charge(instance),
        tolerate_overload=False,
    )


@remembered
def _usage_today(instance: Instance) -> Ints:
    return Placement(instance, instance.assignment).usage
