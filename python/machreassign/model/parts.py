"""A fleet that is made of some machines and processes of another."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import Ints, frozen
from machreassign.model.derived import labels_of, move_matrix_of, with_checked
from machreassign.model.groups import Group, Scope, scope_among
from machreassign.model.history import NEW
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.minimums import Minimum
from machreassign.model.policy import ALONE, ANY
from machreassign.model.protection import Protection

OF_MACHINES = (
    "capacity",
    "safety_capacity",
    "location",
    "neighborhood",
    "running_cost",
    "availability",
)
OF_PROCESSES = ("requirement", "process_move_cost", "pinned", "daemon", "restartable")


def part_of(instance: Instance, machines: Ints, workloads: Ints, places: Ints) -> Instance:
    """The fleet of these `machines`, with the `workloads` on their `places` among them.

    No workload is a daemon. A machine may be taken several times, and brings its daemons each
    time; they are numbered after the workloads. Copies share a name until they are given their own.
    """
    daemons, places_of_daemons = _daemons_on(instance, machines)
    processes = np.append(workloads, daemons)
    together = np.append(instance.together[workloads], np.full(len(daemons), ALONE))
    is_together = together != ALONE
    together_sets, together[is_together] = np.unique(together[is_together], return_inverse=True)
    services, service = np.unique(instance.service[processes], return_inverse=True)
    dependencies = instance.dependencies[np.isin(instance.dependencies, services).all(axis=1)]
    groups = _groups_within(instance, machines, processes)
    labels = labels_of(instance).picked(
        {
            "machine": machines.tolist(),
            "process": processes.tolist(),
            "service": services.tolist(),
            "together": together_sets.tolist(),
        }
    )
    labels = replace(labels, names=labels.names | {"rule": tuple(group.rule for group in groups)})
    return with_checked(
        instance,
        **{name: getattr(instance, name)[machines] for name in OF_MACHINES},
        **{name: getattr(instance, name)[processes] for name in OF_PROCESSES},
        assignment=np.append(places, places_of_daemons),
        together=together,
        service=service,
        spread_min=instance.spread_min[services],
        max_per_machine=instance.max_per_machine[services],
        dependencies=np.searchsorted(services, dependencies),
        machine_names=labels.names.get("machine"),
        process_names=labels.names.get("process"),
        service_names=labels.names.get("service"),
        allowed=_allowed_within(instance, machines, workloads, len(processes)),
        groups=groups,
        traffic=instance.traffic.within(services, machines),
        history=instance.history.following(processes, instance.requirement[processes]),
        minimums=_minimums_within(instance, machines),
        _labels=labels,
        _protections=_protections_within(instance, machines),
        _move_matrix=move_matrix_of(instance).among(machines),
    )


def with_more(instance: Instance, requirement: Ints, places: Ints, allowed: Ints) -> Instance:
    """The fleet with a nameless process of one size on each of `places`, under no rule but the
    machines that are `allowed`."""
    old = instance.allowed

    def extended(array: NDArray[Any], value: int | bool) -> NDArray[Any]:
        return np.append(array, np.full(len(places), value))

    requirements = np.vstack([instance.requirement, np.tile(requirement, (len(places), 1))])
    rows = extended(np.arange(len(instance.assignment)), NEW)
    return with_checked(
        instance,
        service=extended(instance.service, len(instance.spread_min)),
        process_move_cost=extended(instance.process_move_cost, 1),
        pinned=extended(instance.pinned, False),
        daemon=extended(instance.daemon, False),
        restartable=extended(instance.restartable, True),
        together=extended(instance.together, ALONE),
        requirement=requirements,
        history=instance.history.following(rows, requirements),
        assignment=np.append(instance.assignment, places),
        spread_min=np.append(instance.spread_min, 0),
        max_per_machine=np.append(instance.max_per_machine, ANY),
        allowed=Allowed(
            set_of=extended(old.set_of, len(old.sets)),
            sets=(*old.sets, (len(old.pools),)),
            pools=(*old.pools, allowed),
        ),
        process_names=None,
        service_names=None,
        _labels=Labels(),
    )


def _daemons_on(instance: Instance, machines: Ints) -> tuple[Ints, Ints]:
    """The daemons of these machines, and where each one's machine stands among them."""
    daemons_of = defaultdict(list)
    for daemon in np.flatnonzero(instance.daemon).tolist():
        daemons_of[instance.assignment[daemon]].append(daemon)
    daemons: list[int] = []
    places: list[int] = []
    for place, machine in enumerate(machines.tolist()):
        daemons += daemons_of[machine]
        places += [place] * len(daemons_of[machine])
    return np.array(daemons, np.int64), np.array(places, np.int64)


def _allowed_within(instance: Instance, machines: Ints, workloads: Ints, processes: int) -> Allowed:
    """Keeps the pools that have one of the machines, if they have a name or a workload."""
    old = instance.allowed
    set_of = np.full(processes, ANYWHERE)
    restricted = np.flatnonzero(old.set_of[workloads] != ANYWHERE)
    old_sets, set_of[restricted] = np.unique(old.set_of[workloads[restricted]], return_inverse=True)
    in_use = {pool for number in old_sets.tolist() for pool in old.sets[number]}
    pools = {}
    for number in sorted(in_use | set(range(len(old.pool_names)))):
        is_inside = np.zeros(len(instance.capacity), bool)
        is_inside[old.pools[number]] = True
        if is_inside[machines].any():
            pools[number] = np.flatnonzero(is_inside[machines])
    new_number = {number: index for index, number in enumerate(pools)}
    return Allowed(
        set_of=frozen(set_of),
        sets=tuple(
            tuple(new_number[pool] for pool in old.sets[number] if pool in pools)
            for number in old_sets
        ),
        pools=tuple(pools.values()),
        pool_names=tuple(old.pool_names[pool] for pool in pools if pool < len(old.pool_names)),
    )


def _minimums_within(instance: Instance, machines: Ints) -> tuple[Minimum, ...]:
    """The minimums that have one of the machines. Each keeps its count, as the quorum does."""
    within = []
    for minimum in instance.minimums:
        copies = np.flatnonzero(np.isin(machines, minimum.machines))
        if copies.size:
            within.append(replace(minimum, machines=tuple(copies.tolist())))
    return tuple(within)


def _protections_within(instance: Instance, machines: Ints) -> tuple[Protection, ...]:
    within = []
    for protection in instance._protections:
        if protection.scope:
            protection = replace(protection, scope=protection.scope.picked(machines))
        if protection.machines is not None:
            copies = np.flatnonzero(np.isin(machines, protection.machines))
            protection = replace(protection, machines=tuple(copies.tolist()))
        within.append(protection)
    return tuple(within)


def _groups_within(instance: Instance, machines: Ints, processes: Ints) -> tuple[Group, ...]:
    """The rules that have a member among the processes, in the numbers of the part."""
    if not instance.groups:
        return ()
    copies_of: dict[int, list[int]] = {}
    for copy, process in enumerate(processes.tolist()):
        copies_of.setdefault(process, []).append(copy)
    among_by_id: dict[int, tuple[int, ...]] = {}

    def copies(members: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(copy for member in members for copy in copies_of.get(member, ())))

    def among(given: tuple[int, ...] | None) -> tuple[int, ...] | None:
        # Rules that share a list go on sharing one, so that the core gets it once.
        if given is None:
            return None
        if id(given) not in among_by_id:
            among_by_id[id(given)] = tuple(np.flatnonzero(np.isin(machines, given)).tolist())
        return among_by_id[id(given)]

    @cache
    def scope(given: str | Scope) -> str | Scope:
        return scope_among(given, machines)

    return tuple(
        replace(
            group,
            members=copies(group.members),
            others=copies(group.others),
            scope=scope(group.scope),
            among=among(group.among),
        )
        for group in instance.groups
        if not copies_of.keys().isdisjoint(group.members)
    )
