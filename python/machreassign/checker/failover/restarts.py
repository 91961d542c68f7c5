"""Checking the proposed restarts of many scenarios at once, each as if it were the only one.

Each function here gives the scenarios that it refuses.
"""

import numpy as np

from machreassign.checker.arrays import Flags, first_of, grouped, pair, second_of, sums_by
from machreassign.checker.failover.broken_rules import scenarios_that_break_rules
from machreassign.checker.failover.restart_table import Restarts
from machreassign.checker.history import moments_at_risk, usual_peaks
from machreassign.checker.placement import Placement
from machreassign.checker.rules import is_allowed_on, is_away_from_group
from machreassign.model.arguments import Ints


def refused_scenarios(placement: Placement, restarts: Restarts, remains: Flags) -> Ints:
    """Those whose restarts break something. `remains` marks the machines that are there."""
    refused = [
        _with_wrong_processes(placement, restarts),
        _with_wrong_targets(placement, restarts, remains),
        _with_split_groups(placement, restarts),
        _with_full_targets(placement, restarts),
        _with_busy_targets(placement, restarts),
        scenarios_that_break_rules(placement, restarts),
    ]
    return np.unique(np.concatenate(refused))


def _with_wrong_processes(placement: Placement, restarts: Restarts) -> Ints:
    """A process restarts once, and only if its machine has failed.

    A daemon never does, and nor does a process that is not restartable.
    """
    instance = placement.instance
    can_restart = (instance.restartable & ~instance.daemon)[restarts.process]
    has_failed = restarts.has_failed(restarts.scenario, placement.machine[restarts.process])
    listed = np.sort(pair(restarts.scenario, restarts.process))
    repeated = listed[1:][listed[1:] == listed[:-1]]
    return np.append(restarts.scenario[~(can_restart & has_failed)], first_of(repeated))


def _with_wrong_targets(placement: Placement, restarts: Restarts, remains: Flags) -> Ints:
    """It restarts on a machine that has not failed, and that is open and allowed."""
    instance = placement.instance
    takes_processes = remains & (instance.availability == "open")
    is_right = (
        takes_processes[restarts.target]
        & ~restarts.has_failed(restarts.scenario, restarts.target)
        & is_allowed_on(instance, restarts.process, restarts.target)
    )
    return np.extract(~is_right, restarts.scenario)


def _with_split_groups(placement: Placement, restarts: Restarts) -> Ints:
    """Processes that must stay together restart on one machine, or not at all.

    One that is lost with its machine holds no other back.
    """
    instance = placement.instance
    together = instance.together
    holds_mates = (instance.restartable | instance.daemon) & (placement.machine >= 0)
    sizes = np.bincount(together[(together >= 0) & holds_mates], minlength=len(together))
    rows = np.flatnonzero(together[restarts.process] >= 0)
    groups = together[restarts.process[rows]]
    _, party_of, counts = np.unique(
        pair(restarts.scenario[rows], groups), return_inverse=True, return_counts=True
    )
    leaves_some = counts[party_of] < sizes[groups]
    is_split = leaves_some | is_away_from_group(party_of, restarts.target[rows])
    return restarts.scenario[rows[is_split]]


def _with_full_targets(placement: Placement, restarts: Restarts) -> Ints:
    """What one scenario sends to one machine fits into what that machine has free.

    An overload that is tolerated today gives no room for a restart.
    """
    instance = placement.instance
    routes, route_of = np.unique(pair(restarts.scenario, restarts.target), return_inverse=True)
    receivers = second_of(routes)
    free = np.maximum(instance.capacity - placement.usage, 0)
    is_too_much = np.zeros(len(routes), bool)
    for resource in np.flatnonzero(instance.limits_restarts):
        arriving = sums_by(route_of, instance.requirement[restarts.process, resource], len(routes))
        is_too_much |= arriving > free[receivers, resource]
    return first_of(routes[is_too_much])


def _with_busy_targets(placement: Placement, restarts: Restarts) -> Ints:
    """With a history, it fits at all moments but those that the risk allows.

    A machine that is overloaded already takes only what does not raise its peak.
    """
    instance = placement.instance
    refused = []
    for resource, loads in placement.loads.items():
        if not instance.limits_restarts[resource]:
            continue
        ceilings = np.maximum(instance.capacity[:, resource], usual_peaks(placement, resource))
        allowed = moments_at_risk(instance, resource)
        routes = pair(restarts.scenario, restarts.target)
        for route, processes in grouped(restarts.process, routes).items():
            target = second_of(np.array(route))
            arriving = instance.history.series[resource][processes].sum(axis=0, dtype=np.int64)
            if np.count_nonzero(loads[target] + arriving > ceilings[target]) > allowed:
                refused.append(route)
    return first_of(np.array(refused, np.int64))
