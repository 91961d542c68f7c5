"""How many machines of some set must stay, since a rule limits its members on each machine."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.arrays import Flags
from machreassign.checker.groups import ceilings_of, counted_domains
from machreassign.checker.groups.domains import OUTSIDE
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.arithmetic import divide_up
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of
from machreassign.model.groups import Group
from machreassign.model.instance import Instance

MOST_RULES = 200
"""So many services, and so many rules, are looked at: those that need the most machines. More
prove a little more, and make every pool's table wider."""


class MachineCount(NamedTuple):
    """At least so many machines of a set stay."""

    in_set: Flags
    """Whether each machine of the fleet is in the set."""
    at_least: int


class _Cap(NamedTuple):
    """No machine has more than `limit` of these members."""

    members: Ints
    limit: int
    binds_restarts: bool


class _Skew(NamedTuple):
    """No two domains differ by more than `limit` members."""

    domain_of: NDArray[np.int32]
    domain_count: int
    limit: int


def counts_that_rules_need(original: Placement, losses: Ints) -> list[MachineCount]:
    """The largest need of each set of machines, if it is for more than one machine.

    `losses` says for each process how many machines may fail at once without excusing it.
    """
    largest: dict[bytes, MachineCount] = {}
    for need in _every_need(original, losses):
        key = need.in_set.tobytes()
        if key not in largest or need.at_least > largest[key].at_least:
            largest[key] = need
    return [need for need in largest.values() if need.at_least > 1 and need.in_set.any()]


def _every_need(original: Placement, losses: Ints) -> Iterator[MachineCount]:
    """Members need their number divided by the limit, and one more for each that may fail."""
    instance = original.instance
    allowed_for = cache(partial(instance.allowed.mask, machines=len(instance.capacity)))
    skews_of = _skews_by_members(instance)
    for cap in [*_caps_of_services(instance), *_caps_of_rules(instance)]:
        members = cap.members[original.works[cap.members]]
        if not members.size:
            continue
        is_usable = _usable_by(instance, members, allowed_for)
        count = divide_up(len(members), cap.limit)
        if cap.binds_restarts:
            count += int(losses[members].min())
        yield MachineCount(is_usable, count)
        for skew in skews_of.get(tuple(members.tolist()), ()):
            yield from _needs_of_domains(skew, is_usable, len(members), cap.limit)


def _usable_by(instance: Instance, members: Ints, allowed_for: Callable[[int], Flags]) -> Flags:
    """The machines that are allowed for some member. One member speaks for each allowed set."""
    _, firsts = np.unique(instance.allowed.set_of[members], return_index=True)
    masks = [allowed_for(member) for member in members[firsts].tolist()]
    return np.asarray(np.any(masks, axis=0))


def _needs_of_domains(
    skew: _Skew, is_usable: Flags, member_count: int, per_machine: int
) -> Iterator[MachineCount]:
    """Each domain needs machines for the fewest members that it can have.

    It has fewest if each other domain has `limit` more. That only follows if no member can run
    outside the domains.
    """
    if (skew.domain_of[is_usable] == OUTSIDE).any():
        return
    lead_of_the_others = skew.limit * (skew.domain_count - 1)
    fewest_members = divide_up(member_count - lead_of_the_others, skew.domain_count)
    for domain in set(skew.domain_of.tolist()) - {OUTSIDE}:
        yield MachineCount(
            is_usable & (skew.domain_of == domain), divide_up(fewest_members, per_machine)
        )


def _caps_of_services(instance: Instance) -> Iterator[_Cap]:
    sizes = np.bincount(instance.service, minlength=len(instance.spread_min))
    machines_needed = sizes / instance.max_per_machine
    for service in np.argsort(-machines_needed, kind="stable")[:MOST_RULES]:
        limit = int(instance.max_per_machine[service])
        if sizes[service] > limit:
            yield _Cap(np.flatnonzero(instance.service == service), limit, binds_restarts=True)


def _caps_of_rules(instance: Instance) -> Iterator[_Cap]:
    def caps_every_machine(group: Group) -> bool:
        is_for_every_machine = group.scope == "machine" and group.among is None
        return group.kind == "at_most" and is_for_every_machine and group.limit > 0

    groups = list(filter(caps_every_machine, _rules_that_always_hold(instance).values()))
    groups.sort(key=lambda group: len(group.members) / group.limit, reverse=True)
    for group in groups[:MOST_RULES]:
        members = np.array(sorted(group.members), np.int64)
        yield _Cap(members, group.limit, binds_restarts=group.strict or group.enforced)


def _skews_by_members(instance: Instance) -> dict[tuple[int, ...], list[_Skew]]:
    """A skew with fewer than two members for each domain would add little, and is left out."""
    domains = counted_domains(instance)
    skews = defaultdict(list)
    for rule, group in _rules_that_always_hold(instance).items():
        if group.kind == "skew" and 1 < domains.count_of[rule] <= len(group.members) // 2:
            domain_of = domains.table[domains.row_of[rule], : len(instance.capacity)]
            skew = _Skew(domain_of, int(domains.count_of[rule]), group.limit)
            skews[tuple(sorted(group.members))].append(skew)
    return skews


def _rules_that_always_hold(instance: Instance) -> dict[int, Group]:
    """The rules that hold in every valid solution, by their numbers."""
    groups = groups_of(instance)
    if not groups:
        return {}
    return {rule: groups[rule] for rule in np.flatnonzero(ceilings_of(instance) == 0).tolist()}
