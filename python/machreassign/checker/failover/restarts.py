"""Checking the proposed restarts of all failures at once, each as if it were the only one.

`target` has the machine on which each process restarts if its own fails, or -1 if it does not.
Each function here gives the machines whose failure it refuses.
"""

import numpy as np

from machreassign.checker.arrays import Flags, first_of, pair, second_of, sums_by
from machreassign.checker.failover.broken_rules import failures_that_break_rules
from machreassign.checker.placement import Placement
from machreassign.checker.rules import is_away_from_group, misplaced_processes
from machreassign.model.arguments import Ints


def refused_failures(placement: Placement, target: Ints, remains: Flags) -> Ints:
    """The machines whose restarts break something. `remains` marks the machines that are there."""
    refused = [
        _with_wrong_targets(placement, target, remains),
        _with_split_groups(placement, target),
        _with_full_targets(placement, target),
        failures_that_break_rules(placement, target),
    ]
    return np.unique(np.concatenate(refused))


def _with_wrong_targets(placement: Placement, target: Ints, remains: Flags) -> Ints:
    """A process restarts on another machine, which is open and allowed.

    A daemon never does, and nor does a process that is not restartable.
    """
    instance = placement.instance
    takes_processes = remains & (instance.availability == "open")
    can_restart = instance.restartable & ~instance.daemon
    may_restart = can_restart & takes_processes[target] & (target != placement.machine)
    is_wrong: Flags = (target >= 0) & ~may_restart
    is_wrong[misplaced_processes(Placement(instance, target))] = True
    return placement.machine[is_wrong]


def _with_split_groups(placement: Placement, target: Ints) -> Ints:
    """Processes that must stay together restart on one machine, or not at all.

    One that is lost with its machine holds no other back.
    """
    instance = placement.instance
    together = instance.together
    holds_mates = instance.restartable | instance.daemon
    members = np.flatnonzero((together >= 0) & (placement.machine >= 0) & holds_mates)
    separated = members[is_away_from_group(together[members], target[members])]
    return placement.machine[separated]


def _with_full_targets(placement: Placement, target: Ints) -> Ints:
    """What one failure sends to one machine fits into what that machine has free.

    An overload that is tolerated today gives no room for a restart.
    """
    instance = placement.instance
    restarting = np.flatnonzero(target >= 0)
    route_of_process = pair(placement.machine[restarting], target[restarting])
    routes, route_of = np.unique(route_of_process, return_inverse=True)
    receivers = second_of(routes)
    free = np.maximum(instance.capacity - placement.usage, 0)
    is_too_much = np.zeros(len(routes), bool)
    for resource in np.flatnonzero(instance.limits_restarts):
        arriving = sums_by(route_of, instance.requirement[restarting, resource], len(routes))
        is_too_much |= arriving > free[receivers, resource]
    return first_of(routes[is_too_much])
