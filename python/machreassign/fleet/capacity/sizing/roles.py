"""The roles that today's machines play. Each new machine takes over one of them.

Machines have one role if no rule tells them apart: they are in the same cluster, pools and zones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from machreassign.fleet.facts import facts_of
from machreassign.fleet.sections import Section, clusters_of, section_numbers
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, groups_of, labels_of, with_checked
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.solver import Placement, room_beside_daemons, unmet_rules


@dataclass(frozen=True)
class Roles:
    instance: Instance
    """Today's fleet, with only the rules that carry over."""
    clusters: list[Section]
    examples: Ints
    """For each role, the machine whose labels and daemons a new one gets."""
    role_of: Ints
    """For each machine, and one more -1 for none."""
    workloads: Ints
    cluster_of_workload: Ints
    has_locations: bool
    """Whether a rule counts locations that several machines share."""
    dropped: list[str]
    """The rules that do not carry over."""

    @classmethod
    def of(cls, instance: Instance, inside: Mask, pools: set[str]) -> "Roles":
        """`pools` are those that the catalogue names."""
        clusters = [
            replace(it, machines=it.machines[inside[it.machines]]) for it in clusters_of(instance)
        ]
        clusters = [it for it in clusters if it.machines.size]
        cluster_of = section_numbers(clusters, instance)
        groups, dropped = _lasting(instance)
        instance = with_checked(instance, groups=groups)
        has_locations = _has_locations(instance)
        role_of = cluster_of[:-1]
        for trait in _traits(instance, pools, has_locations=has_locations):
            role_of = np.unique(role_of * (trait.max() + 2) + trait + 1, return_inverse=True)[1]
        role_of = np.where(inside, role_of, -1)
        role_of[inside] = np.unique(role_of[inside], return_inverse=True)[1]
        daemons = instance.capacity - room_beside_daemons(instance)
        burden = (daemons / np.maximum(daemons.max(axis=0), 1)).sum(axis=1)
        examples = np.zeros(role_of.max() + 1, np.int64)
        order = np.flatnonzero(inside)[np.argsort(burden[inside], kind="stable")]
        examples[role_of[order]] = order
        homes = _clusters_of_processes(instance, clusters, cluster_of)
        workloads = np.flatnonzero((homes >= 0) & ~instance.daemon)
        role_of = np.append(role_of, -1)
        instance = with_checked(instance, allowed=_by_role(instance, role_of, examples))
        return cls(
            instance,
            clusters,
            examples,
            role_of,
            workloads,
            homes[workloads],
            has_locations,
            dropped,
        )


def _lasting(instance: Instance) -> tuple[tuple[Group, ...], list[str]]:
    """More machines are sure to mend only some kinds of broken rule. A rule that names hosts of
    virtual machines goes with them."""
    unmet = set(unmet_rules(Placement(instance, instance.assignment)))
    is_virtual = facts_of(instance).is_virtual

    def lasts(group: Group) -> bool:
        if is_virtual and group.among is not None:
            return False
        is_mendable = group.scope == "machine" and group.kind != "skew" and group.among is None
        return group.strict or is_mendable or group.rule not in unmet

    groups = [it for it in groups_of(instance) if it.members]
    kept = tuple(replace(it, goal=None) for it in groups if lasts(it))
    return kept, [it.rule for it in groups if not lasts(it)]


def _has_locations(instance: Instance) -> bool:
    names = labels_of(instance).names
    is_own = (instance.location == np.arange(len(instance.location))).all()
    is_own &= names.get("location", names.get("machine")) == names.get("machine")
    counts = (instance.spread_min > 1).any() or any(
        it.scope == "location" for it in instance.groups
    )
    return bool(counts and not is_own)


def _traits(instance: Instance, named: set[str], *, has_locations: bool) -> Iterator[Ints]:
    """What a live migration needs of a host, such as its datastores, is no trait of a new one."""
    _say, allowed, machines = (
        labels_of(instance),
        instance.allowed,
        np.arange(len(instance.location)),
    )
    used = {pool for it in np.unique(allowed.set_of) if it >= 0 for pool in allowed.sets[it]}
    used = set() if facts_of(instance).is_virtual else used
    for pool in sorted(used | {allowed.pool_names.index(it) for it in named}):
        if _is_wide(allowed, pool):
            yield np.isin(machines, allowed.pools[pool]).astype(np.int64)
    for among in {id(it.among): it.among for it in instance.groups if it.among}.values():
        yield np.isin(machines, among).astype(np.int64)
    scopes = {it.scope for it in instance.groups} - {"machine", "location"}
    scopes |= {"neighborhood"} if instance.dependencies.size else set()
    yield from (domains_of(instance, it) for it in sorted(scopes, key=repr))
    if has_locations:
        yield domains_of(instance, "location")
    yield np.array([facts_of(instance).machine(it).kept == "control-plane" for it in machines], int)


def _is_wide(allowed: Allowed, pool: int) -> bool:
    return pool < len(allowed.pool_names) or len(allowed.pools[pool]) != 1


def _clusters_of_processes(instance: Instance, clusters: list[Section], cluster_of: Ints) -> Ints:
    """One that has no machine goes to the cluster with the most machines that it may use."""
    found = cluster_of[instance.assignment]
    for process in np.flatnonzero(instance.assignment < 0).tolist():
        mask = instance.allowed.mask(process, len(instance.capacity))
        usable = [(mask if mask.any() else ~mask)[it.machines].sum() for it in clusters]
        found[process] = np.argmax(usable) if max(usable) else -1
    return found


def _by_role(instance: Instance, role_of: Ints, examples: Ints) -> Allowed:
    """A process that is bound to one machine may use any with its role.

    An import lets a pod stay on a node that it could not be moved to. That ends with the node.
    """
    allowed, is_import = instance.allowed, facts_of(instance).platform is not None
    pools = tuple(examples[np.setdiff1d(role_of[it], [-1])] for it in allowed.pools)
    sets = [tuple(pool for pool in it if pools[pool].size) for it in allowed.sets]
    set_of = allowed.set_of
    if is_import:
        sets = [tuple(pool for pool in it if _is_wide(allowed, pool)) or it for it in sets]
        set_of = np.where(np.array([*map(bool, sets), False])[set_of], set_of, ANYWHERE)
    return Allowed(set_of, tuple(sets), pools, allowed.pool_names)
