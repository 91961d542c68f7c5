"""What is to be bought for: the types of machine on sale, and the workloads that they must hold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.hardware import fill_limit
from machreassign.model.allowed import ANYWHERE, Allowed
from machreassign.model.arguments import UNPLACED, Ints
from machreassign.model.derived import with_checked
from machreassign.model.instance import Instance
from machreassign.model.parts import part_of
from machreassign.model.policy import ALONE
from machreassign.model.pools import Mask
from machreassign.solver import Placement, Protection, common_protection, has_wide_scenarios


@dataclass(frozen=True, eq=False)
class Purchase:
    counts: Ints
    """How many machines of each type. The machines are numbered type by type."""
    places: Ints
    """The machine of each workload."""
    price: int


@dataclass(frozen=True, eq=False)
class Holders:
    """The types that can hold any one of some workloads."""

    types: Mask
    workloads: list[int]


@dataclass(frozen=True)
class Problem:
    instance: Instance
    """It has one machine of each type, and every fleet that is tried is made of copies of those.
    Its workloads are unplaced, and come before the daemons."""
    catalogue: Catalogue
    model_of_type: Ints
    template_of_type: Ints
    cluster_of_type: Ints
    template_of_workload: Ints
    machine_of_workload: Ints
    """These two say where each workload runs today."""
    cluster_of_workload: Ints
    has_locations: bool
    fewest_machines: int
    """Of each cluster."""

    @property
    def type_count(self) -> int:
        return len(self.model_of_type)

    @property
    def workload_count(self) -> int:
        return len(self.cluster_of_workload)

    @property
    def template_count(self) -> int:
        return len(np.unique(self.template_of_type))

    @property
    def prices(self) -> Ints:
        return self.instance.running_cost

    @cached_property
    def safe_room(self) -> Ints:
        """What each type has beside its daemons, within its headroom."""
        return fill_limit(self.instance) - _daemon_load(self.instance)

    @cached_property
    def whole_room(self) -> Ints:
        """The same with its headroom, which a restart may use."""
        return self.instance.capacity - _daemon_load(self.instance)

    @cached_property
    def minimums(self) -> list[tuple[Mask, int]]:
        """Each has some types, and how many machines of them must be bought."""
        types = np.arange(self.type_count)
        stated = [(np.isin(types, one.machines), one.count) for one in self.instance.minimums]
        return [*stated, *self._places_after_wide_failures()]

    def _places_after_wide_failures(self) -> Iterator[tuple[Mask, int]]:
        """Without these, a workload would be excused for want of any machine to restart on."""
        if not has_wide_scenarios(self.instance):
            return
        for types in self.distinct_holders(self.whole_room):
            if failures := self.protection_for(types).count:
                yield types, 1 + failures
            for outside in self.left_by_each_domain(types):
                yield outside, 1

    def protection_for(self, types: Mask) -> Protection:
        return common_protection(self.instance, np.flatnonzero(types))

    def left_by_each_domain(self, types: Mask) -> Iterator[Mask]:
        """For each domain that may fail, those of the types that are outside it, if any are."""
        if scope := self.protection_for(types).scope:
            labels = np.array(scope.labels)
            for label in sorted(set(labels[types].tolist()) - {""}):
                if (outside := types & (labels != label)).any():
                    yield outside

    @cached_property
    def whole_holders(self) -> list[Holders]:
        return list(self.holders(self.whole_room))

    def distinct_holders(self, room: Ints) -> list[Mask]:
        distinct = {holders.types.tobytes(): holders.types for holders in self.holders(room)}
        return list(distinct.values())

    def has_enough_machines(self, counts: Ints) -> bool:
        return bool(counts.sum() >= self.fewest_machines) and all(
            counts[types].sum() >= least for types, least in self.minimums
        )

    def purchase(self, counts: Ints, places: Ints) -> Purchase:
        return Purchase(counts, places[: self.workload_count], price=int(counts @ self.prices))

    def model_counts(self, purchase: Purchase) -> Ints:
        counts = np.zeros(len(self.catalogue.models), np.int64)
        np.add.at(counts, self.model_of_type, purchase.counts)
        return counts

    def fleet(self, counts: Ints, places: Ints | None = None) -> Instance:
        """So many machines of each type, with the workloads in their places or unplaced."""
        types = np.repeat(np.arange(self.type_count), counts)
        if places is None:
            places = np.full(self.workload_count, UNPLACED)
        fleet = part_of(self.instance, types, np.arange(self.workload_count), places)
        if self.has_locations:
            return fleet
        return with_checked(fleet, location=np.arange(len(types)))

    def of_clusters(self, clusters: list[int]) -> Problem:
        types = np.flatnonzero(np.isin(self.cluster_of_type, clusters))
        workloads = np.flatnonzero(np.isin(self.cluster_of_workload, clusters))
        if len(types) == self.type_count and len(workloads) == self.workload_count:
            return self
        return replace(
            self,
            instance=part_of(self.instance, types, workloads, np.full(len(workloads), UNPLACED)),
            model_of_type=self.model_of_type[types],
            template_of_type=self.template_of_type[types],
            cluster_of_type=self.cluster_of_type[types],
            template_of_workload=self.template_of_workload[workloads],
            machine_of_workload=self.machine_of_workload[workloads],
            cluster_of_workload=self.cluster_of_workload[workloads],
        )

    def relaxed(self) -> Problem:
        """One type for each model, with the most room that it has under any template, and only
        the rules on the number of machines. A bound on its price is a bound on this one's."""
        models, first_types = np.unique(self.model_of_type, return_index=True)
        instance = part_of(
            _with_only_machine_limits(self.instance),
            first_types,
            np.arange(self.workload_count),
            np.full(self.workload_count, UNPLACED),
        )

        def largest_capacity(room: Ints) -> Ints:
            rooms = [room[self.model_of_type == model].max(axis=0) for model in models]
            return np.asarray(np.array(rooms) + _daemon_load(instance))

        return replace(
            self,
            instance=with_checked(
                instance,
                capacity=largest_capacity(self.whole_room),
                safety_capacity=largest_capacity(self.safe_room),
            ),
            model_of_type=models,
            template_of_type=np.zeros_like(models),
            cluster_of_type=np.zeros_like(models),
            template_of_workload=np.zeros_like(self.template_of_workload),
            cluster_of_workload=np.zeros_like(self.cluster_of_workload),
            has_locations=False,
        )

    @cached_property
    def bundles(self) -> list[list[int]]:
        """Each has the workloads that must share a machine, which is mostly one alone."""
        bundles = []
        by_group: dict[int, list[int]] = {}
        for workload, group in enumerate(self.instance.together[: self.workload_count].tolist()):
            if group == ALONE:
                bundles.append([workload])
            elif group in by_group:
                by_group[group].append(workload)
            else:
                by_group[group] = [workload]
                bundles.append(by_group[group])
        return bundles

    def holders(self, room: Ints) -> Iterator[Holders]:
        """If each type has this `room`. Bundles that are alike are looked at once."""
        distinct_rooms, room_of_type = np.unique(room, axis=0, return_inverse=True)
        for bundles in self._bundles_by_allowed_types():
            allowed = self._allowed_types(bundles[0])
            for size, workloads in self._workloads_by_size(bundles).items():
                has_room = np.asarray((distinct_rooms >= size).all(axis=1))
                yield Holders(allowed & has_room[room_of_type.ravel()], workloads)

    def _bundles_by_allowed_types(self) -> list[list[list[int]]]:
        set_of = self.instance.allowed.set_of.tolist()
        cluster_of = self.cluster_of_workload.tolist()
        alike = defaultdict(list)
        for bundle in self.bundles:
            sets = frozenset(set_of[workload] for workload in bundle)
            alike[cluster_of[bundle[0]], sets].append(bundle)
        return list(alike.values())

    def _allowed_types(self, bundle: list[int]) -> Mask:
        allowed: Mask = self.cluster_of_type == self.cluster_of_workload[bundle[0]]
        for workload in bundle:
            allowed &= self.instance.allowed.mask(workload, self.type_count)
        return allowed

    @cached_property
    def _bundle_sizes(self) -> list[tuple[int, ...]]:
        """For the first workload of each bundle, what the whole bundle needs."""
        sizes = self.instance.requirement.copy()
        for first, *others in self.bundles:
            if others:
                sizes[first] += sizes[others].sum(axis=0)
        return [tuple(size) for size in sizes.tolist()]

    def _workloads_by_size(self, bundles: list[list[int]]) -> dict[tuple[int, ...], list[int]]:
        """The size is that of a workload's whole bundle."""
        by_size: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for bundle in bundles:
            by_size[self._bundle_sizes[bundle[0]]] += bundle
        return by_size


def _daemon_load(instance: Instance) -> Ints:
    """Only the daemons are placed."""
    return Placement(instance, instance.assignment).usage


def _with_only_machine_limits(instance: Instance) -> Instance:
    groups = tuple(
        group
        for group in instance.groups
        if group.kind == "at_most" and group.scope == "machine" and group.among is None
    )
    return with_checked(
        instance,
        groups=groups,
        minimums=(),
        survive=common_protection(instance, np.arange(len(instance.capacity))).count,
        allowed=Allowed(np.full(len(instance.assignment), ANYWHERE)),
        spread_min=np.zeros_like(instance.spread_min),
    )
