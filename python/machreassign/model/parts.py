"""A fleet that is made of some machines and processes of another."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import Ints, frozen
from machreassign.model.derived import labels_of, move_matrix_of, with_checked
from machreassign.model.groups import Group, Scope
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.policy import ALONE, ANY

OF_MACHINES = (
    "capacity",
    "safety_capacity",
    "location",
    "neighborhood",
    "running_cost",
    "availability",
)
OF_PROCESSES = ("requirement", "process_move_cost", "pinned", "daemon")


def part_of(instance: Instance, machines: Ints, workloads: Ints, places: Ints) -> Instance:
    """A machine may be taken several times, and brings its daemons each time. They follow the
    `workloads`, which are no daemons and go to their `places` among the machines of the part.

    Copies share a name until they are given their own.
    """
    daemons = defaultdict(list)
    for daemon in np.flatnonzero(instance.daemon).tolist():
        daemons[instance.assignment[daemon]].append(daemon)
    pairs = [(it, at) for at, machine in enumerate(machines.tolist()) for it in daemons[machine]]
    copied, hosts = np.array(pairs, np.int64).reshape(-1, 2).T
    processes = np.append(workloads, copied)
    together = instance.together[processes]
    together[len(workloads) :] = ALONE
    parties, together[together >= 0] = np.unique(together[together >= 0], return_inverse=True)
    services, service = np.unique(instance.service[processes], return_inverse=True)
    dependencies = instance.dependencies[np.isin(instance.dependencies, services).all(axis=1)]
    groups, matrix = _groups(instance, machines, processes), move_matrix_of(instance)
    taken = {"machine": machines, "process": processes, "service": services, "together": parties}
    labels = _labels(labels_of(instance), taken, groups)
    arrays: dict[str, Any] = {
        **{name: getattr(instance, name)[machines] for name in OF_MACHINES},
        **{name: getattr(instance, name)[processes] for name in OF_PROCESSES},
        "assignment": np.append(places, hosts),
        "together": together,
        "service": service,
        "spread_min": instance.spread_min[services],
        "max_per_machine": instance.max_per_machine[services],
        "dependencies": np.searchsorted(services, dependencies),
    }
    return with_checked(
        instance,
        **arrays,
        **{f"{it}_names": labels.names.get(it) for it in ("machine", "process", "service")},
        allowed=_allowed(instance, machines, workloads, len(processes)),
        groups=groups,
        _labels=labels,
        _move_matrix=replace(
            matrix,
            row=matrix.row[machines],
            column=matrix.column[machines],
            diagonal=matrix.diagonal[machines],
        ),
    )


def with_more(instance: Instance, requirement: Ints, places: Ints, allowed: Ints) -> Instance:
    """The fleet with a nameless process of one size on each of `places`, under no rule but the
    machines that are `allowed`."""
    old, count = instance.allowed, len(places)
    added = {
        "service": len(instance.spread_min),
        "process_move_cost": 1,
        "pinned": False,
        "daemon": False,
        "together": ALONE,
    }
    return with_checked(
        instance,
        **{
            name: np.append(getattr(instance, name), np.full(count, it))
            for name, it in added.items()
        },
        requirement=np.vstack([instance.requirement, np.tile(requirement, (count, 1))]),
        assignment=np.append(instance.assignment, places),
        spread_min=np.append(instance.spread_min, 0),
        max_per_machine=np.append(instance.max_per_machine, ANY),
        allowed=Allowed(
            np.append(old.set_of, np.full(count, len(old.sets))),
            (*old.sets, (len(old.pools),)),
            (*old.pools, allowed),
        ),
        process_names=None,
        service_names=None,
        _labels=Labels(),
    )


def _allowed(instance: Instance, machines: Ints, workloads: Ints, processes: int) -> Allowed:
    old, set_of = instance.allowed, np.full(processes, ANYWHERE)
    is_bound = np.flatnonzero(old.set_of[workloads] >= 0)
    sets, set_of[is_bound] = np.unique(old.set_of[workloads[is_bound]], return_inverse=True)
    used = {pool for it in sets.tolist() for pool in old.sets[it]}
    pools = {}
    for number in sorted(used | set(range(len(old.pool_names)))):
        is_inside = np.zeros(len(instance.capacity), bool)
        is_inside[old.pools[number]] = True
        if (pool := np.flatnonzero(is_inside[machines])).size:
            pools[number] = pool
    place_of = {number: at for at, number in enumerate(pools)}
    return Allowed(
        frozen(set_of),
        tuple(tuple(place_of[pool] for pool in old.sets[it] if pool in pools) for it in sets),
        tuple(pools.values()),
        tuple(old.pool_names[it] for it in pools if it < len(old.pool_names)),
    )


def _groups(instance: Instance, machines: Ints, processes: Ints) -> tuple[Group, ...]:
    copies: dict[int, list[int]] = {}
    for at, process in enumerate(processes.tolist() if instance.groups else ()):
        copies.setdefault(process, []).append(at)
    listed: dict[int, tuple[int, ...]] = {}

    def taken(members: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(at for it in members for at in copies.get(it, ())))

    def among(given: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if given is not None and id(given) not in listed:
            listed[id(given)] = tuple(np.flatnonzero(np.isin(machines, given)).tolist())
        return None if given is None else listed[id(given)]

    @cache
    def scope(given: str | Scope) -> str | Scope:
        if isinstance(given, str):
            return given
        return Scope(given.name, tuple(given.labels[it] for it in machines.tolist()))

    return tuple(
        replace(
            it,
            members=taken(it.members),
            others=taken(it.others),
            scope=scope(it.scope),
            among=among(it.among),
        )
        for it in instance.groups
        if not copies.keys().isdisjoint(it.members)
    )


def _labels(labels: Labels, taken: dict[str, Ints], groups: tuple[Group, ...]) -> Labels:
    labels = labels.picked({kind: indices.tolist() for kind, indices in taken.items()})
    return replace(labels, names=labels.names | {"rule": tuple(group.rule for group in groups)})
