"""What the counts of the types must meet for any fleet of them to hold the workloads.

So the cheapest counts that meet these conditions bound the price, and are the first to try.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from machreassign.fleet.busy_period import BusyPeriod, busy_periods
from machreassign.fleet.capacity.sizing.problem import Problem
from machreassign.fleet.explain.machines_needed import confinements, spreads
from machreassign.fleet.hardware import fill_limit
from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, groups_of
from machreassign.model.groups import Scope
from machreassign.model.history import risk_in_millionths
from machreassign.model.millionths import MILLION
from machreassign.model.pools import Mask
from machreassign.solver import (
    Protection,
    capping_rules,
    protected_of,
    room_without_worst,
)

MOST_EXACT_TYPES = 40
"""With more types, some conditions are left out or weakened, which keeps the program quick."""
MOST_LARGE_SIZES = 6
LARGE_SHARE = 1 / 8
"""So many sizes of each resource get conditions of their own, if they are over this share of the
smallest type. More would tighten the bound a little, and slow the program."""


@dataclass(frozen=True, eq=False)
class Condition:
    """What the machines offer must add up to the demand."""

    offers: Ints
    """What one machine of each type gives."""
    demand: int
    failures: int = 0
    """It must be met without so many machines, which are those that offer most."""
    reserves: Ints | None = None
    """What each type gives up if it keeps room for a restart. One machine has to."""

    def scaled(self, factor: float) -> Condition:
        return self if factor == 1 else replace(self, demand=math.floor(self.demand * factor))

    def shortfall(self, counts: Ints) -> float:
        """What so many machines of each type lack, as a share of the demand."""
        types = np.arange(len(counts))
        offered = int(room_without_worst(Protection(self.failures), types, self.offers, counts))
        if self.reserves is not None and counts.any():
            offered -= int(self.reserves[counts > 0].min())
        return (self.demand - offered) / max(self.demand, 1)


@dataclass(frozen=True, eq=False)
class DomainCondition:
    """So many of these domains, such as zones, must each get a machine."""

    domains: list[Mask]
    """The types in each."""
    count: int


@dataclass(frozen=True)
class Conditions:
    sums: list[Condition]
    domains: list[DomainCondition]


def conditions_of(problem: Problem) -> Conditions:
    sums = [*_volumes(problem), *_places(problem), *_machines_for_rules(problem)]
    domains = []
    for condition in _domains_for_rules(problem):
        if condition.count == len(condition.domains):
            sums += [_at_least(1, types) for types in condition.domains]
        else:
            domains.append(condition)
    for cluster in np.unique(problem.cluster_of_workload):
        sums.append(_at_least(problem.fewest_machines, problem.cluster_of_type == cluster))
    sums += [_at_least(count, types) for types, count in problem.minimums]
    sums = [*_strongest(sums), *_reserves(problem)]
    return Conditions([condition for condition in sums if condition.demand > 0], domains)


def loads_as_today(problem: Problem) -> Iterator[Condition]:
    """The machines of each template hold all that they hold today.

    These are no part of the bound. They lead a search to fleets shaped like today's, where sums
    alone do not see what the rules between zones ask.
    """
    if problem.template_count == 1:
        return
    sizes = problem.instance.requirement[: problem.workload_count]
    for template in np.unique(problem.template_of_type):
        demands = sizes[problem.template_of_workload == template].sum(axis=0)
        for resource, demand in enumerate(demands.tolist()):
            offers = _offers(problem.safe_room[:, resource], problem.template_of_type == template)
            if demand and offers.any():
                yield Condition(offers, demand)


def _at_least(count: int, types: Mask) -> Condition:
    return Condition(offers=types.astype(np.int64), demand=count)


def _offers(room: Ints, types: Mask) -> Ints:
    return np.where(types, np.maximum(room, 0), 0)


def _strongest(conditions: list[Condition]) -> list[Condition]:
    """Of those that differ only in their demand, the one that demands most."""
    strongest = {}
    for condition in sorted(conditions, key=lambda condition: condition.demand):
        strongest[condition.offers.tobytes(), condition.failures] = condition
    return list(strongest.values())


def _volumes(problem: Problem) -> Iterator[Condition]:
    """Each set of types has room for the workloads that may run nowhere else."""
    instance = problem.instance
    for types, confined in confinements(instance, ~instance.daemon):
        sizes = instance.requirement[confined]
        is_detailed = bool(types.all()) or problem.type_count <= MOST_EXACT_TYPES
        yield from _room_for(sizes, problem.safe_room, types, is_detailed=is_detailed)
        if instance.history:
            yield from _room_when_busy(problem, types, confined)
        if failures := problem.protection_for(types).count:
            for condition in _room_for(sizes, problem.whole_room, types, is_detailed=is_detailed):
                yield replace(condition, failures=failures)
        for outside in problem.left_by_each_domain(types):
            restarting = instance.requirement[confined & _must_run_on(problem, outside)]
            if restarting.size:
                yield from _room_for(restarting, problem.whole_room, outside, is_detailed=False)


def _room_when_busy(problem: Problem, types: Mask, confined: Mask) -> Iterator[Condition]:
    """With a history, the types also hold what the workloads need in their busy periods."""
    instance = problem.instance
    failures = problem.protection_for(types).count
    left_by_domains = [
        (outside, _must_run_on(problem, outside)[confined])
        for outside in problem.left_by_each_domain(types)
    ]
    for resource in instance.history.series:
        for period in busy_periods(instance, resource, confined):
            needs = period.needs(confined)
            demand = int(needs.sum())
            whole_room, safe_room = _rooms_in(period, problem, resource)
            yield Condition(_offers(safe_room, types), demand)
            yield Condition(_offers(whole_room, types), demand, failures)
            for outside, must_run in left_by_domains:
                yield Condition(_offers(whole_room, outside), int(needs[must_run].sum()))


def _rooms_in(period: BusyPeriod, problem: Problem, resource: int) -> tuple[Ints, Ints]:
    """What each type has beside its daemons, with its headroom and without.

    The machines share the moments that the risk allows above the safety capacity. So each brings
    its part of those, in which any machine may fill its headroom.
    """
    instance = problem.instance
    capacity = instance.capacity[:, resource]
    safe = fill_limit(instance)[:, resource]
    risked = (
        risk_in_millionths(instance.history, instance.risk, resource) * instance.history.moments
    )
    gained = math.ceil(Fraction(int((capacity - safe).max()) * risked, MILLION * period.kept))
    daemons = np.flatnonzero(instance.daemon)
    daemon_load = np.zeros_like(capacity)
    np.add.at(daemon_load, instance.assignment[daemons], period.needs(daemons))
    return capacity - daemon_load, safe + gained - daemon_load


def _must_run_on(problem: Problem, left: Mask) -> Mask:
    """The processes that are not excused if only these types are left."""
    must_run = np.zeros(len(problem.instance.assignment), bool)
    for holders in problem.whole_holders:
        must_run[holders.workloads] = (holders.types & left).any()
    must_run[list(capping_rules(problem.instance))] = False
    return must_run


def _room_for(sizes: Ints, room: Ints, types: Mask, *, is_detailed: bool) -> Iterator[Condition]:
    for resource, amounts in enumerate(sizes.T):
        offers = _offers(room[:, resource], types)
        # No machine can use room that is less than the amounts' common divisor.
        divisor = int(np.gcd.reduce(amounts)) or 1
        yield Condition(offers // divisor, demand=int(amounts.sum()) // divisor)
        if is_detailed:
            yield from _room_for_large(np.sort(amounts), offers)


def _room_for_large(sorted_amounts: Ints, offers: Ints) -> Iterator[Condition]:
    """Of the workloads from some size up, a machine holds only so many, and a small one none."""
    smallest = offers[offers > 0].min(initial=offers.max(initial=0))
    large_sizes = np.unique(sorted_amounts[sorted_amounts > LARGE_SHARE * smallest])
    for size in large_sizes[-MOST_LARGE_SIZES:]:
        large = sorted_amounts[sorted_amounts >= size]
        most_held = np.searchsorted(np.cumsum(large), offers, side="right")
        yield Condition(most_held, demand=len(large))
        yield Condition(_offers(offers, offers >= size), demand=int(large.sum()))


def _reserves(problem: Problem) -> Iterator[Condition]:
    """The largest workload restarts on one machine. Where that takes more than its headroom, the
    machine cannot be filled as far as the others."""
    if not protected_of(problem.instance).all():
        return
    for resource, amounts in enumerate(problem.instance.requirement[: problem.workload_count].T):
        safe = problem.safe_room[:, resource]
        whole = problem.whole_room[:, resource]
        demand = int(amounts.sum())
        reserves = np.maximum(amounts.max() - (whole - safe), 0)
        # A type that is too small for it cannot be the one.
        reserves[whole < amounts.max()] = demand
        if reserves.any():
            yield Condition(np.maximum(safe, 0), demand, reserves=reserves)


def _places(problem: Problem) -> Iterator[Condition]:
    """Each workload needs a machine that can hold it, and one more for each failure."""
    for types in problem.distinct_holders(problem.safe_room):
        yield _at_least(1, types)
    if problem.instance.survive:
        for types in problem.distinct_holders(problem.whole_room):
            yield _at_least(1 + problem.protection_for(types).count, types)


def _is_machine_scope(problem: Problem, scope: str | Scope) -> bool:
    """Whether each new machine is a domain of its own."""
    return scope == "machine" or (scope == "location" and not problem.has_locations)


def _machines_for_rules(problem: Problem) -> Iterator[Condition]:
    instance = problem.instance
    for spread in spreads(instance, ~instance.daemon):
        if _is_machine_scope(problem, spread.scope):
            spare = problem.protection_for(spread.machines).count if spread.binds_restarts else 0
            yield _at_least(spread.count + spare, spread.machines)


def _domains_for_rules(problem: Problem) -> list[DomainCondition]:
    instance = problem.instance
    counts: dict[tuple[str | Scope, bytes], int] = {}
    for spread in spreads(instance, ~instance.daemon):
        if not _is_machine_scope(problem, spread.scope):
            key = (spread.scope, spread.machines.tobytes())
            counts[key] = max(counts.get(key, 0), spread.count)
    # A skew over zones would hold trivially if all but one of them got no machine.
    for scope, types in _skews(problem):
        counts[scope, types.tobytes()] = len(_types_by_domain(problem, scope, types))
    return [
        DomainCondition(_types_by_domain(problem, scope, np.frombuffer(types, bool)), count)
        for (scope, types), count in counts.items()
    ]


def _skews(problem: Problem) -> Iterator[tuple[str | Scope, Mask]]:
    """The scope of each distinct skew over wider domains, and the types that it may use."""
    instance = problem.instance
    seen = set()
    for group in groups_of(instance):
        if group.kind != "skew" or _is_machine_scope(problem, group.scope):
            continue
        member = group.members[0]
        key = (group.scope, instance.allowed.set_of[member])
        if key not in seen and not instance.daemon[member]:
            seen.add(key)
            yield group.scope, instance.allowed.mask(member, problem.type_count)


def _types_by_domain(problem: Problem, scope: str | Scope, types: Mask) -> list[Mask]:
    domain_of = domains_of(problem.instance, scope)
    return [types & (domain_of == domain) for domain in np.unique(domain_of[types]) if domain >= 0]
