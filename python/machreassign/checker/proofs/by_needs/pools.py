"""The pools of a fleet, and the needs of each.

A *pool* here is a set of machines that no process may enter or leave. It is worked out from the
allowed machines, and may span several of the pools that a user has named.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.failover import (
    kept_count,
    room_beside_daemons,
)
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.by_needs.failures import Failures
from machreassign.checker.proofs.by_needs.machine_counts import MachineCount, counts_that_rules_need
from machreassign.checker.rules import misplaced_processes
from machreassign.model.allowed import ANYWHERE
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, homes_of, minimums_of
from machreassign.model.rules import Limits


@dataclass(frozen=True)
class Pool:
    """Its machines come in kinds, and from `least` to `most` of each kind stay."""

    costs: Ints
    """The running cost of one machine of each kind."""
    least: Ints
    most: Ints
    offers: Ints
    """What one machine adds to a need, with a row for each kind and a column for each need."""
    demand: Ints
    """For each need, what the machines that stay must offer together."""
    losses: Ints
    """For each need, how many of the machines that offer most it must be met without."""

    @property
    def linear_demand(self) -> Ints:
        """A demand that holds without `losses`, which prices cannot express.

        It adds the least that the lost machines can offer. They are the largest that stay, so each
        offers no less than the smallest does, or than its rank among those that must stay.
        """
        largest = self.offers.max(axis=0)
        smallest = np.where(self.offers > 0, self.offers, largest).min(axis=0)
        most_losses = int(self.losses.max())
        must_stay = np.repeat(self.offers, np.minimum(self.least, most_losses), axis=0)
        candidates = np.vstack([must_stay, np.zeros((most_losses, len(smallest)), np.int64)])
        lost = np.maximum(np.sort(candidates, axis=0)[::-1][:most_losses], smallest)
        is_lost = np.arange(most_losses)[:, None] < np.where(self.demand > 0, self.losses, 0)
        return np.asarray(self.demand + (lost * is_lost).sum(axis=0))


class _Need(NamedTuple):
    offers: Ints
    """What each machine of the pool adds."""
    demand: int
    losses: int = 0


def pools_of(limits: Limits) -> Iterator[Pool]:
    """Stored certificates rely on the order of the pools, and on that of their needs."""
    instance = limits.instance
    homes = homes_of(instance)
    original = Placement(instance, homes)
    pool_of = _pool_numbers(original)
    needs = _Needs(original, pool_of)
    must_stay = np.zeros(len(pool_of), bool)
    must_stay[homes[original.works & limits.pinned]] = True
    with_a_process = homes[original.works]
    with_a_minimum = np.array([minimum.machines[0] for minimum in minimums_of(instance)], np.int64)
    for number in np.union1d(pool_of[with_a_process], pool_of[with_a_minimum]).tolist():
        machines = np.flatnonzero((pool_of == number) & ~closed_of(instance))
        if machines.size:
            costs = instance.running_cost[machines]
            yield _pool(costs, must_stay[machines], needs.of_pool(number, machines))


def _pool(costs: Ints, must_stay: Flags, needs: list[_Need]) -> Pool:
    """Machines that are alike in their cost, in having to stay and in every offer are one kind."""
    offers = np.column_stack([need.offers for need in needs])
    traits = np.column_stack([costs, must_stay, offers])
    _, first_of_kind, counts = np.unique(traits, axis=0, return_index=True, return_counts=True)
    return Pool(
        costs=costs[first_of_kind],
        least=np.where(must_stay[first_of_kind], counts, 0),
        most=counts,
        offers=offers[first_of_kind],
        demand=np.array([need.demand for need in needs], np.int64),
        losses=np.array([need.losses for need in needs], np.int64),
    )


class _Needs:
    """What is worked out once for the whole fleet, and then asked for pool by pool."""

    def __init__(self, original: Placement, pool_of: Ints) -> None:
        instance = original.instance
        self._requirement = instance.requirement
        self._limits_restarts = instance.limits_restarts
        self._works = original.works
        self._failures = Failures(original, pool_of)
        self._pool_of_process = pool_of[original.machine]

        self._room = np.maximum(room_beside_daemons(instance), 0)
        above_safety = np.maximum(instance.capacity - instance.safety_capacity, 0)
        with_load_cost = np.where(instance.load_weight > 0, above_safety, 0)
        self._room_without_load_cost = np.maximum(self._room - with_load_cost, 0)

        # A count over several pools says nothing about any one of them, so it is left out.
        self._counts_of_rules: dict[int, list[MachineCount]] = defaultdict(list)
        for need in counts_that_rules_need(original, self._failures.losses):
            pools = np.unique(pool_of[need.in_set])
            if len(pools) == 1:
                self._counts_of_rules[int(pools[0])].append(need)

        self._minimums: dict[int, list[MachineCount]] = defaultdict(list)
        for minimum in minimums_of(instance):
            in_set = np.isin(np.arange(len(pool_of)), minimum.machines)
            need = MachineCount(in_set, kept_count(instance, minimum))
            self._minimums[int(pool_of[minimum.machines[0]])].append(need)

    def of_pool(self, number: int, machines: Ints) -> list[_Need]:
        is_inside = self._works & (self._pool_of_process == number)
        losses = np.where(is_inside, self._failures.losses, 0)
        most_losses = int(losses.max(initial=0))
        needs = []

        # The processes fit without a load cost.
        for resource, demand in enumerate(self._requirement[is_inside].sum(axis=0)):
            needs.append(_Need(self._room_without_load_cost[machines, resource], demand))

        # Those that must restart still fit when the largest machine has failed.
        needs += self._room_for(np.flatnonzero(losses), self._room[machines], losses=1)

        # The pool keeps a machine to run on, and one for each that may fail. A minimum that counts
        # all its machines can only raise that number.
        fewest = most_losses + int(is_inside.any())
        of_some_machines = list(self._counts_of_rules[number])
        for minimum in self._minimums[number]:
            if minimum.in_set[machines].all():
                fewest = max(fewest, minimum.at_least)
            else:
                of_some_machines.append(minimum)
        needs.append(_Need(np.ones(len(machines), np.int64), fewest))

        for need in of_some_machines:
            needs.append(_Need(need.in_set[machines].astype(np.int64), need.at_least))

        # The same holds without the largest few machines, and without each domain.
        if most_losses > 1:
            outlasting = np.flatnonzero(losses == most_losses)
            needs += self._room_for(outlasting, self._room[machines], losses=most_losses)
        for domain, outlasting in self._failures.domains(number):
            is_left = ~np.isin(machines, domain)
            needs += self._room_for(outlasting, self._room[machines] * is_left[:, None], losses=0)
        return needs

    def _room_for(self, processes: Ints, room: Ints, *, losses: int) -> list[_Need]:
        """A need for each resource, which asks nothing if that limits no restart."""
        demands = np.where(self._limits_restarts, self._requirement[processes].sum(axis=0), 0)
        return [_Need(room[:, resource], demand, losses) for resource, demand in enumerate(demands)]


def _pool_numbers(original: Placement) -> Ints:
    """The number of each machine's pool.

    Two machines are in one pool if a process may run on both, or if a minimum counts both.
    """
    instance = original.instance
    allowed = instance.allowed
    machine_count = len(instance.capacity)
    sets_in_use = np.unique(allowed.set_of[original.works])
    may_run_anywhere = (sets_in_use == ANYWHERE).any()
    if may_run_anywhere:
        return np.zeros(machine_count, np.int64)

    # Each machine begins as a pool of its own, and pools are then joined.
    pool_of = np.arange(machine_count)
    for number in sets_in_use.tolist():
        if not allowed.sets[number]:
            continue
        machines = np.concatenate([allowed.pools[part] for part in allowed.sets[number]])
        joined = np.unique(pool_of[machines])
        if len(joined) > 1:
            pool_of[np.isin(pool_of, joined)] = joined[0]
    # A process that runs outside its allowed machines joins its own machine to them.
    for process in misplaced_processes(original).tolist():
        joined = pool_of[allowed.mask(process, machine_count)]
        pool_of[np.isin(pool_of, joined)] = pool_of[original.machine[process]]
    for minimum in minimums_of(instance):
        joined = pool_of[list(minimum.machines)]
        pool_of[np.isin(pool_of, joined)] = joined.min()
    return pool_of
