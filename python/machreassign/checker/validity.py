"""The constraints and the operator's rules, taken together."""

import numpy as np

from machreassign.checker.constraints import CONSTRAINTS
from machreassign.checker.groups import judge_groups
from machreassign.checker.history import capacity_over_time
from machreassign.checker.placement import Placement
from machreassign.checker.rules import RULES
from machreassign.checker.verdict import Violation
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, homes_of, remembered
from machreassign.model.instance import Instance
from machreassign.model.parts import part_of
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


def needs_repair_on(instance: Instance, machines: Ints) -> bool:
    """The same for machines, in rising order, that share no process and no rule with the others."""
    if not needs_repair(instance):
        return False
    if len(machines) == len(instance.capacity):
        return True
    homes = homes_of(instance)
    is_here = np.isin(homes, machines)
    # A rule is judged in the whole fleet, since a part may lack some of the domains that it counts.
    unmet = set(judge_groups(Placement(instance, homes)).unmet)
    for group in groups_of(instance):
        if group.strict and group.rule in unmet and is_here[[*group.members, *group.others]].any():
            return True
    workloads = np.flatnonzero((is_here | (homes < 0)) & ~instance.daemon)
    places = np.where(is_here, np.searchsorted(machines, homes), -1)[workloads]
    return needs_repair(part_of(instance, machines, workloads, places))
