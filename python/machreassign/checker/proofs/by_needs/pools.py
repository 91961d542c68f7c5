"""The needs of each pool of machines that no process may enter or leave."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from machreassign.checker import needs_repair
from machreassign.checker.failover import exempt_components, failover_of, quorum_of
from machreassign.checker.failover.excuses import excused_among, room_beside_daemons
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.by_needs.hosts import host_needs
from machreassign.checker.rules import misplaced_processes
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, homes_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Pool:
    """Its machines come in kinds. From `least` to `counts` of each kind stay."""

    costs: Ints
    least: Ints
    counts: Ints
    offers: Ints
    """For each kind and need."""
    demand: Ints
    loses_one: Flags
    """For each need, whether it must be met without the machine that offers most."""

    @property
    def linear_demand(self) -> Ints:
        """The machine that is lost offers no less than the smallest, or than one that must stay."""
        smallest = np.where(self.offers > 0, self.offers, self.offers.max(axis=0)).min(axis=0)
        lost = np.maximum(smallest, self.offers[self.least > 0].max(axis=0, initial=0))
        return np.asarray(self.demand + lost * (self.loses_one & (self.demand > 0)))


def pools_of(limits: Limits) -> Iterator[Pool]:
    instance, homes = limits.instance, homes_of(limits.instance)
    original, works = Placement(instance, homes), (homes >= 0) & ~instance.daemon
    pool_of, room, is_safe = (
        _pool_numbers(instance),
        np.maximum(room_beside_daemons(instance), 0),
        _safe(original),
    )
    above = np.maximum(instance.capacity - instance.safety_capacity, 0) * (instance.load_weight > 0)
    is_kept = np.bincount(homes[works & limits.pinned], minlength=len(room)) > 0
    restarts = works & np.append(is_safe, False)[homes]
    restarts[restarts] = ~excused_among(original, np.flatnonzero(restarts))
    by_pool, quorum = defaultdict(list), quorum_of(instance)
    for machines, count in host_needs(original, restarts):
        if len(numbers := np.unique(pool_of[machines])) == 1:
            by_pool[numbers[0]].append((machines, count))
    for number in np.unique(pool_of[homes[works]]):
        own = np.flatnonzero((pool_of == number) & ~closed_of(instance))
        is_inside = works & (pool_of[homes] == number)
        offers = [np.maximum(room[own] - above[own], 0), room[own], np.ones(len(own), np.int64)]
        offers += [machines[own] for machines, _ in by_pool[number]]
        demand = np.hstack(
            [
                *(instance.requirement[it & is_inside].sum(axis=0) for it in (works, restarts)),
                max(quorum, 1 + (restarts & is_inside).any()),
                *(count for _, count in by_pool[number]),
            ]
        )
        rows = np.column_stack([instance.running_cost[own], is_kept[own], *offers])
        kinds, counts = np.unique(rows, axis=0, return_counts=True)
        loses_one = np.arange(len(demand)) // max(room.shape[1], 1) == 1
        if own.size:
            yield Pool(
                kinds[:, 0],
                kinds[:, 1] * counts,
                counts,
                kinds[:, 2:],
                demand,
                loses_one & bool(room.size),
            )


def _safe(original: Placement) -> Flags:
    """The machines of the components that every valid solution lets survive a failure."""
    instance, homes = original.instance, original.machine
    is_waiting = ((homes < 0) & ~instance.daemon & ~instance.pinned).any()
    if not instance.survive or is_waiting or needs_repair(instance):
        return np.zeros(len(instance.capacity), bool)
    found = failover_of(original)
    return ~np.isin(
        found.component, np.append(found.component[found.exposed], exempt_components(original))
    )


def _pool_numbers(instance: Instance) -> Ints:
    """A quorum is counted over the whole fleet, which makes that one pool."""
    allowed, homes = instance.allowed, homes_of(instance)
    numbers, works = np.arange(len(instance.capacity)), (homes >= 0) & ~instance.daemon
    if instance.quorum or (allowed.set_of[works] < 0).any():
        return 0 * numbers
    for number in np.unique(allowed.set_of[works]).tolist():
        joined = np.concatenate([numbers[:0], *(allowed.pools[it] for it in allowed.sets[number])])
        if len(found := np.unique(numbers[joined])) > 1:
            numbers[np.isin(numbers, found)] = found[0]
    # A process that must leave a machine outside its set counts where it may go.
    for process in misplaced_processes(Placement(instance, homes)).tolist():
        mask = allowed.mask(process, len(numbers))
        numbers[np.isin(numbers, numbers[mask])] = numbers[homes[process]]
    return numbers
