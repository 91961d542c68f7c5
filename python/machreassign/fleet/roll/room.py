"""The allowances that follow from the processes: their room, and the rules that keep them apart."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from machreassign.fleet.busy_period import in_busiest_period
from machreassign.fleet.roll.allowances import Allowance
from machreassign.fleet.roll.failures import Failures
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, restart_requirement_of
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.solver import Placement, most_allowed

MOST_SETS = 200
"""The room is summed in so many of the sets of machines that processes are confined to, those with
the most processes first. More may raise the bound, and slow each choice of a round."""
MOST_DOMAINS = 8
"""It is also summed without each of a cluster's largest domains, up to so many, with the same
trade-off."""


class Need(NamedTuple):
    """Processes that a rule keeps apart."""

    members: Ints
    machines: int
    """The fewest that they take."""
    is_binding: bool = True
    """False if the rule gives way in a drain."""


class Room:
    """What the machines offer to the processes that may move, which are all that a round shifts."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._today = Placement(instance, instance.assignment)
        self.is_movable: Mask = self._today.works & ~instance.pinned
        self.usage: Ints = self._usage_of(self.is_movable)
        """Of the processes that may move, by machine and resource."""
        self.counts: Ints = np.bincount(
            instance.assignment[self.is_movable], minlength=len(instance.capacity)
        )
        self.fixed_usage: Ints = self._today.usage - self.usage
        room = np.maximum(most_allowed(instance) - self.fixed_usage, 0)
        # A machine that is not open takes nothing new, and so offers what it has at most.
        is_open = instance.availability == "open"
        room = np.where(is_open[:, None], room, np.minimum(room, self.usage))
        self.offers: Ints = room * ~closed_of(instance)[:, None]
        self._masks: dict[int, Mask] = {}

    def allowances(self, rules: Sequence[Group], failures: Failures) -> Iterator[Allowance]:
        instance = self._instance
        yield from self._by_resource(failures, range(len(instance.transient)))
        if instance.history:
            when_busy = Room(in_busiest_period(instance, self._today.works))
            yield from when_busy._by_resource(failures, instance.history.series)
        yield from self._by_rule(rules, failures)

    def machines_for(self, processes: Sequence[int]) -> Mask:
        """Those on which any of the processes may be."""
        one_of_each_set = {self._instance.allowed.set_of[each]: each for each in processes}
        return np.asarray(np.any([self._mask(each) for each in one_of_each_set.values()], axis=0))

    def _usage_of(self, is_counted: Mask) -> Ints:
        return Placement(self._instance, np.where(is_counted, self._today.machine, -1)).usage

    def _by_resource(self, failures: Failures, resources: Collection[int]) -> Iterator[Allowance]:
        instance = self._instance
        to_restart = restart_requirement_of(instance)
        for machines, is_confined in self._confinements():
            demands = instance.requirement[is_confined].sum(axis=0)
            after_failure = to_restart[is_confined & failures.restarts].sum(axis=0)
            after_domain = to_restart[is_confined & failures.always_restarts].sum(axis=0)
            for resource in (resource for resource in resources if demands[resource]):
                offers = self.offers[:, resource] * machines
                total = int(offers.sum())
                yield Allowance(
                    offers=offers,
                    spare=max(total - int(demands[resource]), 0),
                    spare_if_several=total - int(after_failure[resource]),
                    failures=_least(failures.counts[machines]) if after_failure[resource] else 0,
                )
                if needed := int(after_domain[resource]):
                    yield from _without_each(failures.domains, offers, needed=needed)

    def _confinements(self) -> Iterator[tuple[Mask, Mask]]:
        """Sets of machines, each with the processes that can go nowhere else."""
        set_of = self._instance.allowed.set_of
        movable = np.flatnonzero(self.is_movable)
        if not movable.size:
            return
        numbers, firsts, sizes = np.unique(set_of[movable], return_index=True, return_counts=True)
        masks = np.array([self._mask(process) for process in movable[firsts].tolist()])
        most_used = masks[np.argsort(-sizes, kind="stable")[:MOST_SETS]]
        for machines in np.unique([masks.any(axis=0), *most_used], axis=0):
            is_within = ~(masks & ~machines).any(axis=1)
            yield machines, self.is_movable & np.isin(set_of, numbers[is_within])

    def _by_rule(self, rules: Sequence[Group], failures: Failures) -> Iterator[Allowance]:
        """Of like rules over the same machines, only the one that needs the most of them counts."""
        is_in_service = ~closed_of(self._instance)
        most_needed: dict[tuple[bytes, bool, bool], int] = {}
        for members, needed, is_binding in (*self._needs_of_services(), *self._needs_of(rules)):
            if needed > 1 and self.is_movable[members].all():
                machines = self.machines_for(members.tolist()) & is_in_service
                binds_restarts = is_binding and bool(failures.always_restarts[members].all())
                key = machines.tobytes(), is_binding, binds_restarts
                most_needed[key] = max(most_needed.get(key, 0), needed)
        for (mask_bytes, is_binding, binds_restarts), needed in most_needed.items():
            machines = np.frombuffer(mask_bytes, bool)
            spare = max(int(machines.sum()) - needed, 0)
            yield Allowance(
                offers=machines.astype(np.int64),
                spare=spare if is_binding else len(machines),
                spare_if_several=spare,
                failures=_least(failures.counts[machines]) if binds_restarts else 0,
            )
            if binds_restarts:
                yield from _without_each(failures.domains, machines.astype(np.int64), needed=needed)

    def _needs_of_services(self) -> Iterator[Need]:
        instance = self._instance
        movable = np.flatnonzero(self.is_movable)
        sizes = np.bincount(instance.service[movable], minlength=len(instance.spread_min))
        for service in np.flatnonzero(sizes > instance.max_per_machine):
            members = movable[instance.service[movable] == service]
            yield Need(members, math.ceil(len(members) / instance.max_per_machine[service]))
        for service in np.flatnonzero(instance.spread_min > 1):
            members = np.flatnonzero(instance.service == service)
            yield Need(members, int(instance.spread_min[service]))

    def _needs_of(self, rules: Sequence[Group]) -> Iterator[Need]:
        for group in rules:
            members = np.array(group.members, np.int64)
            is_binding = group.strict or group.enforced
            if group.kind == "at_least":
                yield Need(members, group.limit, is_binding=group.strict)
            elif group.kind == "at_most" and group.limit and self._counts_everywhere(group):
                members = members[self.is_movable[members]]
                yield Need(members, math.ceil(len(members) / group.limit), is_binding)

    def _counts_everywhere(self, group: Group) -> bool:
        """Whether no machine is outside the rule's domains, where any number could gather."""
        is_labelled = isinstance(group.scope, str) or all(group.scope.labels)
        return group.among is None and is_labelled

    def _mask(self, process: int) -> Mask:
        allowed = self._instance.allowed
        number = int(allowed.set_of[process])
        if number not in self._masks:
            self._masks[number] = allowed.mask(process, len(self._instance.capacity))
        return self._masks[number]


def _without_each(domains: Sequence[Mask], offers: Ints, *, needed: int) -> Iterator[Allowance]:
    """What is left when a domain fails must hold all that restarts."""
    concerned = [domain for domain in domains if offers[domain].any()]
    concerned.sort(key=lambda domain: -offers[domain].sum())
    for domain in concerned[:MOST_DOMAINS]:
        left = np.where(domain, 0, offers)
        total = int(left.sum())
        yield Allowance(offers=left, spare=total, spare_if_several=total - needed)


def _least(failures: Ints) -> int:
    return int(failures.min()) if failures.size else 0
