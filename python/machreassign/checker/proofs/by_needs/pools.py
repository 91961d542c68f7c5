"""The pools of a fleet, and the needs of each."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.failover import (
    excused_among,
    exempt_components,
    failover_of,
    kept_count,
    room_beside_daemons,
)
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.by_needs.hosts import HostNeed, host_needs
from machreassign.checker.rules import misplaced_processes
from machreassign.checker.validity import needs_repair
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, homes_of, lost_of, minimums_of
from machreassign.model.rules import Limits


@dataclass(frozen=True)
class Pool:
    """Its machines come in kinds, and from `least` to `most` of each kind stay."""

    costs: Ints
    least: Ints
    most: Ints
    offers: Ints
    """What one machine of each kind adds to each need."""
    demand: Ints
    """The least of each need."""
    loses_one: Flags
    """For each need, whether it must be met without the machine that offers most."""

    @property
    def linear_demand(self) -> Ints:
        """The demand, with the least that the lost machine can offer added to it.

        That machine offers no less than the smallest does, or than any that must stay.
        """
        largest = self.offers.max(axis=0)
        smallest = np.where(self.offers > 0, self.offers, largest).min(axis=0)
        largest_that_stays = self.offers[self.least > 0].max(axis=0, initial=0)
        lost = np.maximum(smallest, largest_that_stays)
        return self.demand + np.where(self.loses_one & (self.demand > 0), lost, 0)


class _Need(NamedTuple):
    offers: Ints
    """What each machine of the pool adds."""
    demand: int
    loses_one: bool = False


def pools_of(limits: Limits) -> Iterator[Pool]:
    """Stored certificates rely on the order of the pools, and on that of their needs."""
    instance = limits.instance
    homes = homes_of(instance)
    original = Placement(instance, homes)
    pool_of = _pool_numbers(original)
    needs = _Needs(original, pool_of)
    is_kept = np.bincount(homes[original.works & limits.pinned], minlength=len(pool_of)) > 0
    with_a_minimum = np.array([minimum.machines[0] for minimum in minimums_of(instance)], np.int64)
    for number in np.union1d(pool_of[homes[original.works]], pool_of[with_a_minimum]).tolist():
        machines = np.flatnonzero((pool_of == number) & ~closed_of(instance))
        if machines.size:
            costs = instance.running_cost[machines]
            yield _pool(costs, is_kept[machines], needs.of_pool(number, machines))


def _pool(costs: Ints, is_kept: Flags, needs: list[_Need]) -> Pool:
    """Machines that are alike in their cost, in having to stay and in every offer are one kind."""
    offers = np.column_stack([need.offers for need in needs])
    traits = np.column_stack([costs, is_kept, offers])
    _, examples, counts = np.unique(traits, axis=0, return_index=True, return_counts=True)
    return Pool(
        costs=costs[examples],
        least=np.where(is_kept[examples], counts, 0),
        most=counts,
        offers=offers[examples],
        demand=np.array([need.demand for need in needs], np.int64),
        loses_one=np.array([need.loses_one for need in needs], bool),
    )


class _Needs:
    """What is worked out once for the whole fleet, and then asked for pool by pool."""

    def __init__(self, original: Placement, pool_of: Ints) -> None:
        instance = original.instance
        self._requirement = instance.requirement
        self._limits_restarts = instance.limits_restarts
        self._works = original.works
        self._must_restart = _must_restart(original)
        self._pool_of_process = pool_of[original.machine]

        self._room = np.maximum(room_beside_daemons(instance), 0)
        above_safety = np.maximum(instance.capacity - instance.safety_capacity, 0)
        with_load_cost = np.where(instance.load_weight > 0, above_safety, 0)
        self._room_without_load_cost = np.maximum(self._room - with_load_cost, 0)

        self._host_needs: dict[int, list[HostNeed]] = defaultdict(list)
        for need in host_needs(original, self._must_restart):
            pools = np.unique(pool_of[need.hosts])
            if len(pools) == 1:
                self._host_needs[int(pools[0])].append(need)

        self._minimums: dict[int, list[HostNeed]] = defaultdict(list)
        for minimum in minimums_of(instance):
            hosts = np.isin(np.arange(len(pool_of)), minimum.machines)
            need = HostNeed(hosts, kept_count(instance, minimum))
            self._minimums[int(pool_of[minimum.machines[0]])].append(need)

    def of_pool(self, number: int, machines: Ints) -> list[_Need]:
        is_inside = self._works & (self._pool_of_process == number)
        restarts = is_inside & self._must_restart
        needs = []

        # The processes fit without a load cost.
        for resource, demand in enumerate(self._requirement[is_inside].sum(axis=0)):
            needs.append(_Need(self._room_without_load_cost[machines, resource], demand))

        # Those that must restart still fit when the largest machine has failed.
        restarting = np.where(self._limits_restarts, self._requirement[restarts].sum(axis=0), 0)
        for resource, demand in enumerate(restarting):
            needs.append(_Need(self._room[machines, resource], demand, loses_one=True))

        # There is a machine to run on, a second to restart on, and enough for a minimum of all.
        fewest = 2 if restarts.any() else int(is_inside.any())
        of_some_machines = list(self._host_needs[number])
        for minimum in self._minimums[number]:
            if minimum.hosts[machines].all():
                fewest = max(fewest, minimum.at_least)
            else:
                of_some_machines.append(minimum)
        needs.append(_Need(np.ones(len(machines), np.int64), fewest))

        for need in of_some_machines:
            needs.append(_Need(need.hosts[machines].astype(np.int64), need.at_least))
        return needs


def _must_restart(original: Placement) -> Flags:
    """Whether each process can restart after a failure in every valid solution."""
    must_restart = original.works & _always_survives(original)[original.machine]
    processes = np.flatnonzero(must_restart)
    must_restart[processes[excused_among(original, processes)]] = False
    return must_restart


def _always_survives(original: Placement) -> Flags:
    """The machines of the components that every valid solution lets survive a failure."""
    instance = original.instance
    is_never_placed = instance.daemon | instance.pinned | lost_of(instance)
    is_waiting = (original.machine < 0) & ~is_never_placed
    if not instance.survive or is_waiting.any() or needs_repair(instance):
        return np.zeros(len(instance.capacity), bool)
    failover = failover_of(original)
    may_not_survive = np.append(failover.component[failover.exposed], exempt_components(original))
    return ~np.isin(failover.component, may_not_survive)


def _pool_numbers(original: Placement) -> Ints:
    """A number for each machine. Two machines share one if a process may run on both, or if a
    minimum counts both.
    """
    instance = original.instance
    allowed = instance.allowed
    machine_count = len(instance.capacity)
    sets_in_use = np.unique(allowed.set_of[original.works])
    may_run_anywhere = (sets_in_use < 0).any()
    if may_run_anywhere:
        return np.zeros(machine_count, np.int64)

    pool_of = np.arange(machine_count)
    for number in sets_in_use.tolist():
        if not allowed.sets[number]:
            continue
        machines = np.concatenate([allowed.pools[part] for part in allowed.sets[number]])
        joined = np.unique(pool_of[machines])
        if len(joined) > 1:
            pool_of[np.isin(pool_of, joined)] = joined[0]
    # A process that must leave a machine outside its set counts where it may go.
    for process in misplaced_processes(original).tolist():
        joined = pool_of[allowed.mask(process, machine_count)]
        pool_of[np.isin(pool_of, joined)] = pool_of[original.machine[process]]
    for minimum in minimums_of(instance):
        joined = pool_of[list(minimum.machines)]
        pool_of[np.isin(pool_of, joined)] = joined.min()
    return pool_of
