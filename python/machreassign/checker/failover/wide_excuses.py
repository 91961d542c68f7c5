"""The processes that no room would let restart once several machines have failed together.

Besides those that are excused when their machine fails alone, there are two kinds. No machine that
is left could hold the one, as with a volume in a zone. The other is bound to its domain by a rule
that the platform enforces, as with one replica in each zone.
"""

from collections import defaultdict

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.failover.excuses import excused_among, has_room_for
from machreassign.checker.failover.restart_table import Restarts
from machreassign.checker.groups import counted_domains
from machreassign.checker.groups.domains import OUTSIDE
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, remembered
from machreassign.model.instance import Instance


def excused_in(placement: Placement, restarts: Restarts, scenarios: Ints, processes: Ints) -> Flags:
    """Whether each process is excused in the scenario that stands beside it. Those are in order."""
    distinct, place_of = np.unique(processes, return_inverse=True)
    is_excused = excused_among(placement, distinct)[place_of]
    rows = np.flatnonzero(~is_excused)
    numbers, starts = np.unique(scenarios[rows], return_index=True)
    places, machines = restarts.machines_of(numbers)
    machines_of_each = np.split(machines, np.flatnonzero(np.diff(places)) + 1)
    for failed, own in zip(machines_of_each, np.split(rows, starts[1:]), strict=True):
        loss = _Loss(placement, failed)
        is_excused[own] = [loss.excuses(process) for process in processes[own].tolist()]
    return is_excused


class _Loss:
    """One scenario. Many of its processes are alike, so it keeps its answers."""

    def __init__(self, placement: Placement, failed: Ints) -> None:
        self._placement = placement
        self._instance = placement.instance
        self._failed = failed
        self._is_left = placement.instance.availability != "down"
        self._is_left[failed] = False
        self._has_holder: dict[tuple[bytes, bytes], bool] = {}
        self._bound_domains: dict[tuple[int, int], set[int]] = {}

    def excuses(self, process: int) -> bool:
        party = self._party_of(process)
        return not self._could_be_held(party) or any(map(self._is_bound, party.tolist()))

    def _party_of(self, process: int) -> Ints:
        """The process, and those that must restart together with it."""
        together = self._instance.together
        if together[process] < 0:
            return np.array([process])
        restarts = self._instance.restartable & (self._placement.machine >= 0)
        return np.flatnonzero((together == together[process]) & restarts)

    def _could_be_held(self, party: Ints) -> bool:
        instance = self._instance
        demand = instance.requirement[party].sum(axis=0)
        kind = (instance.allowed.set_of[party].tobytes(), demand.tobytes())
        if kind not in self._has_holder:
            is_usable = np.logical_and.reduce([self._usable_by(member) for member in party])
            candidates = np.flatnonzero(is_usable)
            self._has_holder[kind] = bool(has_room_for(instance, candidates, demand).any())
        return self._has_holder[kind]

    def _usable_by(self, process: int) -> Flags:
        return np.asarray(self._is_left & self._instance.allowed.mask(process, len(self._is_left)))

    def _is_bound(self, process: int) -> bool:
        domains = counted_domains(self._instance)
        for rule in capping_rules(self._instance).get(process, ()):
            domain_of = domains.table[domains.row_of[rule]]
            key = (rule, int(self._instance.allowed.set_of[process]))
            if key not in self._bound_domains:
                self._bound_domains[key] = self._domains_that_bind(rule, process, domain_of)
            if domain_of[self._placement.machine[process]] in self._bound_domains[key]:
                return True
        return False

    def _domains_that_bind(self, rule: int, process: int, domain_of: Ints) -> set[int]:
        """Those that lose several machines and have none left for the process, if the domains that
        do have one would get more members than the rule lets them have."""
        group = groups_of(self._instance)[rule]
        left = np.unique(domain_of[:-1][self._usable_by(process)])
        if OUTSIDE in left:
            return set()
        machines = self._placement.machine[list(group.members)]
        needs_place = np.isin(domain_of[machines], left) | np.isin(machines, self._failed)
        if needs_place.sum() <= group.limit * len(left):
            return set()
        hit, failed_machines = np.unique(domain_of[self._failed], return_counts=True)
        return set(hit[failed_machines > 1].tolist()) - {OUTSIDE, *left.tolist()}


@remembered
def capping_rules(instance: Instance) -> dict[int, list[int]]:
    """For each process, its enforced rules that allow a domain `limit` members after a loss.

    A skew does so if it goes on counting the domain that is lost, which is then empty.
    """
    rules_of = defaultdict(list)
    for rule, group in enumerate(groups_of(instance)):
        caps_each = group.kind == "at_most" or (group.kind == "skew" and group.count_closed)
        if group.enforced and caps_each and group.scope != "machine":
            for member in group.members:
                rules_of[member].append(rule)
    return rules_of
