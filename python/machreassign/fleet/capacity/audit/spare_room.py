"""How many more processes of one size fit, with nothing moved.

A *slot* is room on a machine for one new process.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from machreassign.fleet.busy import busy_loads
from machreassign.fleet.capacity.audit.health import HOT_SHARE, Health
from machreassign.fleet.capacity.audit.new_process import (
    ProcessSize,
    in_finer_units,
    requirement_of,
)
from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import largest_guest
from machreassign.fleet.sections import clusters_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.parts import part_of, with_more
from machreassign.model.pools import Mask
from machreassign.solver import Placement, common_protection, failover_of, room_without_worst

MOST_PLACEMENTS = 600
"""A cluster with no more ways to take the new processes has them all tried, for an exact count."""
MOST_ADDED = 100_000
"""More new processes are tested in batches that stay together, which is quicker and finds fewer."""
LEAST_BUDGET_SHARE = 1 / 4
"""Most clusters are done at once, so each may take this much of what is left."""
EVALUATIONS_A_PROCESS = 20
"""What a test of every failure counts as. More leaves fewer tests under a limit on evaluations."""
FIRST_STEP_SHARE = 0.01
STEP_GROWTH = 3
"""The count is seldom far below its bound, so the steps down from there start small, and grow."""


@dataclass(frozen=True)
class Fit:
    count: int
    """How many fit while every failure is still survived."""
    limit: str | None
    """The resource that runs out first. None if no machine takes new processes."""
    ignoring_failures: int
    exact: bool
    """False if more might fit in a way that was not tried."""
    clusters: dict[str, "Fit"] = field(default_factory=dict)


def fit_of(today: Health, size: ProcessSize, audited: Mask, budget: Budget) -> Fit:
    """The goal must not be `pack`, under which an empty machine is gone."""
    instance, size = in_finer_units(today.as_instance(), size)
    facts = facts_of(instance)
    is_tainted = np.array(
        [bool(facts.machine(index).taints) for index in range(len(audited))], bool
    )
    takes_new = audited & (instance.availability == "open") & ~is_tainted
    if facts.platform and instance.tolerate_overload:
        # No plan for an export sends more to a busy machine, so its room is not offered either.
        # Tables of earlier releases have neither that rule nor the tolerance.
        takes_new &= (today.heat <= HOT_SHARE).all(axis=1)
    clusters = [cluster for cluster in clusters_of(instance) if audited[cluster.machines].any()]
    if facts.has_clusters:
        # A host outside any cluster takes nothing new.
        clusters = [cluster for cluster in clusters if cluster.is_pool]
    fits = {}
    for done, cluster in enumerate(clusters):
        if takes_new[cluster.machines].any():
            share = max(1 / (len(clusters) - done), LEAST_BUDGET_SHARE)
            room = SpareRoom(instance, cluster.machines, takes_new, size)
            if today.takes_no_more(cluster.machines[audited[cluster.machines]]):
                fits[cluster.name] = room.none()
            else:
                fits[cluster.name] = room.fit(budget.part(share))
        else:
            fits[cluster.name] = Fit(count=0, limit=None, ignoring_failures=0, exact=True)
    return _total(fits)


def _total(clusters: dict[str, Fit]) -> Fit:
    fits = clusters.values()
    roomiest = max(
        fits, key=lambda fit: (fit.count, fit.ignoring_failures, bool(fit.limit)), default=None
    )
    return Fit(
        count=sum(fit.count for fit in fits),
        limit=roomiest.limit if roomiest else None,
        ignoring_failures=sum(fit.ignoring_failures for fit in fits),
        exact=all(fit.exact for fit in fits),
        clusters=clusters,
    )


class SpareRoom:
    """What one cluster has left. Its arrays have a row for each of the cluster's machines."""

    def __init__(
        self, instance: Instance, machines: Ints, takes_new: Mask, size: ProcessSize
    ) -> None:
        today = Placement(instance, instance.assignment)
        failover = failover_of(today)
        workloads = np.flatnonzero(np.isin(today.machine, machines) & ~instance.daemon)
        self._cluster = _cluster_alone(today, machines, workloads)
        self._machines = machines
        self._protection = common_protection(instance, machines)
        self._size = requirement_of(instance, size, neighbours=workloads)
        is_large_enough = (self._size <= largest_guest(instance)[machines]).all(axis=1)
        self._takes_new = takes_new[machines] & is_large_enough

        capacity = np.where((instance.availability == "open")[:, None], instance.capacity, 0)
        self._free = np.maximum(capacity - today.usage, 0)[machines]
        """With a history it is the mean, which gives only a bound."""
        free_when_busy = np.maximum(capacity - busy_loads(today), 0)[machines]
        self._restarting = _load_of(today, np.setdiff1d(workloads, failover.excused))[machines]

        self._resources = np.flatnonzero(self._size)
        self._slots_by_resource = free_when_busy[:, self._resources] // self._size[self._resources]
        self._slots_by_resource[~self._takes_new] = 0
        self._slots = self._slots_by_resource.min(axis=1)
        self._limits_restarts = instance.limits_restarts[self._resources]

    def none(self) -> Fit:
        """The answer for a cluster that cannot look after what it has."""
        limit = self._scarcest(self._slots_by_resource.sum(axis=0))
        return Fit(count=0, limit=limit, ignoring_failures=int(self._slots.sum()), exact=True)

    def fit(self, budget: Budget) -> Fit:
        all_slots = int(self._slots.sum())
        if not self._cluster.survive:
            return replace(self.none(), count=all_slots)
        by_resource = self._bounds_after_a_failure()
        bound = max(min(int(by_resource.min()), self._slots_after_a_failure(), all_slots), 0)
        batch = bound // MOST_ADDED + 1
        count = batch * self._most_confirmed(bound // batch, batch, budget)
        tried_all = _has_few_placements(self._slots) and batch == 1 and not budget.is_spent()
        return Fit(
            count=count,
            limit=self._scarcest(by_resource),
            ignoring_failures=all_slots,
            exact=count == bound or tried_all,
        )

    def _scarcest(self, counts_by_resource: Ints) -> str:
        resource = self._resources[counts_by_resource.argmin()]
        return labels_of(self._cluster).name("resource", resource)

    def _bounds_after_a_failure(self) -> Ints:
        """The most new processes that each resource allows after the worst failure."""
        room = self._after_the_worst(self._free + self._restarting) - self._restarting.sum(axis=0)
        by_volume = room[self._resources] // self._size[self._resources]
        after = np.minimum(by_volume, self._after_the_worst(self._slots_by_resource))
        before = self._slots_by_resource.sum(axis=0)
        return np.asarray(np.where(self._limits_restarts, after, before))

    def _slots_after_a_failure(self) -> int:
        """How many new processes the machines could hold without those that hold most."""
        if not self._limits_restarts.any():
            return int(self._slots.sum())
        slots = self._slots_by_resource[:, self._limits_restarts].min(axis=1)
        return int(self._after_the_worst(slots))

    def _after_the_worst(self, room: Ints) -> Ints:
        return room_without_worst(self._protection, self._machines, room)

    def _most_confirmed(self, bound: int, batch: int, budget: Budget) -> int:
        """It steps down until some number of batches is confirmed, whatever that costs. It then
        bisects for as long as the budget lasts."""
        confirmed = 0
        highest = bound
        step = 0
        while confirmed < highest and not (confirmed and budget.is_spent()):
            middle = (confirmed + highest + 1) // 2
            count = middle if confirmed else max(highest - step, middle)
            placements = _placements(self._slots // batch, count)
            if any(self._survives(counts, batch, budget) for counts in placements):
                confirmed = count
            else:
                highest = count - 1
                step = max(STEP_GROWTH * step, int(FIRST_STEP_SHARE * bound), 1)
        return confirmed

    def _survives(self, counts: Ints, batch: int, budget: Budget) -> bool:
        """Whether every failure is survived with so many new batches on each machine."""
        fleet = with_more(
            self._cluster,
            self._size * batch,
            places=np.repeat(np.arange(len(counts)), counts),
            allowed=np.flatnonzero(self._takes_new),
        )
        budget.spend(EVALUATIONS_A_PROCESS * len(fleet.assignment))
        failover = failover_of(Placement(fleet, fleet.assignment))
        is_new_one_excused = (failover.excused >= len(self._cluster.assignment)).any()
        return not failover.exposed.size and not is_new_one_excused


def _cluster_alone(today: Placement, machines: Ints, workloads: Ints) -> Instance:
    if len(machines) == len(today.instance.capacity):
        return today.instance
    places = np.searchsorted(machines, today.machine[workloads])
    return part_of(today.instance, machines, workloads, places)


def _load_of(today: Placement, processes: Ints) -> Ints:
    """What these processes take of each machine."""
    load = np.zeros_like(today.usage)
    np.add.at(load, today.machine[processes], today.instance.requirement[processes])
    return load


def _has_few_placements(slots: Ints) -> bool:
    choices = slots[slots > 0] + 1
    # Each machine at least doubles the product, so a long list needs no multiplying.
    if len(choices) > MOST_PLACEMENTS.bit_length():
        return False
    return bool(math.prod(choices.tolist()) <= MOST_PLACEMENTS)


def _placements(slots: Ints, count: int) -> Iterator[Ints]:
    """Ways to fill `count` slots. The others lie evenly on all machines, or on the few that have
    most."""
    left_over = int(slots.sum()) - count
    roomiest = np.argsort(-slots, kind="stable")
    fewest = int(np.searchsorted(np.cumsum(slots[roomiest]), left_over)) + 1
    for width in dict.fromkeys((len(slots), fewest + 1, fewest)):
        machines = roomiest[:width]
        counts = slots.copy()
        counts[machines] -= _spread_evenly(left_over, limits=slots[machines])
        yield counts
    if _has_few_placements(slots):
        for filled in product(*(range(most + 1) for most in slots.tolist())):
            if sum(filled) == count:
                yield np.array(filled)


def _spread_evenly(total: int, *, limits: Ints) -> Ints:
    """Shares of `total` that are as equal as their `limits` allow, which come largest first."""
    levels = range(int(limits[0]) + 1)
    level = bisect_left(levels, total, key=lambda level: np.minimum(limits, level + 1).sum())
    shares = np.minimum(limits, level)
    shares[: total - shares.sum()] += 1
    return shares
