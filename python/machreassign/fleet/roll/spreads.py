"""The allowances that follow from a spread, which leaves each zone a least number of processes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from machreassign.fleet.roll.allowances import Allowance
from machreassign.fleet.roll.room import Room
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, domains_of
from machreassign.model.groups import Group
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask


def spread_allowances(
    instance: Instance, room: Room, rules: Sequence[Group], failures: Ints, excused: Ints
) -> Iterator[Allowance]:
    """Of like spreads over the same machines, only the one that needs the most of them counts."""
    caps = _caps_by_process(rules)
    is_in_service = ~closed_of(instance)
    no_restart = set(excused.tolist())
    most_needed: dict[tuple[bytes, bool], int] = {}
    for spread in filter(_binds_each_domain, rules):
        if not room.is_movable[list(spread.members)].all():
            continue
        usable = room.machines_for(spread.members) & is_in_service
        domains = _domains(instance, spread, usable)
        lead_of_the_others = spread.limit * (len(domains) - 1)
        if not domains or len(spread.members) <= lead_of_the_others:
            continue
        least = math.ceil((len(spread.members) - lead_of_the_others) / len(domains))
        needed = math.ceil(least / _most_on_a_machine(instance, spread, caps))
        for domain in domains:
            key = (usable & domain).tobytes(), no_restart.isdisjoint(spread.members)
            most_needed[key] = max(most_needed.get(key, 0), needed)
    for (mask_bytes, binds_restarts), needed in most_needed.items():
        machines = np.frombuffer(mask_bytes, bool)
        if machines.any():
            spare = max(int(machines.sum()) - needed, 0)
            yield Allowance(
                offers=machines.astype(np.int64),
                spare=spare,
                spare_if_several=spare,
                failures=int(failures[machines].min()) if binds_restarts else 0,
            )


def _binds_each_domain(rule: Group) -> bool:
    """An enforced rule judges only the domains that gain a process. With a limit of 1, that is
    enough to keep it whole. A skew that does not count closed machines can lose a domain."""
    is_binding = rule.strict or (rule.enforced and rule.limit == 1)
    return rule.kind == "skew" and rule.count_closed and is_binding and bool(rule.members)


def _domains(instance: Instance, spread: Group, usable: Mask) -> list[Mask]:
    """There are none if a member may go where the rule does not count it."""
    domain_of = domains_of(instance, spread.scope)
    is_counted = usable
    if spread.among is not None:
        is_counted = np.zeros(len(usable), bool)
        is_counted[list(spread.among)] = True
    is_counted = is_counted & (domain_of >= 0)
    if (usable & ~is_counted).any():
        return []
    return [domain_of == domain for domain in np.unique(domain_of[is_counted])]


def _caps_by_process(rules: Sequence[Group]) -> dict[int, list[Group]]:
    """The rules that limit how many of their members any one machine has."""
    caps = defaultdict(list)
    for rule in rules:
        is_cap = rule.kind == "at_most" and rule.scope == "machine" and rule.among is None
        if is_cap and rule.limit and (rule.strict or rule.enforced):
            for member in rule.members:
                caps[member].append(rule)
    return caps


def _most_on_a_machine(instance: Instance, spread: Group, caps: dict[int, list[Group]]) -> int:
    members = set(spread.members)
    limits = [cap.limit for cap in caps.get(spread.members[0], ()) if members <= set(cap.members)]
    services = np.unique(instance.service[list(members)])
    return min(len(members), int(instance.max_per_machine[services].sum()), *limits)
