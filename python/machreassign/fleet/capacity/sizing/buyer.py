"""Sharing the time among the clusters, and putting their purchases together."""

import math
import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InfeasibleError
from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.capacity.sizing.roles import Roles
from machreassign.fleet.capacity.sizing.search import Purchase, Search
from machreassign.fleet.capacity.sizing.showroom import Showroom
from machreassign.fleet.facts import facts_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of

MIX_SHARE = 0.85
"""Of the time. The rest is for the answers with a single model."""
PATIENCE = 120
"""With no limit given, a cluster without any answer may take so many seconds more."""
BOUND_SECONDS = 1


class Buyer:
    def __init__(
        self, roles: Roles, room: Showroom, catalogue: Catalogue, end: float, *, is_patient: bool
    ) -> None:
        self._roles, self._room, self._catalogue = roles, room, catalogue
        self._end, self._last = end, end + PATIENCE * is_patient
        instance = room.instance
        # A platform's quorum is a majority of today's machines, however many there are.
        quorum = min(instance.quorum, 1) if facts_of(instance).platform else instance.quorum
        self._least = max(quorum and max(quorum, 3 * instance.survive), 1)
        numbers = np.unique(room.home_cluster).tolist()
        self.searches = {(it,): self._search([it]) for it in numbers}
        """By the numbers of their clusters."""
        self.bound: float = 0

    def _search(self, clusters: list[int]) -> Search:
        is_all = (
            {*self._room.cluster.tolist()} == {*clusters} == {*self._room.home_cluster.tolist()}
        )
        room = self._room if is_all else self._room.of_clusters(clusters)
        return Search(room, self._catalogue.most, self._least)

    def mix(self) -> None:
        """Clusters are sized apart, unless together they take more of a model than there is."""
        for search in self.searches.values():
            search.start(self._last)
        may_clash = len(self.searches) > 1 and any(self._catalogue.most)
        self._mix(MIX_SHARE / (1 + may_clash))
        if not self.is_in_stock():
            numbers = [number for it in self.searches for number in it]
            self.searches = {tuple(numbers): self._search(numbers)}
            self._mix(MIX_SHARE)

    def _mix(self, share: float) -> None:
        """The small clusters come first, as they tend to end early and leave their time."""
        end = time.monotonic() + share * (self._end - time.monotonic())
        order = sorted(self.searches.items(), key=lambda it: len(it[1].room.home_cluster))
        weights = [math.sqrt(len(it.room.home_cluster)) for _, it in order]
        for at, (numbers, search) in enumerate(order):
            now = time.monotonic()
            search.mix(now + (end - now) * weights[at] / sum(weights[at:]), self._last)
            if search.best is None:
                raise InfeasibleError(self._failure(numbers, search))
        self.bound = max(self.bound, sum(it.bound for it in self.searches.values()))

    def _failure(self, numbers: tuple[int, ...], search: Search) -> str:
        name = " and ".join(self._roles.clusters[it].name for it in numbers)
        words = labels_of(self._room.instance).words
        if search.bound == math.inf:
            return (
                f"no {words.machines} from this catalogue can hold the {words.processes} of {name} "
                f"with their rules{' and room for a failure' * self._room.instance.survive}. See "
                "whether the columns most and pools allow enough."
            )
        if time.monotonic() >= self._last:
            return f"no {words.machines} were found in time for {name}. Give a longer time limit."
        return f"no {words.machines} were found on which every rule of {name} holds."

    def models(self, search: Search, purchase: Purchase | None) -> Ints:
        """How many of each model it has."""
        counts = np.zeros(len(self._catalogue.models), np.int64)
        np.add.at(counts, search.room.model, purchase.counts if purchase else 0)
        return counts

    def is_in_stock(self) -> bool:
        counts = sum(self.models(it, it.best) for it in self.searches.values())
        most = [math.inf if it is None else it for it in self._catalogue.most]
        return bool((counts <= np.array(most)).all())

    def singles(self) -> Iterator[tuple[int, int] | None]:
        """The cheapest model and its count for all clusters at once, and then for each search."""
        searches, models = list(self.searches.values()), range(len(self._catalogue.models))
        bounds = np.full((len(searches), len(models)), math.inf)
        for at, search in enumerate(searches):
            bounds[at] = [search.single_bound(it, BOUND_SECONDS) for it in models]
        yield self._single(searches, bounds.sum(axis=0), self._last)
        for search, row in zip(searches, bounds, strict=True):
            yield self._single([search], row, self._end)

    def _single(
        self, searches: list[Search], bounds: NDArray[np.float64], patience: float
    ) -> tuple[int, int] | None:
        best, lowest = None, math.inf
        for model in np.argsort(bounds, kind="stable").tolist():
            if bounds[model] >= lowest:
                break
            count, last = 0, self._end if best else patience
            for at, search in enumerate(searches):
                now = time.monotonic()
                found = search.single(
                    model, now + (self._end - now) / (2 * (len(searches) - at)), last
                )
                if found is None:
                    break
                count += int(found.counts.sum())
            else:
                price, most = count * self._catalogue.prices[model], self._catalogue.most[model]
                if price < lowest and (most is None or count <= most):
                    best, lowest = (model, count), price
        return best

    def whole(self, purchases: dict[tuple[int, ...], Purchase]) -> tuple[Ints, Ints]:
        """The counts of all kinds, and the places of all workloads."""
        room = self._room
        counts, places = np.zeros(len(room.model), np.int64), np.zeros_like(room.home_cluster)
        for numbers, it in purchases.items():
            counts[np.isin(room.cluster, numbers)] = it.counts
        cluster_of_machine = np.repeat(room.cluster, counts)
        for numbers, it in purchases.items():
            machines = np.flatnonzero(np.isin(cluster_of_machine, numbers))
            places[np.isin(room.home_cluster, numbers)] = machines[it.places]
        return counts, places
