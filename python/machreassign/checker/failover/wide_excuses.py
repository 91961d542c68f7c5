"""The processes that no room would let restart once several machines have failed together.

Besides those that are excused when their machine fails alone, there are two kinds. No machine that
is left could hold the one, as with a volume in a zone. The other is bound to its domain by a rule
that the platform enforces, as with one replica in each zone.
"""

from collections import defaultdict
from typing import NamedTuple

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
    if not rows.size:
        return is_excused
    numbers, starts = np.unique(scenarios[rows], return_index=True)
    places, machines = restarts.machines_of(numbers)
    machines_of_each = np.split(machines, np.flatnonzero(np.diff(places)) + 1)
    for failed, own in zip(machines_of_each, np.split(rows, starts[1:]), strict=True):
        loss = _Loss(placement, failed)
        is_excused[own] = [loss.excuses(process) for process in processes[own].tolist()]
    return is_excused


class _Sides(NamedTuple):
    """How a scenario divides a rule's domains, for one set of allowed machines."""

    is_left: Flags
    """Whether each domain still has a machine that they may use. The last entry is `OUTSIDE`."""
    left: int
    is_lost: Flags
    """Whether each has none, and has lost several."""


class _Loss:
    """One scenario. Many of its processes are alike, so it keeps its answers."""

    def __init__(self, placement: Placement, failed: Ints) -> None:
        self._placement = placement
        self._instance = placement.instance
        self._set_of = placement.instance.allowed.set_of
        self._domains = counted_domains(placement.instance)
        self._has_failed = np.zeros(len(placement.instance.capacity), bool)
        self._has_failed[failed] = True
        self._is_left = (placement.instance.availability != "down") & ~self._has_failed
        self._has_holder: dict[tuple[bytes, bytes], bool] = {}
        self._sides: dict[tuple[int, int], _Sides] = {}
        self._is_overfull: dict[tuple[int, int], bool] = {}

    def excuses(self, process: int) -> bool:
        party = self._party_of(process)
        return any(map(self._is_bound, party)) or not self._could_be_held(party)

    def _party_of(self, process: int) -> list[int]:
        """The process, and those that must restart together with it."""
        together = self._instance.together
        if together[process] < 0:
            return [process]
        restarts = self._instance.restartable & (self._placement.machine >= 0)
        return list(np.flatnonzero((together == together[process]) & restarts))

    def _could_be_held(self, party: list[int]) -> bool:
        instance = self._instance
        demand = instance.requirement[party].sum(axis=0)
        kind = (self._set_of[party].tobytes(), demand.tobytes())
        if kind not in self._has_holder:
            is_usable = np.logical_and.reduce([self._usable_by(member) for member in party])
            candidates = np.flatnonzero(is_usable)
            self._has_holder[kind] = bool(has_room_for(instance, candidates, demand).any())
        return self._has_holder[kind]

    def _usable_by(self, process: int) -> Flags:
        return np.asarray(self._is_left & self._instance.allowed.mask(process, len(self._is_left)))

    def _is_bound(self, process: int) -> bool:
        """Whether it loses its domain, and those that are left would get too many members."""
        for rule in capping_rules(self._instance).get(process, ()):
            row = self._domains.row_of[rule]
            sides = self._sides_of(row, process)
            own = self._domains.table[row, self._placement.machine[process]]
            has_no_way_out = sides.is_lost[own] and not sides.is_left[OUTSIDE]
            if has_no_way_out and self._would_be_overfull(rule, process, sides):
                return True
        return False

    def _sides_of(self, row: int, process: int) -> _Sides:
        key = (row, self._set_of[process])
        if key not in self._sides:
            domain_of = self._domains.table[row, :-1]
            is_left = np.zeros(len(domain_of) + 1, bool)
            is_left[domain_of[self._usable_by(process)]] = True
            hit = domain_of[self._has_failed & (domain_of != OUTSIDE)]
            has_lost_several = np.bincount(hit, minlength=len(is_left)) > 1
            self._sides[key] = _Sides(is_left, int(is_left.sum()), has_lost_several & ~is_left)
        return self._sides[key]

    def _would_be_overfull(self, rule: int, process: int, sides: _Sides) -> bool:
        key = (rule, self._set_of[process])
        if key not in self._is_overfull:
            group = groups_of(self._instance)[rule]
            machines = self._placement.machine[list(group.members)]
            machines = machines[machines >= 0]
            domains = self._domains.table[self._domains.row_of[rule], machines]
            need_places = np.count_nonzero(sides.is_left[domains] | self._has_failed[machines])
            self._is_overfull[key] = bool(need_places > group.limit * sides.left)
        return self._is_overfull[key]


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
