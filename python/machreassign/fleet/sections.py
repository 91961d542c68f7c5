"""The clusters or pools by which a fleet is presented, and the sets of them that stand alone."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, labels_of, remembered
from machreassign.model.instance import Instance
from machreassign.model.origin import Origin
from machreassign.model.words import plural

MOST_JOINED_NAMES = 3


@dataclass(frozen=True, eq=False)
class Section:
    name: str
    machines: Ints
    is_pool: bool = False
    """False for the machines that are in no pool, and for several pools together."""


@remembered
def sections_of(instance: Instance) -> tuple[Section, ...]:
    """Each machine is in one. Of pools that overlap, the largest is taken."""
    allowed, labels, count = instance.allowed, labels_of(instance), len(instance.capacity)
    words = labels.words
    pools = [
        Section(name, machines, is_pool=True)
        for name, machines in zip(allowed.pool_names, allowed.pools, strict=False)
        if machines.size and labels.pool_origin(name) is not Origin.SELECTED
    ]
    made_up = {pool for pool in pools if labels.pool_origin(pool.name) is not Origin.GIVEN}
    pools.sort(key=lambda it: (it in made_up, -len(it.machines)))
    found, rest = _disjoint(pools, count)
    if rest.size:
        found, rest = _disjoint((it for it in pools if it not in made_up), count)
    found.sort(key=lambda it: it.machines.min())
    if rest.size or not found:
        name = f"other {words.machines}" if found else f"the {words.fleet}"
        found.append(Section(name, rest))
    return tuple(found)


def _disjoint(pools: Iterable[Section], count: int) -> tuple[list[Section], Ints]:
    found, is_taken = [], np.zeros(count, bool)
    for pool in pools:
        if not is_taken[pool.machines].any():
            found.append(pool)
            is_taken[pool.machines] = True
    return found, np.flatnonzero(~is_taken)


def section_numbers(sections: Iterable[Section], instance: Instance) -> Ints:
    """The section of each machine, and one more -1 for having no machine."""
    numbers = np.full(len(instance.capacity) + 1, -1)
    for number, section in enumerate(sections):
        numbers[section.machines] = number
    return numbers


@remembered
def clusters_of(instance: Instance) -> tuple[Section, ...]:
    """Sections are joined if a running process may go from one to the other, or a rule spans
    them."""
    sections, words = sections_of(instance), labels_of(instance).words
    joined = np.arange(len(sections))
    for linked in (
        _links(instance, section_numbers(sections, instance)) if len(sections) > 1 else ()
    ):
        if len(linked := linked - {-1}) > 1:
            numbers = joined[list(linked)]
            joined[np.isin(joined, numbers)] = numbers.min()

    def cluster(parts: list[Section]) -> Section:
        if len(parts) == 1:
            return parts[0]
        name = " + ".join(it.name for it in parts)
        if len(parts) == len(sections):
            name = f"the {words.fleet}"
        elif len(parts) > MOST_JOINED_NAMES:
            name = f"{parts[0].name} and {len(parts) - 1} more {plural(words.section)}"
        return Section(name, np.sort(np.concatenate([it.machines for it in parts])))

    return tuple(
        cluster([sections[it] for it in np.flatnonzero(joined == number)])
        for number in np.unique(joined)
    )


def _links(instance: Instance, section_of: Ints) -> Iterable[set[int]]:
    allowed, home = instance.allowed, section_of[instance.assignment]
    of_pool = [set(section_of[it].tolist()) for it in allowed.pools]
    works = ~instance.daemon & (home >= 0)
    for number, own in set(zip(allowed.set_of[works].tolist(), home[works].tolist(), strict=True)):
        if number < 0:
            yield set(section_of.tolist())
            return
        yield {own}.union(*(of_pool[it] for it in allowed.sets[number]))
    homes = home.tolist()
    for group in groups_of(instance):
        yield {homes[it] for it in (*group.members, *group.others)}
    for services in (*instance.dependencies, *np.argwhere(instance.spread_min > 1)):
        yield set(home[np.isin(instance.service, services)].tolist())
