"""The bound that a plain `solve` knows of, for a report that is written later."""

from machreassign.bounds.prover import Prover
from machreassign.checker import Verdict
from machreassign.model.derived import homes_of
from machreassign.model.rules import Limits
from machreassign.solving.search import MOST_ENUMERATED, Order, is_enumerated, start_search


def quick_bound(limits: Limits, verdict: Verdict) -> int:
    prover = Prover(limits)
    prover.quickly()
    bound = prover.bound_for(len(verdict.unplaced))
    if bound < verdict.cost.total and is_enumerated(limits):
        search = start_search(
            Order(homes_of(limits.instance), limits, None, 8 * MOST_ENUMERATED, 1, 1)
        )
        search.wait(float("inf"))
        if (
            search.finish()[0] in ("exhausted", "optimal")
            and search.best_cost() == verdict.cost.total
        ):
            return verdict.cost.total
    return bound
