"""How full a machine may be, in a fleet that tolerates the overload that it has today."""

from dataclasses import replace

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import keeps_headroom, remembered, with_checked
from machreassign.model.history import NO_HISTORY
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits


@remembered
def most_allowed(instance: Instance) -> Ints:
    """What each machine may hold in a solution. Under `cost`, an import keeps its headroom."""
    if not keeps_headroom(instance):
        return tolerated_capacity(instance)
    return np.maximum(
        np.minimum(instance.capacity, instance.safety_capacity), _usage_today(instance)
    )


@remembered
def tolerated_capacity(instance: Instance) -> Ints:
    """Each machine's capacity, or what it holds today if that is more and is tolerated."""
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

    It is for bounds and for other solvers. No figure for a user may come from it. The curves of
    the goal `cost` need the real capacities, so what serves that goal asks `most_allowed`.
    A history is left out, which gives more solutions and lower costs, and so keeps a bound true.
    """
    if limits.instance.history:
        limits = replace(limits, instance=_at_its_means(limits.instance))
    if not limits.instance.tolerate_overload or limits.instance.goal == "cost":
        return limits
    return replace(limits, instance=_plain_instance(limits.instance))


@remembered
def _at_its_means(instance: Instance) -> Instance:
    """Every solution of the fleet is one of this too, and costs no more here."""
    even_weight = instance.even_weight.copy()
    even_weight[list(instance.history.series)] = 0
    return with_checked(instance, history=NO_HISTORY, times=None, even_weight=even_weight)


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
