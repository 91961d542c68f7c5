"""Asking what a small change to a solution would break."""

import numpy as np

from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of, homes_of, labels_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules
from machreassign.solver import Placement, Verdict, check, memberships_of

MOST_CHECKS, CHECKED_PROCESSES = 24, 24_000
"""A report has so many whole checks to spend, and fewer where they would cover more processes."""


def checks_for(instance: Instance) -> int:
    return min(MOST_CHECKS, CHECKED_PROCESSES // max(len(instance.assignment), 1))


class WhatIf:
    def __init__(self, instance: Instance, rules: Rules | None, after: Placement) -> None:
        """`instance` is as it was given, and that of `after` is under the rules."""
        self._given, self._rules, self.after = instance, rules, after
        self._checks = checks_for(instance)
        self._roles = roles = memberships_of(after.instance)
        self._order = np.argsort(roles.process, kind="stable")
        self._starts = np.searchsorted(roles.process[self._order], np.arange(len(after.given) + 1))

    def rules_of(self, process: int) -> Ints:
        return self._roles.rule[self._order[self._starts[process] : self._starts[process + 1]]]

    def obstacle(self, machine_of: Ints, process: int, machine: int) -> str:
        """The service or rule that keeps a process from going to a machine, if one does."""
        instance, say = self.after.instance, labels_of(self.after.instance)
        service, rules = instance.service[process], self.rules_of(process)
        limit = instance.max_per_machine[service]
        if limit < len(machine_of) and (
            np.count_nonzero(machine_of[instance.service == service] == machine) >= limit
        ):
            return f"the limit of the service {say.name('service', service)}"
        if not rules.size:
            return ""
        home = machine_of[process]
        before = self._roles.shortfalls(machine_of, rules)
        machine_of[process] = machine
        is_worse = self._roles.shortfalls(machine_of, rules) > before
        machine_of[process] = home
        return "".join(f"the rule {groups_of(instance)[it].rule}" for it in rules[is_worse][:1])

    def mended(self) -> Ints:
        """The rules that are nearer to holding than they were."""
        before, after = (
            self._roles.shortfalls(it) for it in (homes_of(self.after.instance), self.after.machine)
        )
        return np.flatnonzero(after < before)

    def verdict(self, assignment: Ints) -> Verdict | None:
        """None once the checks are spent."""
        self._checks -= 1
        return check(self._given, assignment, rules=self._rules) if self._checks >= 0 else None
