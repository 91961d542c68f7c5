"""An integer program for the cheapest counts of the kinds that meet every need.

A *need* is a sum over the machines that any fleet must reach to hold the workloads. So the
program's optimum is a lower bound on the price, and its counts are the first to try.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from machreassign.fleet.capacity.sizing.highs import TOLERANCE, Model
from machreassign.fleet.capacity.sizing.showroom import Showroom
from machreassign.fleet.explain.machines_needed import confinements, spreads
from machreassign.model.arguments import Ints
from machreassign.model.derived import domains_of, groups_of
from machreassign.model.pools import Mask

MOST_EXACT_KINDS = 40
"""With more kinds, the machine that fails is taken to be the smallest on sale, which is weaker."""
MOST_SIZES, LARGE_SHARE = 6, 8
"""So many sizes of each resource get a need of their own, if they are over an eighth of a room."""
AS_TODAY_AT = 1 / 16
"""From this margin on, each role must hold all that it holds today."""
MOST_ENTERING = 3
WIDEST_GAP = 0.01
"""Counts with a margin are only a guess, so they need not be quite the cheapest."""


@dataclass(frozen=True, eq=False)
class Need:
    offers: Ints
    demand: int
    loses_one: bool = False
    """Whether it must be met without the machine that offers most."""
    reserves: Ints | None = None
    """What each kind gives up if it keeps room for a restart. One machine has to."""

    def times(self, factor: float) -> "Need":
        if factor == 1:
            return self
        return Need(self.offers, math.floor(self.demand * factor), self.loses_one, self.reserves)

    def lack(self, counts: Ints) -> float:
        """As a share of the demand."""
        lost = self.offers[counts > 0].max(initial=0) * self.loses_one
        if self.reserves is not None and counts.any():
            lost += self.reserves[counts > 0].min()
        return float((self.demand + lost - self.offers @ counts) / max(self.demand, 1))


class Program:
    def __init__(self, room: Showroom, most: Sequence[int | None], least: int) -> None:
        """`most` is for each model, and `least` counts the machines of each cluster."""
        self._room, self._instance, self._most = room, room.instance, most
        self._prices = room.instance.running_cost
        self._safe, self._whole = room.rooms()
        self._is_usable = np.asarray((self._safe >= 0).all(axis=1))
        self._zones: list[tuple[list[Mask], int]] = []
        needs = [*self._volumes(), *self._places(), *self._counts()]
        needs += [Need((room.cluster == it) * 1, least) for it in np.unique(room.home_cluster)]
        strongest = {
            (it.offers.tobytes(), it.loses_one): it
            for it in sorted(needs, key=lambda it: it.demand)
        }
        self._needs = [it for it in (*strongest.values(), *self._reserves()) if it.demand > 0]
        self._as_today = list(self._roles()) if len(np.unique(room.role)) > 1 else []
        self._ceiling = 2 * len(room.home_cluster) + len(room.model) + least + 2
        self._active: set[int] = set()
        self._optima: dict[object, tuple[Ints, float]] = {}
        """The bound and the first trial ask the same question."""

    def _volumes(self) -> Iterator[Need]:
        instance = self._instance
        for number, (kinds, inside) in enumerate(confinements(instance, ~instance.daemon)):
            for room, loses_one in [(self._safe, False), *[(self._whole, True)] * instance.survive]:
                for resource, sizes in enumerate(instance.requirement[inside].T):
                    offers = np.maximum(room[:, resource], 0) * kinds
                    step = int(np.gcd.reduce(sizes)) or 1
                    yield Need(offers // step, int(sizes.sum()) // step, loses_one)
                    if not number or len(offers) <= MOST_EXACT_KINDS:
                        yield from _large(np.sort(sizes), offers, loses_one=loses_one)

    def _reserves(self) -> Iterator[Need]:
        """The largest workload restarts on one machine. Where that takes more than its headroom,
        the machine cannot be filled as far as the others."""
        sizes = self._instance.requirement[: len(self._room.home_cluster)]
        for safe, whole, own in zip(self._safe.T, self._whole.T, sizes.T, strict=True):
            offers, demand = np.maximum(safe, 0), int(own.sum())
            reserves = np.where(whole < own.max(), demand, np.maximum(own.max() - whole + safe, 0))
            if self._instance.survive and reserves.any():
                yield Need(offers, demand, reserves=reserves)

    def _places(self) -> Iterator[Need]:
        """Each workload needs a machine that can hold it, and one more to restart on."""
        for room, count in [(self._safe, 1), *[(self._whole, 2)] * self._instance.survive]:
            distinct = {it.tobytes(): it for it, _ in self._room.holders(room)}
            yield from (Need(it * 1, count) for it in distinct.values())

    def _counts(self) -> Iterator[Need]:
        instance, zones = self._instance, dict[tuple[bytes, bytes], int]()
        for it in spreads(instance, ~instance.daemon):
            if it.scope == "machine" or (it.scope == "location" and not self._room.has_locations):
                yield Need(it.machines * 1, it.count + (it.binds_restarts and instance.survive))
            else:
                key = it.machines.tobytes(), domains_of(instance, it.scope).tobytes()
                zones[key] = max(zones.get(key, 0), it.count)
        # A spread over zones would hold trivially if all but one of them got no machine.
        example_of = dict(zip(instance.allowed.set_of.tolist(), range(2**62), strict=False))
        skews = {
            (it.scope, int(instance.allowed.set_of[it.members[0]]))
            for it in groups_of(instance)
            if it.kind == "skew" and it.scope != "machine" and not instance.daemon[it.members[0]]
        }
        for scope, number in skews:
            if scope != "location" or self._room.has_locations:
                kinds = instance.allowed.mask(example_of[number], len(self._prices))
                domain = domains_of(instance, scope)
                zones[kinds.tobytes(), domain.tobytes()] = len(set(domain[kinds].tolist()) - {-1})
        for (machines, domains), count in zones.items():
            kinds, domain = np.frombuffer(machines, bool), np.frombuffer(domains, np.int64)
            masks = [kinds & (domain == it) for it in set(domain[kinds].tolist()) - {-1}]
            if count == len(masks):
                yield from (Need(it * 1, 1) for it in masks)
            else:
                self._zones.append((masks, count))

    def _roles(self) -> Iterator[Need]:
        """These are no part of the bound. They lead a search to fleets shaped like today's,
        where sums alone do not see what the rules between zones ask."""
        room, sizes = self._room, self._instance.requirement[: len(self._room.role_today)]
        for role in np.unique(room.role):
            for offers, demand in zip(self._safe.T, sizes[room.role_today == role].T, strict=True):
                if (offers := np.maximum(offers, 0) * (room.role == role)).any() and demand.any():
                    yield Need(offers, int(demand.sum()))

    def cheapest(
        self, kinds: Mask, margin: float, failed: Sequence[Ints], below: float, seconds: float
    ) -> tuple[Ints | None, float]:
        """The counts, if any were found, and a price that no such counts are under.

        They exceed each need by `margin`, use only `kinds`, have more of something than each of
        `failed`, and cost less than `below`.
        """
        if not (chosen := np.flatnonzero(kinds & self._is_usable)).size:
            return None, math.inf
        needs = [it.times(1 + margin) for it in self._needs]
        needs += [it.times(min(margin / AS_TODAY_AT, 1) * (1 + margin)) for it in self._as_today]
        if len(chosen) == 1 and not self._zones:
            return self._of_one_kind(int(chosen[0]), needs, failed, below)
        question = chosen.tobytes(), margin, np.array(failed).tobytes(), below
        if question in self._optima:
            return self._optima[question]
        end, bound = time.monotonic() + seconds, 0.0
        # Few needs bind, and the program is far quicker with only those that it has run into.
        while True:
            active = [needs[it] for it in self._active if needs[it].demand]
            model = Model(end - time.monotonic(), min(margin / 2, WIDEST_GAP))
            counts, found = self._solved(model, chosen, active, failed, below)
            bound = max(bound, found)
            if counts is None:
                return None, bound
            lacks = np.array([it.lack(counts) for it in needs])
            lacks[list(self._active)] = 0
            if not (lacks > 0).any():
                if bound >= counts @ self._prices:
                    self._optima[question] = counts, bound
                return counts, bound
            self._active.update(it for it in np.argsort(-lacks)[:MOST_ENTERING] if lacks[it] > 0)

    def _of_one_kind(
        self, kind: int, needs: list[Need], failed: Sequence[Ints], below: float
    ) -> tuple[Ints | None, float]:
        count = 1 + max((int(it[kind]) for it in failed), default=0)
        for it in (it for it in needs if it.demand):
            demand = it.demand + (0 if it.reserves is None else int(it.reserves[kind]))
            if not it.offers[kind]:
                return None, below
            count = max(count, -(-demand // int(it.offers[kind])) + it.loses_one)
        price, most = count * int(self._prices[kind]), self._most[self._room.model[kind]]
        if price >= below or count > min(self._ceiling, math.inf if most is None else most):
            return None, below
        return count * (np.arange(len(self._prices)) == kind), price

    def _solved(
        self, model: Model, chosen: Ints, needs: list[Need], failed: Sequence[Ints], below: float
    ) -> tuple[Ints | None, float]:
        prices = self._prices[chosen]
        step = int(np.gcd.reduce(prices)) or 1
        ceilings = np.minimum(self._ceiling, below / np.maximum(prices, 1e-9)) // 1
        counts = model.columns(ceilings, prices // step)
        model.row(counts, -prices // step, 1 - below / step)
        for number, most in enumerate(self._most):
            if most is not None:
                model.row(counts, -1.0 * (self._room.model[chosen] == number), -most)
        is_bought = None
        if self._instance.survive and len(chosen) <= MOST_EXACT_KINDS:
            is_bought = model.columns(np.ones(len(chosen)))
            for column, count, ceiling in zip(is_bought, counts, ceilings, strict=True):
                model.row([column, count], [ceiling, -1], 0)
        for it in needs:
            if it.reserves is None:
                model.need(counts, it.offers[chosen], it.demand, is_bought, loses_one=it.loses_one)
            else:
                keeps = model.columns(np.ones(len(chosen)))
                model.row(keeps, np.ones(len(chosen)), 1)
                for pair in zip(counts, keeps, strict=True):
                    model.row(pair, [1, -1], 0)
                offers = np.append(it.offers[chosen], -it.reserves[chosen])
                model.need(np.append(counts, keeps), offers, it.demand, None, loses_one=False)
        for masks, count in self._zones:
            is_used = model.columns(np.ones(len(masks)))
            model.row(is_used, np.ones(len(masks)), count)
            for column, mask in zip(is_used, masks, strict=True):
                model.row([*counts, column], [*mask[chosen], -1], 0)
        for other in (it[chosen] for it in failed):
            had = np.flatnonzero(other)
            has_more = model.columns(np.ones(len(had)))
            model.row([*counts, *has_more], [*(other == 0), *np.ones(len(had))], 1)
            for column, at in zip(has_more, had, strict=True):
                model.row([counts[at], column], [1, -other[at] - 1], 0)
        values, bound = model.solve()
        bound = step * math.ceil(bound * (1 - TOLERANCE) - TOLERANCE) if bound < math.inf else below
        if values is None:
            return None, bound
        found = np.zeros(len(self._prices), np.int64)
        found[chosen] = np.rint(values[counts])
        return found, bound


def _large(sizes: Ints, offers: Ints, *, loses_one: bool) -> Iterator[Need]:
    """A machine holds only so many of the workloads from a size up. `sizes` are sorted."""
    smallest = offers[offers > 0].min(initial=offers.max(initial=0))
    for size in np.unique(sizes[sizes * LARGE_SHARE > smallest])[-MOST_SIZES:]:
        large = sizes[sizes >= size]
        yield Need(np.searchsorted(np.cumsum(large), offers, "right"), len(large), loses_one)
        yield Need(offers * (offers >= size), int(large.sum()), loses_one)
