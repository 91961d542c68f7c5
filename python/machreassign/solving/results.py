"""Making a `Result` of a run's best assignment."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import cast

from machreassign import _core
from machreassign.checker import figures_after, figures_before
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.figures import utilisation_of
from machreassign.checker.placement import Placement
from machreassign.errors import LeftUndone
from machreassign.model.arguments import Ints
from machreassign.model.deferred import later
from machreassign.model.derived import is_fleet, labels_of, may_have_caveats
from machreassign.model.figures import Utilisations
from machreassign.model.instance import Instance
from machreassign.model.result import Result, StopReason
from machreassign.model.trace import TracePoint, history_of
from machreassign.model.upper_layers import fleet
from machreassign.solving.best import Best
from machreassign.solving.checks import Checked, Checks
from machreassign.solving.explanations import why_exposed, why_unplaced
from machreassign.solving.part import Part
from machreassign.solving.proving import Proving

STOPPED_BY_CALLER = ("interrupted", "stop", "on_progress", "on_solution")
"""The reasons for an end that the caller has asked for."""


@dataclass(frozen=True, kw_only=True)
class Results:
    checks: Checks
    part: Part | None
    best: Best
    proving: Proving
    elapsed: Callable[[], float]
    seed: int
    threads: int | None

    def warn_of_what_is_undone(self, best: Checked) -> None:
        placement = Placement(self.checks.instance, best.assignment)
        sentences = why_exposed(placement)
        if best.verdict.unplaced:
            fixed = self.part.fixed if self.part else None
            sentences.insert(0, why_unplaced(placement, self.checks.limits.pinned, fixed))
        for sentence in sentences:
            warnings.warn(sentence, LeftUndone, stacklevel=5)

    def of(self, best: Checked, reason: str, evaluations: int) -> Result:
        instance = self.checks.instance
        verdict = best.verdict
        if self.part and reason in ("optimal", "exhausted"):
            # The search knows only the part. The bound may yet show that the whole is optimal.
            reason = "settled"
        solver_bound, solved_machines = self._beyond_the_checker(best)
        bound = cache(lambda: max(self._lower_bound(best), solver_bound))
        seconds = self.elapsed()
        trace = (*self.best.trace(), TracePoint(seconds, evaluations, verdict.cost.total))
        result = Result(
            assignment=best.assignment,
            cost=verdict.cost,
            initial_cost=self.checks.original.verdict.cost,
            lower_bound=verdict.cost.total if reason == "exhausted" else later(bound),
            moved=int(Placement(instance, best.assignment).moved.sum()),
            seconds=seconds,
            evaluations=evaluations,
            seed=self.seed,
            stop_reason=later(lambda: cast(StopReason, _stop_reason(best, reason, bound))),
            history=history_of(trace),
            trace=trace,
            threads=self.threads,
            version=_core.VERSION,
            before=later(lambda: figures_before(instance)),
            after=later(lambda: figures_after(Placement(instance, best.assignment), verdict)),
            unplaced=verdict.unplaced,
            unmet=verdict.unmet,
            survives=verdict.survives,
            spare=verdict.spare,
            lost=verdict.lost,
            _original=instance.assignment,
            _labels=labels_of(instance),
            _limits=self.checks.limits if is_fleet(instance) else None,
            _utilisations=later(lambda: _utilisations(instance, best.assignment)),
            _fixed=self.part.fixed if self.part else None,
            _has_deficits=best.has_deficits,
            _solved_machines=solved_machines,
        )
        return fleet.with_caveats(result) if may_have_caveats(instance) else result

    def _beyond_the_checker(self, best: Checked) -> tuple[int, tuple[int, ...]]:
        """The exact method's bound and the machines that it has solved, if that is any news."""
        proof = self.proving.solver_proof()
        if proof is None or not proof.holds_for(best.verdict):
            return 0, ()
        cost = best.verdict.cost
        if self._lower_bound(best) >= max(proof.lower_bound, cost.load + cost.running):
            return 0, ()
        return proof.lower_bound, proof.cheapest

    def _lower_bound(self, best: Checked) -> int:
        """It holds for the whole fleet, whichever processes were free."""
        cost = best.verdict.cost.total
        bound = max(
            aggregate_bound(self.checks.instance, best.assignment).total,
            self.proving.bound_for(len(best.verdict.unplaced)),
        )
        if bound > cost:
            raise RuntimeError(f"internal error: the bound {bound} is above the cost {cost}")
        return bound


def _utilisations(instance: Instance, assignment: Ints) -> Utilisations:
    return Utilisations(
        before=utilisation_of(Placement(instance, instance.assignment)),
        after=utilisation_of(Placement(instance, assignment)),
    )


def _stop_reason(best: Checked, reason: str, bound: Callable[[], int]) -> str:
    if best.has_deficits or reason in ("running", "no_moves", *STOPPED_BY_CALLER):
        return reason
    return "optimal" if bound() == best.verdict.cost.total else reason
