"""What the machines of a fleet must offer: room in each pool, and a number of them for a rule."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.sections import clusters_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, labels_of
from machreassign.model.groups import Scope
from machreassign.model.instance import Instance

Mask = NDArray[np.bool_]
MOST_SETS = 100
"""Of the sets of allowed machines, those with the most processes are looked at."""


class Confinement(NamedTuple):
    """Processes that may run on these machines alone."""

    machines: Mask
    processes: Mask


@dataclass(frozen=True, eq=False)
class Spread:
    """Some processes need `count` different domains of `scope` among `machines`."""

    cause: str
    machines: Mask
    scope: str | Scope
    count: int
    binds_restarts: bool


def confinements(instance: Instance, works: Mask) -> Iterator[Confinement]:
    """Sets of machines, each with those of `works` that may run nowhere else."""
    allowed, count = instance.allowed, len(instance.capacity)
    numbers, examples, sizes = np.unique(
        np.where(works, allowed.set_of, -1), return_index=True, return_counts=True
    )
    largest = [it for it in np.argsort(-sizes, kind="stable")[:MOST_SETS] if numbers[it] >= 0]
    masks = [np.ones(count, bool), *(allowed.mask(int(examples[it]), count) for it in largest)]
    masks += [np.isin(np.arange(count), it.machines) for it in clusters_of(instance)]
    in_pool = np.repeat(np.arange(len(allowed.pools)), [len(it) for it in allowed.pools])
    in_set = np.repeat(np.arange(len(allowed.sets)), [len(it) for it in allowed.sets])
    machines = np.concatenate([in_pool[:0], *allowed.pools])
    pools = np.array([pool for it in allowed.sets for pool in it], np.int64)
    for mask in {it.tobytes(): it for it in masks}.values():
        pool_leaks = np.bincount(in_pool[~mask[machines]], minlength=len(allowed.pools)) > 0
        set_leaks = np.bincount(in_set[pool_leaks[pools]], minlength=len(allowed.sets)) > 0
        if (inside := works & ~np.append(set_leaks, not mask.all())[allowed.set_of]).any():
            yield Confinement(mask, inside)


def spreads(instance: Instance, works: Mask) -> Iterator[Spread]:
    """One for each rule or service that needs several domains. `works` has no daemon."""
    say, set_of = labels_of(instance), instance.allowed.set_of
    example_of = dict(zip(set_of.tolist(), range(len(set_of)), strict=True))
    is_labelled = cache(lambda scope: isinstance(scope, str) or all(scope.labels))

    @cache
    def union(sets: frozenset[int]) -> Mask:
        masks = (instance.allowed.mask(example_of[it], len(instance.capacity)) for it in sets)
        return np.asarray(np.logical_or.reduce(list(masks)))

    def usable(members: Ints) -> Mask:
        return union(frozenset(set_of[members].tolist()))

    for group in groups_of(instance):
        if group.kind not in ("at_most", "at_least") or group.among is not None:
            continue
        members = np.array(group.members, np.int64)
        if group.kind == "at_least":
            count, binds = group.limit * bool(works[members].all()), group.strict
        else:
            members, binds = members[works[members]], group.strict or group.enforced
            count = -(-len(members) // max(group.limit, 1))
        # A machine in no domain takes any number of members.
        if count > 1 and members.size and (group.kind == "at_least" or is_labelled(group.scope)):
            yield Spread(f"the rule {group.rule}", usable(members), group.scope, count, binds)
    sizes = np.bincount(instance.service[works], minlength=len(instance.spread_min))
    is_whole = sizes == np.bincount(instance.service, minlength=len(sizes))
    order = np.flatnonzero(works)[np.argsort(instance.service[works], kind="stable")]
    ends = np.cumsum(sizes)
    for scope, counts in (
        ("machine", -(-sizes // instance.max_per_machine)),
        ("location", instance.spread_min * is_whole * (sizes > 0)),
    ):
        for it in np.flatnonzero(counts > 1).tolist():
            machines = usable(order[ends[it] - sizes[it] : ends[it]])
            cause = f"the service {say.name('service', it)}"
            yield Spread(cause, machines, scope, int(counts[it]), binds_restarts=True)
