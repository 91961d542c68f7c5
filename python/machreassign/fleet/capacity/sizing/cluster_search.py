"""Trying ever cheaper counts for a cluster, until one meets the bound or the budget is spent.

Some methods take two budgets. They spend `budget` on improving an answer, and go on up to `limit`
while they have none.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.capacity.sizing.placing import Attempt, place
from machreassign.fleet.capacity.sizing.problem import Problem, Purchase
from machreassign.fleet.capacity.sizing.proposals import Proposer, Request
from machreassign.fleet.capacity.sizing.replacement import Replacement
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.model.result import Result

FINEST_MARGIN = 1 / 512
"""A smaller margin counts as none. A finer one would take more trials on the way down."""
FIRST_MARGIN = 4 * FINEST_MARGIN
MARGIN_GROWTH = 3
"""A margin that grows faster finds a first fleet sooner, and a dearer one."""
WIDEST_MARGIN = 8
"""Beyond this, more machines will not help."""
TRIAL_SHARE = 1 / 6
"""No trial takes more of what is left, so that one hard fleet does not end the search."""
TRIAL_EVALUATIONS = 1000
"""For each workload. Most fleets that can be placed at all take fewer."""
FEWEST_WORKLOADS = 200
"""A smaller fleet gets the evaluations of one this large, as it can be just as tight."""
RETRY_FACTORS = (6, 36)
"""Once all cheaper counts have failed, they are tried again with so many times the evaluations."""
MOST_TYPES = 100
"""With more, the program is too slow to choose among the templates, and only gives the bound."""
REPLACEMENT_ROUNDS = 3
REPLACEMENT_EVALUATIONS = 10_000
"""For each workload in a round. More of either packs tighter, and leaves less for proposals."""
REPLACEMENT_SHARE = 1 / 3
BOUND_SHARE = 1 / 2
"""The most of a cluster's budget that these two steps take before any proposal is tried."""
FEWEST_SECONDS = 0.1
"""A bound or a replacement gets so long even if the time is up, as less gives no answer."""


@dataclass
class Margin:
    """The share by which proposed counts exceed the demands."""

    value: float = 0
    last_enough: float = math.inf

    def widen(self) -> None:
        wider = max(MARGIN_GROWTH * self.value, FIRST_MARGIN)
        self.value = min(wider, (self.value + self.last_enough) / 2)

    def narrow(self) -> None:
        self.last_enough = self.value
        self.value = self.value / 2 if self.value / 2 >= FINEST_MARGIN else 0


class ClusterSearch:
    """For one cluster, or for several that share a limited stock."""

    def __init__(self, problem: Problem, clusters: list[int]) -> None:
        self.clusters = clusters
        self.problem = problem.of_clusters(clusters)
        self.best: Purchase | None = None
        self.bound: float = 0
        self._only_bounds = self.problem.type_count > MOST_TYPES and self.problem.template_count > 1
        self._proposer = Proposer(self.problem.relaxed() if self._only_bounds else self.problem)
        self._more_never_harms = _more_machines_never_harm(self.problem.instance)
        self._impossible: list[Ints] = []
        """Counts that are proved not to hold the workloads, as no smaller ones do."""
        self._of_one_model: dict[int, Purchase | None] = {}

    def start(self, limit: Budget) -> None:
        """Find a first answer with the model that promises most, which needs no integer program."""
        if self.problem.template_count != 1:
            return
        nothing = limit.part(0)
        models = self.problem.model_of_type
        model = min(models.tolist(), key=lambda model: self.bound_for_model(model, nothing))
        self._descend(models == model, best=None, budget=nothing, limit=limit)

    def mix_models(self, budget: Budget, limit: Budget) -> None:
        every_type = np.ones(self.problem.type_count, bool)
        self._raise_bound(budget.part(BOUND_SHARE, least_seconds=FEWEST_SECONDS))
        if self.bound < math.inf:
            self._search(every_type, self.best, budget, limit)
        if self.best is None or self._only_bounds:
            return
        for factor in RETRY_FACTORS:
            self._close_gap(budget)
            self._descend(every_type, self.best, budget, limit, effort_factor=factor)
        self._close_gap(budget)

    def with_one_model(self, model: int, budget: Budget, limit: Budget) -> Purchase | None:
        if model in self._of_one_model:
            return self._of_one_model[model]
        types = self.problem.model_of_type == model
        purchase = self.best
        if purchase is None or purchase.counts[~types].any():
            purchase = self._search(types, best=None, budget=budget, limit=limit)
        self._of_one_model[model] = purchase
        return purchase

    def bound_for_model(self, model: int, budget: Budget) -> float:
        types = self._proposer.problem.model_of_type == model
        return self._proposer.cheapest(Request(types), budget).bound

    def _close_gap(self, budget: Budget) -> None:
        """Counts that were proved impossible since the last bound may raise it."""
        if self.bound < _price(self.best) and not budget.is_spent():
            self._raise_bound(budget)

    def _raise_bound(self, budget: Budget) -> None:
        every_type = np.ones(self._proposer.problem.type_count, bool)
        request = Request(every_type, failed=self._impossible, below=_price(self.best))
        self.bound = max(self.bound, self._proposer.cheapest(request, budget).bound)

    def _search(
        self, types: Mask, best: Purchase | None, budget: Budget, limit: Budget
    ) -> Purchase | None:
        """Where a cluster has several templates, replacing its machines gives the first answer.

        So it does with a history, whose peaks may be beyond any margin on the mean demands.
        """
        cluster_count = len(np.unique(self.problem.cluster_of_type))
        has_templates = self.problem.template_count > cluster_count
        lacks_answer = bool(self.problem.instance.history) and best is None
        if (has_templates or lacks_answer) and not limit.is_spent():
            share = 1 if self._only_bounds else REPLACEMENT_SHARE
            best = self._replace_machines(types, budget.part(share))
        if self._only_bounds:
            return best
        return self._descend(types, best, budget, limit)

    def _replace_machines(self, types: Mask, budget: Budget) -> Purchase | None:
        """Each round starts from the one before, whose machines may now be smaller."""
        replacement = Replacement(self.problem, types)
        best = None
        purchase = None
        for rounds_left in range(REPLACEMENT_ROUNDS, 0, -1):
            left_before = budget.share_left()
            part = budget.part(
                1 / (rounds_left + 1),
                least_seconds=FEWEST_SECONDS,
                most_evaluations=self._evaluations(REPLACEMENT_EVALUATIONS),
            )
            purchase = replacement.of(purchase, partial(part.trial, attempt=rounds_left - 1))
            if purchase is None:
                break
            is_in_stock = self.problem.catalogue.is_in_stock(self.problem.model_counts(purchase))
            if is_in_stock and purchase.price < _price(best):
                best = self._record(purchase)
            left = budget.share_left()
            has_room_for_another = left > left_before - left
            if not has_room_for_another or _price(best) <= self.bound:
                break
        return best

    def _descend(
        self,
        types: Mask,
        best: Purchase | None,
        budget: Budget,
        limit: Budget,
        effort_factor: int = 1,
    ) -> Purchase | None:
        """Try counts that are cheaper than `best`. The margin widens after a failure, and narrows
        after a success, or when it leaves no cheaper counts."""
        failed = list(self._impossible)
        margin = Margin()
        while margin.value < WIDEST_MARGIN and _price(best) > self.bound:
            current = budget if best else limit
            if current.is_spent():
                break
            request = Request(types, margin=margin.value, failed=failed, below=_price(best))
            counts = self._proposer.cheapest(request, current.part(TRIAL_SHARE)).counts
            if counts is None:
                if margin.value == 0:
                    break
                margin.narrow()
                continue
            attempt = self._place(counts, current, effort_factor, attempt=len(failed))
            if attempt.assignment is None:
                failed.append(counts)
                if attempt.is_impossible and self._more_never_harms:
                    self._impossible.append(counts)
                margin.widen()
            else:
                best = self._record(self.problem.purchase(counts, attempt.assignment))
                margin.narrow()
        return best

    def _place(self, counts: Ints, budget: Budget, effort_factor: int, *, attempt: int) -> Attempt:
        evaluations = self._evaluations(effort_factor * TRIAL_EVALUATIONS)

        def solve(fleet: Instance) -> Result | None:
            part = budget.part(TRIAL_SHARE, most_evaluations=evaluations)
            return part.trial(fleet, attempt=attempt)

        return place(self.problem.fleet(counts), solve)

    def _evaluations(self, for_each_workload: int) -> int:
        return for_each_workload * max(self.problem.workload_count, FEWEST_WORKLOADS)

    def _record(self, purchase: Purchase) -> Purchase:
        if purchase.price < _price(self.best):
            self.best = purchase
        return purchase


def _price(purchase: Purchase | None) -> float:
    return purchase.price if purchase else math.inf


def _more_machines_never_harm(instance: Instance) -> bool:
    """Whether what holds the workloads still does with a machine more. An empty machine widens a
    skew, and its daemons may break a rule."""
    if instance.dependencies.size and instance.daemon.any():
        return False
    return not any(
        group.kind == "skew" or instance.daemon[[*group.members, *group.others]].any()
        for group in instance.groups
    )
