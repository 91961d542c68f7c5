"""When a rule's shortfall makes an assignment invalid.

A strict rule must hold. Any other may keep the shortfall that it had at the start, but may not get
worse. If a rule is enforced, no process that moves may be involved in its shortfall.
"""

from typing import NamedTuple

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.groups.memberships import memberships_of
from machreassign.checker.groups.wording import describe_unmet_rule
from machreassign.checker.placement import Placement
from machreassign.checker.rules import misplaced_processes
from machreassign.checker.verdict import Violation
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, homes_of, remembered
from machreassign.model.instance import Instance

UNLIMITED = 2**62


class Judgement(NamedTuple):
    violations: list[Violation]
    unmet: tuple[str, ...]
    """The names of the rules that do not hold. Not each of them is a violation."""
    shortfall: int
    """The sum over all rules."""


def judge_groups(placement: Placement) -> Judgement:
    instance = placement.instance
    groups = groups_of(instance)
    if not groups:
        return Judgement(violations=[], unmet=(), shortfall=0)
    memberships = memberships_of(instance)
    is_moved_or_placed = placement.machine != homes_of(instance)
    shortfalls = memberships.measure(placement.machine, is_moved_or_placed)
    is_worse = shortfalls.total > ceilings_of(instance)
    refuses_a_move = memberships.is_enforced & (shortfalls.by_moves > 0)
    broken = np.flatnonzero(is_worse | refuses_a_move).tolist()
    return Judgement(
        violations=[_violation(placement, rule, is_worse=is_worse[rule]) for rule in broken],
        unmet=tuple(groups[rule].rule for rule in np.flatnonzero(shortfalls.total)),
        shortfall=int(shortfalls.total.sum()),
    )


def unmet_rules(placement: Placement) -> tuple[str, ...]:
    """The names of the rules between processes that do not hold."""
    return judge_groups(placement).unmet


def _violation(placement: Placement, rule: int, *, is_worse: bool) -> Violation:
    group = groups_of(placement.instance)[rule]
    if group.strict:
        verb = "is broken"
    elif is_worse:
        verb = "gets worse"
    else:
        verb = "refuses a move"
    reason = describe_unmet_rule(placement, rule)
    return Violation("rule", f"The rule {group.rule} {verb}: {reason}.")


@remembered
def ceilings_of(instance: Instance) -> Ints:
    """The largest shortfall that a solution may leave in each rule.

    A rule that is not strict gives way without limit if one of its processes is displaced.
    """
    memberships = memberships_of(instance)
    ceilings = memberships.shortfalls(homes_of(instance))
    is_displaced = _displaced(instance)
    ceilings[memberships.rule[is_displaced[memberships.process]]] = UNLIMITED
    ceilings[memberships.is_strict] = 0
    return ceilings


def _displaced(instance: Instance) -> Flags:
    """Whether each process has to move or to be placed."""
    homes = homes_of(instance)
    is_being_emptied = np.isin(instance.availability, ("evacuate", "drain"))
    is_displaced: Flags = (homes < 0) | (is_being_emptied[homes] & ~instance.daemon)
    is_displaced[misplaced_processes(Placement(instance, instance.assignment))] = True
    return is_displaced
