"""How many machines of some set must stay, since a rule limits its members on each."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.domains import counted_domains
from machreassign.checker.groups import ceilings_of
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of

Flags = NDArray[np.bool_]
MOST_RULES = 200
"""The rules with the most members are looked at, and no others."""


def host_needs(original: Placement, restarts: Flags) -> Iterator[tuple[Flags, int]]:
    """Sets of machines, each with its count. `restarts` are the processes that need one more."""
    instance, machines = original.instance, len(original.instance.capacity)
    works, set_of = (original.machine >= 0) & ~instance.daemon, instance.allowed.set_of
    mask = cache(lambda process: instance.allowed.mask(process, machines))
    skews, most = _skews(original), dict[bytes, int]()
    for members, limit, binds_restarts in _limited(original):
        if not (members := members[works[members]]).size:
            continue
        sets = np.unique(set_of[members], return_index=True)[1]
        allowed = np.any([mask(it) for it in members[sets].tolist()], axis=0)
        needs: list[tuple[Flags, Any]] = [
            (allowed, -(-len(members) // limit) + (binds_restarts and restarts[members].all()))
        ]
        for domain_of, count, skew in skews.get(members.tobytes(), ()):
            if (domain_of[allowed] >= 0).all():
                fewest = -(-(len(members) - skew * (count - 1)) // count)
                needs += [
                    (allowed & (domain_of == it), -(-fewest // limit))
                    for it in set(domain_of.tolist()) - {-1}
                ]
        for hosts, count in needs:
            most[hosts.tobytes()] = max(most.get(hosts.tobytes(), 0), int(count))
    return ((np.frombuffer(it, bool), count) for it, count in most.items() if count > 1 and any(it))


def _limited(original: Placement) -> list[tuple[Ints, int, bool]]:
    """The members and the limit of each rule, and whether it binds a restart."""
    instance, found = original.instance, []
    sizes = np.bincount(instance.service, minlength=len(instance.spread_min))
    for it in np.argsort(-(sizes / instance.max_per_machine), kind="stable")[:MOST_RULES]:
        if sizes[it] > instance.max_per_machine[it]:
            found.append(
                (np.flatnonzero(instance.service == it), int(instance.max_per_machine[it]), True)
            )
    groups = [
        it
        for it, holds in zip(groups_of(instance), _always_hold(original), strict=True)
        if holds and (it.kind, it.scope, it.among) == ("at_most", "machine", None) and it.limit
    ]
    groups.sort(key=lambda it: -len(it.members) / it.limit)
    return found + [
        (np.unique(it.members), it.limit, it.strict or it.enforced) for it in groups[:MOST_RULES]
    ]


def _skews(original: Placement) -> dict[bytes, list[tuple[Any, int, int]]]:
    """By their members: the domain of each machine, the number of domains and the limit."""
    instance, found = original.instance, dict[bytes, list[tuple[Any, int, int]]]()
    domains = counted_domains(instance)
    for at, (group, holds) in enumerate(
        zip(groups_of(instance), _always_hold(original), strict=True)
    ):
        if holds and group.kind == "skew" and 1 < domains.count_of[at] <= len(group.members) // 2:
            row = domains.table[domains.row_of[at], :-1]
            key = np.array(sorted(group.members), np.int64).tobytes()
            found.setdefault(key, []).append((row, int(domains.count_of[at]), group.limit))
    return found


def _always_hold(original: Placement) -> Flags:
    """For each rule, whether it holds in every valid solution."""
    if not groups_of(original.instance):
        return np.zeros(0, bool)
    return np.asarray(ceilings_of(original.instance) == 0)
