"""The sections by which a fleet is presented, and the clusters that they form.

A section is a pool of machines, such as a VMware cluster or a node pool. A cluster is a set of
sections that shares no process and no rule with the rest of the fleet.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import facts_of
from machreassign.model.allowed import ANYWHERE
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, labels_of, remembered
from machreassign.model.groups import Scope
from machreassign.model.instance import Instance
from machreassign.model.origin import Origin
from machreassign.model.selection import column_of
from machreassign.model.words import plural

MOST_JOINED_NAMES = 3
"""A cluster of more sections is named after its first one, so that the name fits into a table."""
NO_SECTION = -1
ZONE = "zone"
"""The column that stands for a failure domain, as Kubernetes' zone label and vSAN's do."""


@dataclass(frozen=True, eq=False)
class Section:
    name: str
    machines: Ints
    is_pool: bool = False
    """False for the machines that are in no pool, and for several pools together."""


@remembered
def sections_of(instance: Instance) -> tuple[Section, ...]:
    """Each machine is in one. Of pools that overlap, the largest is taken."""
    words = labels_of(instance).words
    count = len(instance.capacity)
    given = _pools(instance, Origin.GIVEN)
    made_up = _pools(instance, Origin.POOL_LABEL, Origin.INVENTED)
    sections, rest = _disjoint([*given, *made_up], count)
    if rest.size:
        # Pools that the user never named are only of use if they complete the picture.
        sections, rest = _disjoint(given, count)
    sections.sort(key=lambda section: section.machines.min())
    if not sections:
        return (Section(f"the {words.fleet}", rest),)
    if rest.size:
        sections.append(Section(f"other {words.machines}", rest))
    return tuple(sections)


def section_numbers(sections: Iterable[Section], instance: Instance) -> Ints:
    """The section of each machine. A last entry gives `NO_SECTION` for the machine -1."""
    numbers = np.full(len(instance.capacity) + 1, NO_SECTION)
    for number, section in enumerate(sections):
        numbers[section.machines] = number
    return numbers


@remembered
def clusters_of(instance: Instance) -> tuple[Section, ...]:
    """Sections are joined if a running process may go from one to the other, or a rule spans
    them."""
    sections = sections_of(instance)
    if len(sections) == 1:
        return sections
    section_of = section_numbers(sections, instance)
    cluster_of = np.arange(len(sections))
    links = chain(_linked_by_moves(instance, section_of), _linked_by_rules(instance, section_of))
    for linked in links:
        if not cluster_of.any():
            break
        linked.discard(NO_SECTION)
        if len(linked) > 1:
            clusters = cluster_of[list(linked)]
            cluster_of[np.isin(cluster_of, clusters)] = clusters.min()
    return tuple(
        _joined(instance, [sections[number] for number in np.flatnonzero(cluster_of == cluster)])
        for cluster in np.unique(cluster_of)
    )


def separate_clusters(instance: Instance) -> list[Ints]:
    """The machines of each cluster, as the platform counts them.

    The node pools of Kubernetes are one cluster, even if no pod may change its pool.
    """
    facts = facts_of(instance)
    if facts.platform and not facts.has_clusters:
        return [np.arange(len(instance.capacity))]
    clusters = sections_of(instance) if facts.has_clusters else clusters_of(instance)
    return [cluster.machines for cluster in clusters]


@remembered
def zones_of(instance: Instance) -> Scope | None:
    """None if no machine has one."""
    try:
        return column_of(instance, ZONE, ZONE)
    except InputError:
        return None


def _pools(instance: Instance, *origins: Origin) -> list[Section]:
    """The named pools of these origins, the largest first."""
    allowed = instance.allowed
    pools = [
        Section(name, machines, is_pool=True)
        for name, machines in zip(allowed.pool_names, allowed.pools, strict=False)
        if machines.size and labels_of(instance).pool_origin(name) in origins
    ]
    return sorted(pools, key=lambda pool: -len(pool.machines))


def _disjoint(pools: Iterable[Section], machine_count: int) -> tuple[list[Section], Ints]:
    """Each pool that overlaps none that was taken before it, and the machines that are left."""
    taken = []
    is_covered = np.zeros(machine_count, bool)
    for pool in pools:
        if not is_covered[pool.machines].any():
            taken.append(pool)
            is_covered[pool.machines] = True
    return taken, np.flatnonzero(~is_covered)


def _linked_by_moves(instance: Instance, section_of: Ints) -> Iterator[set[int]]:
    """The section of a running process, with those that it may go to."""
    allowed = instance.allowed
    home_section = section_of[instance.assignment]
    is_running = ~instance.daemon & (home_section != NO_SECTION)
    if (allowed.set_of[is_running] == ANYWHERE).any():
        yield set(section_of.tolist())
        return
    sections_of_pool = [set(section_of[pool].tolist()) for pool in allowed.pools]
    pairs = zip(allowed.set_of[is_running].tolist(), home_section[is_running].tolist(), strict=True)
    for allowed_set, home in set(pairs):
        yield {home}.union(*(sections_of_pool[pool] for pool in allowed.sets[allowed_set]))


def _linked_by_rules(instance: Instance, section_of: Ints) -> Iterator[set[int]]:
    """The sections that run the processes of one rule, one dependency or one spread."""
    home_section = section_of[instance.assignment]
    homes = home_section.tolist()
    for group in groups_of(instance):
        yield {homes[process] for process in (*group.members, *group.others)}
    for services in (*instance.dependencies, *np.argwhere(instance.spread_min > 1)):
        yield set(home_section[np.isin(instance.service, services)].tolist())


def _joined(instance: Instance, parts: list[Section]) -> Section:
    if len(parts) == 1:
        return parts[0]
    words = labels_of(instance).words
    if len(parts) == len(sections_of(instance)):
        name = f"the {words.fleet}"
    elif len(parts) > MOST_JOINED_NAMES:
        name = f"{parts[0].name} and {len(parts) - 1} more {plural(words.section)}"
    else:
        name = " + ".join(part.name for part in parts)
    return Section(name, np.sort(np.concatenate([part.machines for part in parts])))
