"""The parts of a fleet that can be solved alone, and that are small enough for that."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from machreassign import _core
from machreassign.checker.arrays import grouped
from machreassign.checker.failover import failover_of, minds_failures
from machreassign.checker.groups import counted_domains
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, homes_of
from machreassign.model.instance import Instance
from machreassign.model.native import native_of, to_native
from machreassign.model.parts import part_of
from machreassign.model.policy import ALONE
from machreassign.model.rules import Limits

MOST_MACHINES = 16
MOST_PLACES = 3_000
"""A place is a process on a machine. Beyond these limits HiGHS seldom ends within a default run,
and its time is better spent on the search."""


@dataclass(frozen=True, eq=False)
class Cluster:
    """In the numbers of the whole fleet."""

    machines: Ints
    workloads: Ints
    """Its processes that are no daemons."""

    @property
    def places(self) -> int:
        return len(self.machines) * len(self.workloads)

    @property
    def is_small(self) -> bool:
        return len(self.machines) <= MOST_MACHINES and self.places <= MOST_PLACES


def clusters_of(limits: Limits) -> list[Cluster]:
    """The components that have a workload. A limit on moves ties them all together."""
    instance = limits.instance
    workloads = np.flatnonzero(~instance.daemon)
    if limits.max_moves is not None or not len(instance.capacity):
        return [Cluster(np.arange(len(instance.capacity)), workloads)]
    component_of = _components(instance)
    anchors = homes_of(instance)[workloads]
    for waiting in np.flatnonzero(anchors < 0).tolist():
        anchors[waiting] = instance.allowed.mask(workloads[waiting], len(component_of)).argmax()
    return [
        Cluster(np.flatnonzero(component_of == component), np.array(own))
        for component, own in sorted(grouped(workloads, component_of[anchors]).items())
    ]


def _components(instance: Instance) -> Ints:
    """Of each machine. The core tells them with the failures, which are played out only once."""
    if minds_failures(instance):
        return failover_of(Placement(instance, homes_of(instance))).component
    answer = _core.failover(native_of(instance), to_native(instance, instance.assignment))
    return np.asarray(answer["components"], np.int64)


@dataclass(frozen=True, eq=False)
class Cutout:
    """A cluster as a fleet of its own."""

    cluster: Cluster
    limits: Limits
    rows: Ints
    """The numbers that the cluster's workloads have in it."""

    def inward(self, assignment: Ints) -> Ints:
        own = self.limits.instance.assignment.copy()
        own[self.rows] = _places_among(self.cluster.machines, assignment[self.cluster.workloads])
        return own

    def outward(self, own: Ints, assignment: Ints) -> Ints:
        """The whole fleet's `assignment`, with the cluster's own in it."""
        merged = assignment.copy()
        merged[self.cluster.workloads] = np.append(self.cluster.machines, -1)[own[self.rows]]
        return merged


def cut_out(limits: Limits, cluster: Cluster) -> Cutout | None:
    """None if a rule would mean something else there."""
    whole = limits.instance
    if len(cluster.machines) == len(whole.capacity):
        return Cutout(cluster, limits, cluster.workloads)
    places = _places_among(cluster.machines, homes_of(whole)[cluster.workloads])
    part = part_of(whole, cluster.machines, cluster.workloads, places)
    if any(_differences(whole, part, cluster)):
        return None
    rows = np.arange(len(cluster.workloads))
    pinned = part.daemon.copy()
    pinned[rows] = limits.pinned[cluster.workloads]
    return Cutout(cluster, Limits(part, max_moves=None, pinned=pinned), rows)


def _places_among(machines: Ints, assignment: Ints) -> Ints:
    return np.where(np.isin(assignment, machines), np.searchsorted(machines, assignment), -1)


def _differences(whole: Instance, part: Instance, cluster: Cluster) -> Iterator[bool]:
    """For each thing that a part may lose, whether this one has."""
    yield bool((whole.together[whole.daemon] != ALONE).any())
    # A process that does not run counts for a spread, but may be listed outside the cluster.
    in_part = np.bincount(part.service)[part.service[: len(cluster.workloads)]]
    services = whole.service[cluster.workloads]
    yield bool(
        ((whole.spread_min[services] > 1) & (in_part < np.bincount(whole.service)[services])).any()
    )
    number_of = {group.rule: number for number, group in enumerate(groups_of(whole))}
    for rule, group in enumerate(groups_of(part)):
        number = number_of[group.rule]
        yield len(group.members) != len(groups_of(whole)[number].members)
        if group.kind == "skew":
            yield counted_domains(part).count_of[rule] != counted_domains(whole).count_of[number]
