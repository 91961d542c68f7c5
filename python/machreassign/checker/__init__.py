"""The judge of every assignment. It shares no logic with the search.

`check` asks three questions, each only if the one before found nothing wrong:

1. Does the assignment keep the challenge's constraints (`constraints`), the operator's rules
   (`rules`) and the rules between processes (`groups`)?
2. Does it survive the failure of machines, where that is asked for (`failover`)?
3. Can it be reached without a restart, where that is asked for (`witness` and `replay`)?

`costs` computes what it costs, and `proofs` verifies the certificates of lower bounds.
"""

from dataclasses import replace

import numpy as np

from machreassign.checker.costs import cost_of
from machreassign.checker.failover import (
    NOT_MINDED,
    Failover,
    exposure_of,
    failover_of,
    lost_by_machine,
    outages_of,
    survival_violations,
)
from machreassign.checker.figures import figures_of
from machreassign.checker.groups import judge_groups
from machreassign.checker.placement import Placement
from machreassign.checker.validity import broken_constraints_and_rules
from machreassign.checker.verdict import (
    Deficits,
    Verdict,
    Violation,
    deficits_of,
    summarise_violations,
)
from machreassign.checker.witness import live_violations
from machreassign.model.derived import checked_assignment, may_have_caveats
from machreassign.model.figures import Figures
from machreassign.model.given_assignment import Assignment
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.model.scenarios import protected_of
from machreassign.model.upper_layers import fleet

__all__ = [
    "Deficits",
    "Verdict",
    "Violation",
    "check",
    "deficits_of",
    "figures_after",
    "figures_before",
    "summarise_violations",
    "verdict_of",
]


def check(instance: Instance, assignment: Assignment, *, rules: Rules | None = None) -> Verdict:
    """List every broken constraint and rule of an assignment, and compute its costs."""
    limits = Limits.of(instance, rules)
    placement = Placement(limits.instance, checked_assignment(limits.instance, assignment))
    verdict = verdict_of(placement, limits)
    return replace(
        verdict, before=figures_before(limits.instance), after=figures_after(placement, verdict)
    )


def verdict_of(placement: Placement, limits: Limits) -> Verdict:
    """It is without the figures, which decide nothing."""
    instance = limits.instance

    groups = judge_groups(placement)
    violations = broken_constraints_and_rules(placement, limits) + groups.violations

    failover = NOT_MINDED
    exposure = 0
    survives = None
    if not violations:
        failover = failover_of(placement)
        exposure = exposure_of(placement)
        if instance.survive:
            survives = _survives(placement, failover)
            violations += survival_violations(placement)

    if instance.live and not violations:
        violations += live_violations(placement)

    has_caveats = survives is not None and may_have_caveats(instance)
    return Verdict(
        valid=not violations,
        cost=cost_of(placement, failover.kept),
        violations=tuple(violations),
        unplaced=tuple(placement.unplaced.tolist()),
        unmet=groups.unmet,
        _shortfall=(len(placement.lingering), groups.shortfall, exposure),
        survives=survives,
        spare=tuple(failover.kept.tolist()),
        lost=lost_by_machine(
            placement, failover.excused, among=np.ones(len(instance.capacity), bool)
        ),
        caveats=fleet.survival_caveats(instance) if has_caveats else (),
    )


def figures_before(instance: Instance) -> Figures:
    original = Placement(instance, instance.assignment)
    return figures_of(original, failover_of(original).kept)


def figures_after(placement: Placement, verdict: Verdict) -> Figures:
    return figures_of(placement, np.array(verdict.spare, np.int64))


def _survives(placement: Placement, failover: Failover) -> bool:
    everywhere = protected_of(placement.instance)
    return not failover.exposed.size and not outages_of(placement, failover, among=everywhere)
