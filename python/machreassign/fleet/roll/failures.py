"""The failures that a cluster's rounds keep room for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.model.scenarios import scenarios_of
from machreassign.solver import Failover, protections_of


@dataclass(frozen=True, eq=False, kw_only=True)
class Failures:
    counts: Ints
    """For each machine, how many of its cluster must be able to fail."""
    restarts: Mask
    """For each process, whether it needs a restart when so many fail."""
    domains: list[Mask]
    """Those whose failure is survived today. A round owes no room for the others."""
    always_restarts: Mask
    """For each process, whether it also needs one when its domain fails."""

    @classmethod
    def of(cls, instance: Instance, today: Failover) -> "Failures":
        machines = np.arange(len(instance.capacity))
        counts = np.zeros_like(machines)
        domains = []
        for protection in protections_of(instance):
            counts[list(protection.machines or ())] = protection.count
            domains += [np.isin(machines, own) for own in protection.domains().values()]
        always_restarts = np.ones(len(instance.assignment), bool)
        always_restarts[today.excused] = False
        # A process that is lost only with its domain, as for a zonal volume, survives its machine.
        restarts = always_restarts.copy()
        restarts[today.lost_with_others] = counts[instance.assignment[today.lost_with_others]] == 1
        is_short = lacks_room(today, len(machines))
        return cls(
            counts=counts,
            restarts=restarts,
            domains=[domain for domain in domains if not is_short[domain].any()],
            always_restarts=always_restarts,
        )


def lacks_room(today: Failover, machines: int) -> Mask:
    """For each machine, whether it exchanges processes with one that is exposed already."""
    if not today.exposed.size:
        return np.zeros(machines, bool)
    return np.isin(today.component, today.component[today.exposed])


def sets_with_room(instance: Instance, today: Failover) -> Iterator[tuple[int, ...]]:
    """The machines of each scenario, in the parts that have room today. For tiny fleets only."""
    is_short = lacks_room(today, len(instance.capacity))
    for protection in protections_of(instance):
        for scenario in scenarios_of(protection):
            if not is_short[list(scenario.machines)].any():
                yield scenario.machines
