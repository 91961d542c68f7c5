"""The rules between processes, after each failure.

A rule's processes in one domain are a *cell*. A failure changes few cells, so only those changes
are listed. A *case* is one rule under one failure, and a *change* is one cell in one case.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.placement import Placement
from machreassign.checker.shortfall import SHIFT, memberships_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, remembered, with_checked
from machreassign.model.groups import Group
from machreassign.model.instance import Instance

Flags = NDArray[np.bool_]


@remembered
def _with_services(instance: Instance) -> Instance | None:
    """The same fleet with its services' constraints as further rules, if there are any."""
    groups = []
    sizes = np.bincount(instance.service, minlength=len(instance.spread_min))
    crowds, spreads = sizes > instance.max_per_machine, instance.spread_min > 1
    is_tied, lists = crowds | spreads, defaultdict(list)
    is_tied[instance.dependencies] = True
    for process in np.flatnonzero(is_tied[instance.service]).tolist():
        lists[int(instance.service[process])].append(process)
    members = defaultdict(tuple[int, ...], {it: tuple(lists[it]) for it in lists})
    for it in np.flatnonzero(crowds).tolist():
        groups.append(Group("", "at_most", members[it], limit=int(instance.max_per_machine[it])))
    for it in np.flatnonzero(spreads).tolist():
        groups.append(
            Group("", "at_least", members[it], (), "location", int(instance.spread_min[it]))
        )
    for it, needed in instance.dependencies.tolist():
        if it != needed:
            groups.append(Group("", "near", members[it], members[needed], "neighborhood"))
    return with_checked(instance, groups=(*groups_of(instance), *groups)) if groups else None


@dataclass(frozen=True)
class Counts:
    """Of cells or of changes. A process that is `both` is among the other two as well."""

    members: Ints
    others: Ints
    both: Ints


def broken_failures(placement: Placement, target: Ints) -> Ints:
    """The machines whose restarts break a strict rule, or are refused by an enforced one."""
    instance = _with_services(placement.instance) or placement.instance
    if not groups_of(instance):
        return np.zeros(0, np.int64)
    roles = memberships_of(instance)
    home, to = placement.machine[roles.process], target[roles.process]
    flags = roles.is_member, roles.is_other, roles.is_member & roles.is_other
    here = roles.domains.of(roles.rule, home).astype(np.int64)
    cells, cell_of = np.unique(roles.rule * SHIFT + here + 1, return_inverse=True)
    today = Counts(*(_sums(cell_of, it & (here >= 0), len(cells)) for it in flags))

    # Each restart is listed twice: first as it leaves, and then as it arrives.
    moving = np.flatnonzero((to >= 0) & (roles.is_strict | roles.is_enforced)[roles.rule])
    entry, sign = np.tile(moving, 2), np.repeat([-1, 1], len(moving))
    domain: Ints = np.append(here[moving], roles.domains.of(roles.rule[moving], to[moving]))
    cases, case_of = np.unique(roles.rule[entry] * SHIFT + home[entry], return_inverse=True)
    changes, change_of = np.unique(case_of * SHIFT + domain + 1, return_inverse=True)
    case, is_inside = changes // SHIFT, changes % SHIFT > 0
    rule = cases[case] // SHIFT
    key = rule * SHIFT + changes % SHIFT
    cell = np.minimum(np.searchsorted(cells, key), len(cells) - 1)
    before = [it[cell] * (cells[cell] == key) for it in vars(today).values()]
    steps = [_sums(change_of, sign * it[entry] * (domain >= 0), len(changes)) for it in flags]
    after = Counts(*(it + step for it, step in zip(before, steps, strict=True)))
    arrived = Counts(*(_sums(change_of, it[entry] & (sign > 0), len(changes)) for it in flags))

    kind, limit, is_strict = roles.kind[rule], roles.limit[rule], roles.is_strict[rule]
    checked = Counts(
        *(np.where(is_strict, *it) for it in zip(*map(_columns, (after, arrived)), strict=True))
    )
    stayed = Counts(*(it - new for it, new in zip(*map(_columns, (after, arrived)), strict=True)))
    is_lonely = np.where(after.others == 0, checked.members, checked.both * (after.others == 1)) > 0
    in_use = _sums(cells // SHIFT, today.members > 0, len(roles.kind))
    absent = _sums(roles.rule, home < 0, len(roles.kind))
    gained = _sums(case, (after.members > 0).astype(np.int64) - (before[0] > 0), len(cases))
    is_broken = np.select(
        [kind == it for it in ("at_most", "at_least", "apart", "near")],
        [
            (checked.members > 0) & (after.members > limit),
            is_strict & ((in_use + absent)[rule] + gained[case] < limit),
            is_inside & (_pairs(after) > _pairs(stayed)),
            np.where(is_inside, is_lonely, arrived.members > 0),
        ],
        False,
    )

    # A failed machine that is a whole domain no longer counts in a skew, once its members have
    # left.
    failed = cases[case] % SHIFT
    drops = ~np.array([it.count_closed for it in instance.groups]) & (roles.domains.count_of > 1)
    is_gone = (
        drops[rule]
        & (changes % SHIFT == roles.domains.of(rule, failed) + 1)
        & _is_alone(instance)[roles.domains.row_of[rule], failed]
        & (after.members == 0)
    )
    levels = np.sort((cells // SHIFT * SHIFT + today.members)[today.members > 0])
    case_rule, is_skew = cases // SHIFT, (kind == "skew") & is_inside

    def domains_below(level: Ints) -> Ints:
        """For each case, the domains that have fewer members than its level after the restarts."""
        first, last = (
            np.searchsorted(levels, case_rule * SHIFT + it) for it in (0, np.maximum(level, 0))
        )
        empty = (roles.domains.count_of - in_use)[case_rule] * (level > 0)
        step = ((after.members < level[case]) & ~is_gone).astype(np.int64) - (
            before[0] < level[case]
        )
        below: Ints = last - first + empty + _sums(case, step * is_skew, len(cases))
        return below

    fullest, emptiest = np.zeros(len(cases), np.int64), np.full(len(cases), SHIFT // 4)
    np.maximum.at(fullest, case, after.members * (is_skew & (checked.members > 0)))
    np.minimum.at(emptiest, case[is_skew & ~is_gone], after.members[is_skew & ~is_gone])
    reach = np.minimum(roles.limit[case_rule], SHIFT // 4)
    counted = roles.domains.count_of[case_rule] - _sums(case, is_gone & is_skew, len(cases))
    is_skewed = (roles.kind[case_rule] == "skew") & (
        (domains_below(fullest - reach) > 0)
        | (roles.is_strict[case_rule] & (domains_below(emptiest + reach + 1) < counted))
    )
    return np.append(failed[is_broken], cases[is_skewed] % SHIFT)


@remembered
def _is_alone(instance: Instance) -> Flags:
    """For each row of domains, whether each machine is a domain by itself."""
    return np.array(
        [np.bincount(it + 1)[it + 1] == 1 for it in memberships_of(instance).domains.table]
    )


def _columns(counts: Counts) -> tuple[Ints, Ints, Ints]:
    return counts.members, counts.others, counts.both


def _pairs(counts: Counts) -> Ints:
    return counts.members * counts.others - counts.both


def _sums(owners: Ints, values: Ints | Flags, count: int) -> Ints:
    """The counts are far too small for floats to round them."""
    return np.bincount(owners, values, count).astype(np.int64)
