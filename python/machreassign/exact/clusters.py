"""The parts of a fleet that can be solved alone, and that are small enough for that."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from machreassign.checker.groups import counted_domains
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, homes_of
from machreassign.model.instance import Instance
from machreassign.model.native import native_of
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
    components = native_of(instance).components() if limits.max_moves is None else []
    if not components:
        return [Cluster(np.arange(len(instance.capacity)), np.flatnonzero(~instance.daemon))]
    clusters = [
        Cluster(np.array(machines), np.extract(~instance.daemon[processes], processes))
        for machines, processes in components
    ]
    return [cluster for cluster in clusters if cluster.workloads.size]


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
    # A daemon whose machine is down counts for a spread, but may be listed outside the cluster.
    is_outside = whole.daemon & (homes_of(whole) < 0) & ~np.isin(whole.assignment, cluster.machines)
    yield bool((whole.spread_min[whole.service[is_outside]] > 1).any())
    number_of = {group.rule: number for number, group in enumerate(groups_of(whole))}
    for rule, group in enumerate(groups_of(part)):
        number = number_of[group.rule]
        yield len(group.members) != len(groups_of(whole)[number].members)
        if group.kind == "skew":
            yield counted_domains(part).count_of[rule] != counted_domains(whole).count_of[number]
