"""What the machines of a fleet must offer: room in each pool, and a number of them for a rule."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from machreassign.fleet.sections import clusters_of
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, labels_of
from machreassign.model.groups import Group, Scope
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask

MOST_SETS = 100
"""Of the sets of allowed machines, those with the most processes are looked at. Each takes a pass
over the fleet."""


class Confinement(NamedTuple):
    """Processes that may run on these machines alone."""

    machines: Mask
    processes: Mask


@dataclass(frozen=True, eq=False)
class Spread:
    """Some processes need `count` different domains of `scope` among `machines`."""

    cause: str
    """The rule or the service, as a sentence would name it."""
    machines: Mask
    """Spreads over the same sets of allowed machines share one array."""
    scope: str | Scope
    count: int
    binds_restarts: bool
    """Whether it must still hold after a failure."""


def confinements(instance: Instance, processes: Mask) -> Iterator[Confinement]:
    """Sets of machines, each with those of `processes` that may run nowhere else.

    The whole fleet comes first.
    """
    sets = _AllowedSets(instance.allowed)
    distinct = {mask.tobytes(): mask for mask in _machine_sets(instance, processes)}
    for machines in distinct.values():
        confined = processes & sets.confined_to(machines)
        if confined.any():
            yield Confinement(machines, confined)


def spreads(instance: Instance, processes: Mask) -> Iterator[Spread]:
    """One for each rule or service that needs several domains. `processes` has no daemon."""
    usable = _UsableMachines(instance)
    yield from _rule_spreads(instance, processes, usable)
    yield from _service_spreads(instance, processes, usable)


def _machine_sets(instance: Instance, processes: Mask) -> Iterator[Mask]:
    """The whole fleet, the sets of allowed machines that most processes have, and the clusters."""
    allowed = instance.allowed
    count = len(instance.capacity)
    yield np.ones(count, bool)
    sets, first_users, user_counts = np.unique(
        np.where(processes, allowed.set_of, ANYWHERE), return_index=True, return_counts=True
    )
    for index in np.argsort(-user_counts, kind="stable")[:MOST_SETS]:
        if sets[index] != ANYWHERE:
            yield allowed.mask(int(first_users[index]), count)
    for cluster in clusters_of(instance):
        yield np.isin(np.arange(count), cluster.machines)


class _AllowedSets:
    """The machines of all pools, and the pools of all sets, in flat arrays for speed."""

    def __init__(self, allowed: Allowed) -> None:
        self._allowed = allowed
        self._machines = np.concatenate([np.zeros(0, np.int64), *allowed.pools])
        self._pool_of_entry = np.repeat(np.arange(len(allowed.pools)), [*map(len, allowed.pools)])
        self._pools = np.array([pool for pools in allowed.sets for pool in pools], np.int64)
        self._set_of_entry = np.repeat(np.arange(len(allowed.sets)), [*map(len, allowed.sets)])

    def confined_to(self, machines: Mask) -> Mask:
        """Whether each process may run on no other machines than these."""
        pool_is_inside = np.ones(len(self._allowed.pools), bool)
        pool_is_inside[self._pool_of_entry[~machines[self._machines]]] = False
        set_is_inside = np.ones(len(self._allowed.sets) + 1, bool)
        set_is_inside[self._set_of_entry[~pool_is_inside[self._pools]]] = False
        set_is_inside[ANYWHERE] = machines.all()
        return set_is_inside[self._allowed.set_of]


class _UsableMachines:
    """Finds the machines on which any of some processes may run."""

    def __init__(self, instance: Instance) -> None:
        self._allowed = instance.allowed
        self._machine_count = len(instance.capacity)
        set_of = instance.allowed.set_of.tolist()
        self._user_of = {allowed_set: process for process, allowed_set in enumerate(set_of)}
        self._unions: dict[frozenset[int], Mask] = {}

    def of(self, processes: Ints) -> Mask:
        sets = frozenset(self._allowed.set_of[processes].tolist())
        if sets not in self._unions:
            users = [self._user_of[allowed_set] for allowed_set in sets]
            masks = [self._allowed.mask(process, self._machine_count) for process in users]
            self._unions[sets] = np.logical_or.reduce(masks)
        return self._unions[sets]


def _rule_spreads(instance: Instance, processes: Mask, usable: _UsableMachines) -> Iterator[Spread]:
    @cache
    def covers_every_machine(scope: str | Scope) -> bool:
        return isinstance(scope, str) or all(scope.labels)

    for group in groups_of(instance):
        if group.among is not None:
            continue
        if group.kind == "at_least":
            spread = _at_least_spread(group, processes, usable)
        elif group.kind == "at_most" and covers_every_machine(group.scope):
            # A machine in no domain would take any number of members.
            spread = _at_most_spread(group, processes, usable)
        else:
            continue
        if spread:
            yield spread


def _at_least_spread(group: Group, processes: Mask, usable: _UsableMachines) -> Spread | None:
    members = np.array(group.members, np.int64)
    if group.limit < 2 or not members.size or not processes[members].all():
        return None
    return Spread(
        cause=f"the rule {group.rule}",
        machines=usable.of(members),
        scope=group.scope,
        count=group.limit,
        binds_restarts=group.strict,
    )


def _at_most_spread(group: Group, processes: Mask, usable: _UsableMachines) -> Spread | None:
    members = np.array(group.members, np.int64)
    members = members[processes[members]]
    count = math.ceil(len(members) / max(group.limit, 1))
    if count < 2:
        return None
    return Spread(
        cause=f"the rule {group.rule}",
        machines=usable.of(members),
        scope=group.scope,
        count=count,
        binds_restarts=group.strict or group.enforced,
    )


def _service_spreads(
    instance: Instance, processes: Mask, usable: _UsableMachines
) -> Iterator[Spread]:
    sizes = np.bincount(instance.service[processes], minlength=len(instance.spread_min))
    is_complete = (sizes > 0) & (sizes == np.bincount(instance.service, minlength=len(sizes)))
    counts_by_scope = {
        "machine": np.ceil(sizes / instance.max_per_machine),
        "location": np.where(is_complete, instance.spread_min, 0),
    }
    by_service = np.flatnonzero(processes)[np.argsort(instance.service[processes], kind="stable")]
    ends = np.cumsum(sizes)
    starts = ends - sizes
    for scope, counts in counts_by_scope.items():
        for service in np.flatnonzero(counts > 1).tolist():
            yield Spread(
                cause=f"the service {labels_of(instance).name('service', service)}",
                machines=usable.of(by_service[starts[service] : ends[service]]),
                scope=scope,
                count=int(counts[service]),
                binds_restarts=True,
            )
