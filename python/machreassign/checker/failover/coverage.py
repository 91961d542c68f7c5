"""Whether every scenario of several machines is confirmed, by its own restarts or by shelters.

Components exchange no process and share no rule, so each is judged by itself. A *cluster* here is
the machines of one protection within one component.
"""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np

from machreassign.checker.arrays import Flags, grouped, pair
from machreassign.checker.failover.played import Outcome, Played
from machreassign.checker.failover.shelters import shelters_needed
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import protections_of
from machreassign.model.instance import Instance
from machreassign.model.protection import Protection
from machreassign.model.scenarios import Scenario, domain_scenarios, protection_numbers, within

MOST_LISTED = 100_000
"""The core never plays out more sets of a cluster's machines, so no more need be looked up."""


def cluster_numbers(instance: Instance, component_of: Ints) -> Ints:
    """The cluster of each machine. Those in no protection or in no component share -1."""
    numbers = protection_numbers(instance)
    is_inside = (numbers >= 0) & (component_of >= 0)
    clusters = np.full(len(numbers), -1)
    _, clusters[is_inside] = np.unique(pair(numbers, component_of)[is_inside], return_inverse=True)
    return clusters


class Coverage:
    def __init__(
        self,
        placement: Placement,
        played: Played,
        *,
        shelters: Ints,
        remains: Flags,
        cluster_of: Ints,
    ) -> None:
        """`shelters` says for each machine in how many it restarts."""
        instance = placement.instance
        self._in_use = placement.in_use
        self._played = played
        self._shelters = shelters
        self._matters = placement.in_use | (remains & (instance.availability == "open"))
        self._number_of = {machines: number for number, machines in enumerate(played.machines)}
        self._is_exposed = np.zeros(len(remains), bool)
        self.unsurvived: list[Outcome] = []
        """Of each cluster, each domain that is not survived, or the first such set of machines."""

        inside = np.flatnonzero(cluster_of >= 0)
        for machines in grouped(inside, cluster_of[inside]).values():
            protection = protections_of(instance)[protection_numbers(instance)[machines[0]]]
            if protection.is_wide:
                self._judge(within(protection, np.array(machines)))

    @property
    def exposed(self) -> Ints:
        """The machines in use that are in a scenario which is not confirmed."""
        return np.flatnonzero(self._is_exposed & self._in_use)

    def _judge(self, cluster: Protection) -> None:
        for scenario in domain_scenarios(cluster):
            if self._in_use[list(scenario.machines)].any() and not self._is_survived(scenario):
                self._expose([scenario])
        if cluster.count > 1:
            self._judge_sets(cluster)

    def _judge_sets(self, cluster: Protection) -> None:
        """An empty machine that takes no restarts changes nothing by failing."""
        machines = [machine for machine in cluster.machines or () if self._matters[machine]]
        needed = shelters_needed(cluster.count)
        sheltered = [machine for machine in machines if self._shelters[machine] >= needed]
        unsheltered = [machine for machine in machines if self._shelters[machine] < needed]
        sizes = range(2, min(cluster.count, len(machines)) + 1)
        set_count = sum(comb(len(machines), size) - comb(len(sheltered), size) for size in sizes)
        if set_count > MOST_LISTED:
            self._is_exposed[machines] = True
            own = (Scenario(each) for each in self._number_of if each[0] in machines)
            self._expose([scenario for scenario in own if not self._is_survived(scenario)])
        else:
            sets = _sets_with_one_of(unsheltered, sheltered, sizes)
            self._expose([scenario for scenario in sets if not self._is_survived(scenario)])

    def _is_survived(self, scenario: Scenario) -> bool:
        number = self._number_of.get(scenario.machines)
        return number is not None and bool(self._played.is_survived[number])

    def _expose(self, scenarios: list[Scenario]) -> None:
        """One is kept as an example, if possible one that is certain to strand something."""
        self._is_exposed[[machine for each in scenarios for machine in each.machines]] = True
        numbered = {
            self._number_of[each.machines]: each
            for each in scenarios
            if each.machines in self._number_of
        }
        if numbered:
            number = max(numbered, key=lambda number: bool(self._played.is_hopeless[number]))
            self.unsurvived.append(self._played.outcome(number, numbered[number]))


def _sets_with_one_of(leaders: list[int], others: list[int], sizes: range) -> Iterator[Scenario]:
    for size in sizes:
        for place, leader in enumerate(leaders):
            for rest in combinations(leaders[place + 1 :] + others, size - 1):
                yield Scenario(tuple(sorted((leader, *rest))))
