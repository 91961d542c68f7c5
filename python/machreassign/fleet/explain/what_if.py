"""Asking what a small change to a solution would break."""

from dataclasses import dataclass

import numpy as np

from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, homes_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules
from machreassign.solver import Placement, Verdict, check, memberships_of

MOST_CHECKS = 24
"""A report has so many whole checks to spend. More would explain more, and delay the report."""
MOST_CHECKED_PROCESSES = 24_000
"""A large fleet gets fewer checks, so that together they cover no more processes than these."""


def checks_for(instance: Instance) -> int:
    return min(MOST_CHECKS, MOST_CHECKED_PROCESSES // max(len(instance.assignment), 1))


@dataclass(frozen=True)
class Obstacle:
    """What keeps a process off a machine."""

    description: str
    rule: int | None = None
    """Its number if it is a rule, and None for the limit of a service."""


class WhatIf:
    def __init__(self, instance: Instance, rules: Rules | None, after: Placement) -> None:
        """`instance` is as it was given, and that of `after` is under the rules."""
        self.after = after
        self._given = instance
        self._rules = rules
        self._checks_left = checks_for(instance)
        self._memberships = memberships_of(after.instance)
        by_process = np.argsort(self._memberships.process, kind="stable")
        self._rules_by_process = self._memberships.rule[by_process]
        self._starts = np.searchsorted(
            self._memberships.process[by_process], np.arange(len(after.given) + 1)
        )

    def rules_of(self, process: int) -> Ints:
        return self._rules_by_process[self._starts[process] : self._starts[process + 1]]

    def mended_rules(self) -> set[int]:
        """The rules that are nearer to holding than they were."""
        before = self._memberships.shortfalls(homes_of(self.after.instance))
        after = self._memberships.shortfalls(self.after.machine)
        return set(np.flatnonzero(after < before).tolist())

    def obstacle(self, assignment: Ints, process: int, target: int) -> Obstacle | None:
        """The service or rule that keeps a process from going to a machine, if one does."""
        return self._full_service(assignment, process, target) or self._harmed_rule(
            assignment, process, target
        )

    def verdict(self, assignment: Ints) -> Verdict | None:
        """None once the checks are spent."""
        if not self._checks_left:
            return None
        self._checks_left -= 1
        return check(self._given, assignment, rules=self._rules)

    def _full_service(self, assignment: Ints, process: int, target: int) -> Obstacle | None:
        instance = self.after.instance
        service = instance.service[process]
        limit = instance.max_per_machine[service]
        if limit >= len(assignment):
            return None
        if np.count_nonzero(assignment[instance.service == service] == target) < limit:
            return None
        return Obstacle(f"the limit of the service {labels_of(instance).name('service', service)}")

    def _harmed_rule(self, assignment: Ints, process: int, target: int) -> Obstacle | None:
        rules = self.rules_of(process)
        if not rules.size:
            return None
        changed = assignment.copy()
        changed[process] = target
        before = self._memberships.shortfalls(assignment, rules)
        harmed = rules[self._memberships.shortfalls(changed, rules) > before]
        if not harmed.size:
            return None
        rule = int(harmed[0])
        return Obstacle(f"the rule {groups_of(self.after.instance)[rule].rule}", rule)
