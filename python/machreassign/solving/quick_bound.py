"""The bound that a plain `solve` knows of, for a report that is written later."""

from machreassign.bounds.prover import Prover
from machreassign.checker import Verdict
from machreassign.model.derived import homes_of
from machreassign.model.rules import Limits
from machreassign.solving.search import MOST_ENUMERATED, Order, is_enumerated, start_search

ENUMERATION_EVALUATIONS = 8 * MOST_ENUMERATED
"""Enough to try every assignment, with the partial ones on the way."""


def quick_bound(limits: Limits, verdict: Verdict) -> int:
    prover = Prover(limits)
    prover.quickly()
    bound = prover.bound_for(len(verdict.unplaced))
    cost = verdict.cost.total
    if bound < cost and is_enumerated(limits) and _least_cost(limits) == cost:
        return cost
    return bound


def _least_cost(limits: Limits) -> int | None:
    """By trying every assignment, or None if that did not come to an end."""
    search = start_search(
        Order(
            start=homes_of(limits.instance),
            limits=limits,
            seconds=None,
            max_evaluations=ENUMERATION_EVALUATIONS,
            seed=1,
            threads=1,
        )
    )
    search.wait(float("inf"))
    reason, _ = search.finish()
    return search.best_cost() if reason in ("exhausted", "optimal") else None
