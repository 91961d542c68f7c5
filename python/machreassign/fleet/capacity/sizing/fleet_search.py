"""Sharing the budget among the clusters, and putting their purchases together."""

import math
from dataclasses import dataclass

import numpy as np

from machreassign.errors import InfeasibleError
from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.capacity.sizing.cluster_search import ClusterSearch
from machreassign.fleet.capacity.sizing.problem import Problem, Purchase
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of

MIX_SHARE = 0.85
"""Of the budget. The rest is for the answers with a single model."""
MODEL_BOUND_SHARE = 0.01
MODEL_BOUND_SECONDS = 1
"""For the bound on one model, which only orders the models and spares trying the dear ones."""


@dataclass(frozen=True)
class SingleModel:
    model: int
    count: int


@dataclass(frozen=True, eq=False)
class Choice:
    """What to buy for some clusters."""

    clusters: list[int]
    model_counts: Ints
    bound: int
    single: SingleModel | None


@dataclass(frozen=True)
class Outcome:
    purchase: Purchase
    total: Choice
    parts: list[Choice]


class FleetSearch:
    def __init__(
        self, problem: Problem, cluster_names: list[str], *, budget: Budget, limit: Budget
    ) -> None:
        """It spends `budget`, and goes on up to `limit` for a cluster that has no answer yet."""
        self._problem = problem
        self._catalogue = problem.catalogue
        self._cluster_names = cluster_names
        self._budget = budget
        self._limit = limit
        self._clusters: list[int] = np.unique(problem.cluster_of_workload).tolist()
        self._searches = [ClusterSearch(problem, [cluster]) for cluster in self._clusters]
        self._bound: float = 0

    def run(self) -> Outcome:
        self._mix_models()
        purchases = self._best_purchases()
        total_single, singles = self._single_models()
        # Looking for a single model may have found a cheaper fleet.
        if self._is_in_stock():
            purchases = self._best_purchases()
        parts = [
            Choice(
                search.clusters,
                model_counts=search.problem.model_counts(purchase),
                bound=int(self._bound if len(purchases) == 1 else search.bound),
                single=single,
            )
            for search, purchase, single in zip(self._searches, purchases, singles, strict=True)
        ]
        whole = self._joined(purchases)
        counts = self._problem.model_counts(whole)
        total = Choice(self._clusters, counts, bound=int(self._bound), single=total_single)
        return Outcome(whole, total, parts)

    def _mix_models(self) -> None:
        """Clusters are sized apart, unless together they take more of a model than there is."""
        for search in self._searches:
            search.start(self._limit)
        may_start_over = len(self._searches) > 1 and any(self._catalogue.stock)
        self._run_searches(self._budget.part(MIX_SHARE / 2 if may_start_over else MIX_SHARE))
        if not self._is_in_stock():
            self._searches = [ClusterSearch(self._problem, self._clusters)]
            self._run_searches(self._budget.part(MIX_SHARE))

    def _run_searches(self, budget: Budget) -> None:
        """The small clusters come first, as they tend to end early and leave their share."""
        searches = sorted(self._searches, key=lambda search: search.problem.workload_count)
        weights = [math.sqrt(search.problem.workload_count) for search in searches]
        for index, search in enumerate(searches):
            search.mix_models(budget.part(weights[index] / sum(weights[index:])), self._limit)
            if search.best is None:
                raise InfeasibleError(self._why_none_was_found(search))
        self._bound = max(self._bound, sum(search.bound for search in searches))

    def _why_none_was_found(self, search: ClusterSearch) -> str:
        name = " and ".join(self._cluster_names[cluster] for cluster in search.clusters)
        words = labels_of(self._problem.instance).words
        if search.bound == math.inf:
            demands = "their rules"
            if self._problem.instance.survive:
                demands += " and room for a failure"
            return (
                f"no {words.machines} from this catalogue can hold the {words.processes} of {name} "
                f"with {demands}. See whether the columns most and pools allow enough."
            )
        if self._limit.seconds_left() == 0:
            return f"no {words.machines} were found in time for {name}. Give a longer time limit."
        if self._limit.evaluations_left() is not None:
            return (
                f"no {words.machines} were found for {name} within the limit on evaluations. "
                "A higher one may find some."
            )
        return f"no {words.machines} were found on which every rule of {name} holds."

    def _best_purchases(self) -> list[Purchase]:
        return [search.best for search in self._searches if search.best]

    def _is_in_stock(self) -> bool:
        whole = self._joined(self._best_purchases())
        return self._catalogue.is_in_stock(self._problem.model_counts(whole))

    def _joined(self, purchases: list[Purchase]) -> Purchase:
        """From one purchase for each search."""
        problem = self._problem
        counts = np.zeros(problem.type_count, np.int64)
        for search, purchase in zip(self._searches, purchases, strict=True):
            counts[np.isin(problem.cluster_of_type, search.clusters)] = purchase.counts
        cluster_of_machine = np.repeat(problem.cluster_of_type, counts)
        places = np.zeros(problem.workload_count, np.int64)
        for search, purchase in zip(self._searches, purchases, strict=True):
            machines = np.flatnonzero(np.isin(cluster_of_machine, search.clusters))
            workloads = np.isin(problem.cluster_of_workload, search.clusters)
            places[workloads] = machines[purchase.places]
        return problem.purchase(counts, places)

    def _single_models(self) -> tuple[SingleModel | None, list[SingleModel | None]]:
        """The cheapest single model for all clusters at once, and that for each search."""
        bounds = [self._model_bounds(search) for search in self._searches]
        total_bounds = np.sum(bounds, axis=0).tolist()
        for_all = self._cheapest_single(self._searches, total_bounds, self._limit)
        for_each = [
            self._cheapest_single([search], own_bounds, self._budget)
            for search, own_bounds in zip(self._searches, bounds, strict=True)
        ]
        return for_all, for_each

    def _model_bounds(self, search: ClusterSearch) -> list[float]:
        bounds = []
        for model in range(len(self._catalogue.models)):
            budget = self._budget.part(MODEL_BOUND_SHARE, least_seconds=MODEL_BOUND_SECONDS)
            bounds.append(search.bound_for_model(model, budget))
        return bounds

    def _cheapest_single(
        self, searches: list[ClusterSearch], bounds: list[float], limit: Budget
    ) -> SingleModel | None:
        """The models are tried in the order of their bounds, while those promise a saving."""
        best = None
        best_price = math.inf
        for model in np.argsort(bounds, kind="stable").tolist():
            if bounds[model] >= best_price:
                break
            count = self._count_of_model(model, searches, self._budget if best else limit)
            stock = self._catalogue.stock[model]
            if count is None or (stock is not None and count > stock):
                continue
            price = count * self._catalogue.prices[model]
            if price < best_price:
                best = SingleModel(model, count)
                best_price = price
        return best

    def _count_of_model(
        self, model: int, searches: list[ClusterSearch], limit: Budget
    ) -> int | None:
        """The searches share half of what is left. The other half is for further models."""
        count = 0
        for done, search in enumerate(searches):
            budget = self._budget.part(1 / (len(searches) - done) / 2)
            purchase = search.with_one_model(model, budget, limit)
            if purchase is None:
                return None
            count += int(purchase.counts.sum())
        return count
