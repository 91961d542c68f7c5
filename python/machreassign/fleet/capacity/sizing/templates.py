"""Choosing those of today's machines that new ones are copies of.

Machines share a template if no rule tells them apart: they have the same cluster, pools and zones.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from machreassign.fleet.facts import facts_of, measures_of
from machreassign.fleet.facts.measures import is_accelerator
from machreassign.fleet.sections import Section, clusters_of, section_numbers
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import Ints
from machreassign.model.derived import (
    domains_of,
    groups_of,
    labels_of,
    storage_minimums_of,
    with_checked,
)
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.minimums import Minimum
from machreassign.model.origin import Origin
from machreassign.model.pools import Mask
from machreassign.solver import Placement, common_protection, protections_of, unmet_rules

NONE = -1
"""The template or the cluster of what is not sized."""


@dataclass(frozen=True)
class Templates:
    today: Instance
    """Today's fleet, with only the rules that carry over. Its pools hold whole templates."""
    clusters: list[Section]
    machines: Ints
    """For each template, one of its machines."""
    cluster_of_template: Ints
    template_of_machine: Ints
    workloads: Ints
    """The processes that the new fleet has to hold."""
    cluster_of_workload: Ints
    has_locations: bool
    """Whether a rule counts locations that several machines share."""
    dropped_rules: list[str]


def templates_of(instance: Instance, sized: Mask, catalogue_pools: set[str]) -> Templates:
    """`sized` marks the machines that are to be replaced."""
    clusters = [
        replace(cluster, machines=cluster.machines[sized[cluster.machines]])
        for cluster in clusters_of(instance)
        if sized[cluster.machines].any()
    ]
    cluster_of_machine = section_numbers(clusters, instance)[: len(sized)]
    today, dropped_rules = _with_lasting_rules(instance)
    today = with_checked(today, minimums=tuple(_minimums_by_cluster(instance, clusters)))
    has_locations = _has_locations(today)
    traits = _traits(today, catalogue_pools, has_locations=has_locations)
    template_of_machine = np.full(len(sized), NONE)
    template_of_machine[sized] = _number_alike(
        np.column_stack([cluster_of_machine, *traits])[sized]
    )
    _, first_of_each = np.unique(template_of_machine[sized], return_index=True)
    machines = np.flatnonzero(sized)[first_of_each]
    cluster_of_process = _clusters_of_processes(today, clusters)
    workloads = np.flatnonzero((cluster_of_process != NONE) & ~today.daemon)
    allowed = _allowed_templates(today, template_of_machine)
    return Templates(
        today=with_checked(today, allowed=allowed),
        clusters=clusters,
        machines=machines,
        cluster_of_template=cluster_of_machine[machines],
        template_of_machine=template_of_machine,
        workloads=workloads,
        cluster_of_workload=cluster_of_process[workloads],
        has_locations=has_locations,
        dropped_rules=dropped_rules,
    )


def _with_lasting_rules(instance: Instance) -> tuple[Instance, list[str]]:
    """The instance with the rules that carry over, and the names of the others."""
    unmet = set(unmet_rules(Placement(instance, instance.assignment)))
    kept = []
    dropped = []
    for group in groups_of(instance):
        if not group.members or _shields_a_full_machine(instance, group):
            continue
        if _carries_over(instance, group, holds_today=group.rule not in unmet):
            kept.append(replace(group, goal=None))
        else:
            dropped.append(group.rule)
    return with_checked(instance, groups=tuple(kept)), dropped


def _minimums_by_cluster(instance: Instance, clusters: list[Section]) -> Iterator[Minimum]:
    """Clusters are sized apart, so each takes its share of a minimum that spans several."""
    for minimum in storage_minimums_of(instance):
        needed = minimum.count
        failures = common_protection(instance, np.array(minimum.machines)).count
        if failures > 1 and minimum.to_survive > 1:
            needed = max(needed, minimum.to_survive - 1 + failures)
        for cluster in clusters:
            inside = np.intersect1d(minimum.machines, cluster.machines).tolist()
            if count := math.ceil(needed * len(inside) / len(minimum.machines)):
                yield Minimum(tuple(inside), count, minimum.why)


def _shields_a_full_machine(instance: Instance, group: Group) -> bool:
    """An import makes such rules from today's load, which says nothing of a new machine."""
    is_invented = labels_of(instance).rule_origin(group.rule) is Origin.INVENTED
    return is_invented and group.kind == "at_most" and group.limit == 0


def _carries_over(instance: Instance, group: Group, *, holds_today: bool) -> bool:
    names_machines = group.among is not None
    if names_machines and facts_of(instance).is_virtual:
        return False
    more_machines_mend = group.scope == "machine" and group.kind != "skew" and not names_machines
    return group.strict or holds_today or more_machines_mend


def _has_locations(instance: Instance) -> bool:
    names = labels_of(instance).names
    is_numbered_as_machines = (instance.location == np.arange(len(instance.location))).all()
    is_named_as_machines = "location" not in names or names["location"] == names.get("machine")
    if is_numbered_as_machines and is_named_as_machines:
        return False
    has_rule = any(group.scope == "location" for group in instance.groups)
    return has_rule or bool((instance.spread_min > 1).any())


def _traits(
    instance: Instance, catalogue_pools: set[str], *, has_locations: bool
) -> Iterator[Ints | Mask]:
    """Each gives a value for every machine. Two machines that differ in one are not alike."""
    machines = np.arange(len(instance.capacity))
    for pool in _telling_pools(instance, catalogue_pools):
        yield np.isin(machines, instance.allowed.pools[pool])
    # Many rules share one long list of machines, which is looked at once.
    lists = {id(group.among): group.among for group in instance.groups if group.among}
    for among in lists.values():
        yield np.isin(machines, among)
    scopes = dict.fromkeys(group.scope for group in instance.groups)
    if instance.dependencies.size:
        scopes["neighborhood"] = None
    for scope in sorted(scopes, key=repr):
        if scope not in ("machine", "location"):
            yield domains_of(instance, scope)
    if has_locations:
        yield domains_of(instance, "location")
    for minimum in instance.minimums:
        yield np.isin(machines, minimum.machines)
    for protection in protections_of(instance):
        is_own = np.isin(machines, protection.machines or ())
        yield is_own
        if protection.scope:
            yield np.where(is_own, domains_of(instance, protection.scope), NONE)
    for measure in measures_of(instance):
        if is_accelerator(measure.name):
            yield instance.capacity[:, measure.index] > 0
    facts = facts_of(instance)
    yield np.array([facts.machine(machine).is_control_plane for machine in machines])
    architectures = [facts.machine(machine).architecture for machine in machines]
    yield np.unique(architectures, return_inverse=True)[1]


def _telling_pools(instance: Instance, catalogue_pools: set[str]) -> list[int]:
    allowed = instance.allowed
    pools = {allowed.pool_names.index(name) for name in catalogue_pools}
    # What a live migration needs of a host, such as its datastores, is no trait of a new one.
    if not facts_of(instance).is_virtual:
        for number in set(allowed.set_of.tolist()) - {ANYWHERE}:
            pools.update(allowed.sets[number])
    return [pool for pool in sorted(pools) if not _is_one_machine(allowed, pool)]


def _is_one_machine(allowed: Allowed, pool: int) -> bool:
    """Whether it is a list of one machine. A named pool that happens to have one is not."""
    return pool >= len(allowed.pool_names) and len(allowed.pools[pool]) == 1


def _number_alike(rows: ArrayLike) -> Ints:
    """Equal rows get the same number."""
    _, numbers = np.unique(np.asarray(rows), axis=0, return_inverse=True)
    return numbers.ravel()


def _clusters_of_processes(instance: Instance, clusters: list[Section]) -> Ints:
    """One that has no machine goes to the cluster with the most machines that it may use."""
    found = section_numbers(clusters, instance)[instance.assignment]
    for process in np.flatnonzero(instance.assignment < 0).tolist():
        may_use = instance.allowed.mask(process, len(instance.capacity))
        if not may_use.any():
            may_use[:] = True
        counts = [may_use[cluster.machines].sum() for cluster in clusters]
        found[process] = np.argmax(counts) if any(counts) else NONE
    return found


def _allowed_templates(instance: Instance, template_of_machine: Ints) -> Allowed:
    """A process that may use a machine may use any new one with that machine's template."""
    allowed = instance.allowed
    is_sized = template_of_machine != NONE
    pools = tuple(
        np.flatnonzero(np.isin(template_of_machine, template_of_machine[pool]) & is_sized)
        for pool in allowed.pools
    )
    sets = [tuple(pool for pool in own if pools[pool].size) for own in allowed.sets]
    if not facts_of(instance).platform:
        return Allowed(allowed.set_of, tuple(sets), pools, allowed.pool_names)
    # An import lets a pod stay on a node that it could not be moved to. That ends with the node.
    for number, own in enumerate(sets):
        sets[number] = tuple(pool for pool in own if not _is_one_machine(allowed, pool)) or own
    empty_sets = [number for number, own in enumerate(sets) if not own]
    set_of = np.where(np.isin(allowed.set_of, empty_sets), ANYWHERE, allowed.set_of)
    return Allowed(set_of, tuple(sets), pools, allowed.pool_names)
