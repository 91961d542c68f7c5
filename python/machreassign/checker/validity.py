"""The constraints and the operator's rules, taken together."""

from machreassign.checker.constraints import CONSTRAINTS
from machreassign.checker.groups import judge_groups
from machreassign.checker.history import capacity_over_time
from machreassign.checker.placement import Placement
from machreassign.checker.rules import RULES
from machreassign.checker.verdict import Violation
from machreassign.model.derived import homes_of, remembered
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits


def broken_constraints_and_rules(placement: Placement, limits: Limits) -> list[Violation]:
    violations: list[Violation] = []
    for constraint in (*CONSTRAINTS, capacity_over_time):
        violations += constraint(placement)
    for rule in RULES:
        violations += rule(placement, limits)
    return violations


@remembered
def needs_repair(instance: Instance) -> bool:
    """Whether the original breaks something. A machine that is yet to be drained is no fault."""
    original = Placement(instance, homes_of(instance))
    limits = Limits(instance, max_moves=None, pinned=instance.pinned)
    violations = broken_constraints_and_rules(original, limits) + judge_groups(original).violations
    return any(violation.kind != "drained" for violation in violations)
