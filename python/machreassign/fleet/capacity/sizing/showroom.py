"""A fleet with one machine of each kind that can be bought, and every workload waiting.

A *kind* is a model in a role. Every fleet that is tried is a part of this one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from machreassign.errors import InfeasibleError
from machreassign.fleet.capacity.sizing.capacities import equipped
from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.capacity.sizing.roles import Roles
from machreassign.fleet.facts import facts_of
from machreassign.fleet.hardware import fill_limit, largest_guest
from machreassign.fleet.sections import section_numbers
from machreassign.model.allowed import Allowed
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, with_checked
from machreassign.model.instance import Instance
from machreassign.model.parts import part_of
from machreassign.model.pools import Mask
from machreassign.solver import Placement

Size = tuple[int, ...]


@dataclass(frozen=True)
class Showroom:
    instance: Instance
    """Its workloads come first, and then the daemons."""
    model: Ints
    role: Ints
    cluster: Ints
    """These three are for each kind, and the next three for each workload."""
    role_today: Ints
    place_today: Ints
    home_cluster: Ints
    has_locations: bool

    @classmethod
    def of(cls, roles: Roles, catalogue: Catalogue, growth: Fraction) -> "Showroom":
        today, cluster_of = roles.instance, section_numbers(roles.clusters, roles.instance)
        role, model = np.nonzero(_on_sale(roles, catalogue))
        nowhere = np.full(len(roles.workloads), -1)
        fleet = part_of(today, roles.examples[role], roles.workloads, nowhere)
        fleet = equipped(fleet, roles, catalogue, growth, (role, model))
        cluster = cluster_of[roles.examples[role]]
        if facts_of(today).is_virtual:
            allowed = _by_size(fleet, roles, cluster)
        else:
            allowed = _by_catalogue(fleet.allowed, roles, [catalogue.pools[it] for it in model])
        fleet = with_checked(
            fleet,
            allowed=allowed,
            availability=np.full(len(role), "open", "U8"),
            pinned=np.zeros_like(fleet.pinned),
            balance=fleet.balance[:0],
        )
        places = today.assignment[roles.workloads]
        return cls(
            fleet,
            model,
            role,
            cluster,
            roles.role_of[places],
            places,
            roles.cluster_of_workload,
            roles.has_locations,
        )

    def of_clusters(self, numbers: list[int]) -> "Showroom":
        kinds = np.flatnonzero(np.isin(self.cluster, numbers))
        workloads = np.flatnonzero(np.isin(self.home_cluster, numbers))
        return replace(
            self,
            instance=part_of(self.instance, kinds, workloads, np.full(len(workloads), -1)),
            model=self.model[kinds],
            role=self.role[kinds],
            cluster=self.cluster[kinds],
            role_today=self.role_today[workloads],
            place_today=self.place_today[workloads],
            home_cluster=self.home_cluster[workloads],
        )

    def without_roles(self) -> "Showroom":
        """One kind for each model, with the most room that it has in any role, and only the rules
        on the number of machines. A bound on its price is a bound on ours."""
        instance, count = self.instance, len(self.home_cluster)
        models, kinds = np.unique(self.model, return_index=True)
        groups = tuple(
            it
            for it in instance.groups
            if (it.kind, it.scope, it.among) == ("at_most", "machine", None)
        )
        bare = with_checked(
            instance,
            groups=groups,
            allowed=Allowed(np.full(len(instance.assignment), -1)),
            spread_min=0 * instance.spread_min,
        )
        bare = part_of(bare, kinds, np.arange(count), np.full(count, -1))
        daemons = Placement(bare, bare.assignment).usage
        safe, whole = (
            np.array([it[self.model == model].max(axis=0) for model in models]) + daemons
            for it in self.rooms()
        )
        none, nobody = np.zeros(len(kinds), np.int64), np.zeros(count, np.int64)
        bare = with_checked(bare, capacity=whole, safety_capacity=safe)
        return Showroom(bare, models, none, none, nobody, nobody, nobody, has_locations=False)

    def fleet(self, counts: Ints, places: Ints | None = None) -> Instance:
        """So many machines of each kind, with the workloads in their places or waiting."""
        kinds, count = np.repeat(np.arange(len(counts)), counts), len(self.home_cluster)
        places = np.full(count, -1) if places is None else places
        fleet = part_of(self.instance, kinds, np.arange(count), places)
        return fleet if self.has_locations else with_checked(fleet, location=np.arange(len(kinds)))

    def rooms(self) -> tuple[Ints, Ints]:
        """What each kind has beside its daemons: within its headroom, and in all."""
        daemons = Placement(self.instance, self.instance.assignment).usage
        return fill_limit(self.instance) - daemons, self.instance.capacity - daemons

    def holders(self, room: Ints) -> Iterator[tuple[Mask, list[int]]]:
        """For each sort of workload, the kinds that can hold it, and the workloads of that sort.
        Those that must be together are one workload."""
        instance, count = self.instance, len(self.home_cluster)
        parties: dict[int, list[int]] = {}
        for process, party in enumerate(instance.together[:count].tolist()):
            parties.setdefault(party if party >= 0 else ~process, []).append(process)
        sizes, sets = instance.requirement.tolist(), instance.allowed.set_of.tolist()
        clusters, sorts = self.home_cluster.tolist(), dict[tuple[int, ...], dict[Size, list[int]]]()
        for members in parties.values():
            size = tuple(map(sum, zip(*(sizes[it] for it in members), strict=True)))
            key = clusters[members[0]], *{sets[it] for it in members}
            sorts.setdefault(key, {}).setdefault(size, []).extend(members)
        example_of = dict(zip(sets, range(len(sets)), strict=True))
        rooms, room_of = np.unique(room, axis=0, return_inverse=True)
        for (cluster, *own), by_size in sorts.items():
            masks = [instance.allowed.mask(example_of[it], len(room)) for it in own]
            allowed = np.logical_and.reduce([self.cluster == cluster, *masks])
            for size, members in by_size.items():
                fits = np.asarray((rooms >= size).all(axis=1))
                yield allowed & fits[room_of.ravel()], members

    def refuse_misfits(self) -> None:
        found = self.holders(self.rooms()[0])
        if misfits := sorted(it for kinds, members in found if not kinds.any() for it in members):
            say, first = labels_of(self.instance), misfits[0]
            size = ", ".join(
                f"{say.roughly(resource, amount)} of {say.name('resource', resource)}"
                for resource, amount in enumerate(self.instance.requirement[first])
                if amount
            )
            raise InfeasibleError(
                f"no model can hold {say.listed('process', misfits)}, beside its daemons, within "
                f"its headroom and in a pool that it may serve. {say.name('process', first)} needs "
                f"{size or 'a place'}, with any growth."
            )


def _on_sale(roles: Roles, catalogue: Catalogue) -> Mask:
    """For each role and model. A node's labels come with its role, so a pool of a cluster that some
    models name gets no other model."""
    allowed, is_import = roles.instance.allowed, facts_of(roles.instance).platform is not None
    special, rows = _special(roles, catalogue.pools), []
    for example in roles.examples:
        named = zip(allowed.pool_names, allowed.pools, strict=False)
        own = {name for name, pool in named if example in pool}
        is_plain = not (is_import and own & special)
        rows.append([bool(it & own) if it else is_plain for it in catalogue.pools])
    return np.asarray(np.array(rows, bool) & [it != 0 for it in catalogue.most])


def _special(roles: Roles, pools: list[set[str]]) -> set[str]:
    """The pools that models name, less the whole clusters."""
    return set().union(*pools) - {it.name for it in roles.clusters}


def _by_catalogue(allowed: Allowed, roles: Roles, pools: list[set[str]]) -> Allowed:
    """A pool that some models name has only those."""
    special, found = _special(roles, pools), list(allowed.pools)
    for at, name in enumerate(allowed.pool_names):
        if name in special:
            found[at] = np.array([it for it in found[at] if name in pools[it]], np.int64)
    return replace(allowed, pools=tuple(found))


def _by_size(fleet: Instance, roles: Roles, cluster: Ints) -> Allowed:
    """A virtual machine may use each host of its cluster that is no smaller than itself."""
    largest, count = largest_guest(fleet), len(roles.workloads)
    limited = np.isfinite(largest).any(axis=0)
    rows = np.column_stack([roles.cluster_of_workload, fleet.requirement[:count, limited]])
    sorts, sort_of = np.unique(rows, axis=0, return_inverse=True)
    pools = {(cluster == it).tobytes(): it for it in np.unique(cluster)}
    names = tuple(roles.clusters[it].name for it in pools.values() if roles.clusters[it].is_pool)
    numbers = {key: at for at, key in enumerate(pools)}
    masks = ((cluster == it[0]) & (largest[:, limited] >= it[1:]).all(axis=1) for it in sorts)
    set_of = np.full(len(fleet.assignment), -1)
    of_sort = [numbers.setdefault(it.tobytes(), len(numbers)) for it in masks]
    set_of[:count] = np.array(of_sort, np.int64)[sort_of.ravel()]
    return Allowed(
        set_of,
        tuple((it,) for it in numbers.values()),
        tuple(np.flatnonzero(np.frombuffer(it, bool)) for it in numbers),
        names,
    )
