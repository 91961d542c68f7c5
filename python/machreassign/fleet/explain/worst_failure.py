"""The load after a failure, with the restarts that the checker has confirmed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from machreassign.fleet.busy import peaks_with
from machreassign.fleet.explain.outages import all_outages
from machreassign.fleet.explain.section_figures import load_measures
from machreassign.fleet.explain.tested import given_away
from machreassign.fleet.sections import clusters_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of
from machreassign.model.pools import Mask
from machreassign.solver import (
    Failover,
    Outcome,
    Placement,
    Scenario,
    common_protection,
    domain_scenarios,
    outcomes_of,
    settled,
    within,
)


@dataclass(frozen=True, eq=False)
class LoadAfterFailure:
    most: Ints
    """The most that each machine holds of each resource after one of the failures."""
    is_survived: Mask
    """Whether each machine is in use, and its failures are survived. Only those count."""
    has_restarts: bool
    is_sampled: bool
    """Whether any few machines may fail, of which only the fullest and the largest were tried."""


def load_after_failure(after: Placement, failover: Failover) -> LoadAfterFailure:
    is_survived = after.in_use.copy()
    is_survived[failover.exposed] = False
    for outage in all_outages(after, failover):
        is_survived[outage.machines] = False
    restarts = np.where(is_survived[after.machine], failover.restarts, -1)
    most = most_after_a_failure(after, restarts)
    is_bearable = is_survived | ~after.in_use
    scenarios = [
        scenario
        for scenario in dict.fromkeys(_heaviest_scenarios(after))
        if is_bearable[list(scenario.machines)].all()
    ]
    for outcome in _outcomes(after, scenarios):
        most = np.maximum(most, _usage_after(after, outcome))
    return LoadAfterFailure(
        most,
        is_survived,
        has_restarts=bool((restarts >= 0).any()),
        is_sampled=any(scenario.domain is None for scenario in scenarios),
    )


def most_after_a_failure(after: Placement, restarts: Ints) -> Ints:
    """The most that each machine holds of each resource after any one machine has failed.

    `restarts` has the machine of each process after its own has failed, or -1.
    """
    machine_count = len(after.in_use)
    restarting = np.flatnonzero(restarts >= 0)
    if after.loads:
        failures = after.machine[restarting]
        return _peaks_after(after, restarting, targets=restarts[restarting], failures=failures)
    routes, route_of = np.unique(
        after.machine[restarting] * machine_count + restarts[restarting], return_inverse=True
    )
    arriving = np.zeros((len(routes), after.usage.shape[1]), np.int64)
    np.add.at(arriving, route_of, after.instance.requirement[restarting])
    most_arriving = np.zeros_like(after.usage)
    np.maximum.at(most_arriving, routes % machine_count, arriving)
    return after.usage + most_arriving


def _peaks_after(after: Placement, processes: Ints, *, targets: Ints, failures: Ints) -> Ints:
    """By replay, each machine's peak with all that any one of the `failures` sends to it."""
    arrivals = defaultdict(list)
    for process, target, failure in zip(processes, targets, failures, strict=True):
        arrivals[int(target), int(failure)].append(process)
    peaks = after.peaks.copy()
    for (target, _), arriving in arrivals.items():
        peaks[target] = np.maximum(peaks[target], peaks_with(after, target, np.array(arriving)))
    return peaks


def _heaviest_scenarios(after: Placement) -> Iterator[Scenario]:
    """Of each cluster, every domain, or for each resource the fullest and the largest machines."""
    instance = after.instance
    stays = ~given_away(after) & (after.in_use | ~closed_of(instance))
    for cluster in clusters_of(instance):
        machines = cluster.machines[stays[cluster.machines]]
        protection = within(common_protection(instance, machines), machines)
        yield from domain_scenarios(protection)
        for measure in load_measures(instance) if protection.count > 1 else ():
            for amounts in (after.peaks, instance.capacity):
                order = np.argsort(-amounts[machines, measure.index], kind="stable")
                yield Scenario(tuple(sorted(machines[order[: protection.count]].tolist())))


def _outcomes(after: Placement, scenarios: list[Scenario]) -> list[Outcome]:
    if not scenarios:
        return []
    outcomes = outcomes_of(settled(after, 1, given_away(after)), scenarios)
    return [outcome for outcome in outcomes if outcome.is_survived]


def _usage_after(after: Placement, outcome: Outcome) -> Ints:
    """The machines that have failed keep their figures."""
    same_failure = np.zeros_like(outcome.targets)
    return _peaks_after(after, outcome.restarting, targets=outcome.targets, failures=same_failure)
