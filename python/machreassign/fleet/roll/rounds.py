"""The rounds as solutions of the whole fleet, each confirmed from what the one before left."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from machreassign.errors import InfeasibleError
from machreassign.fleet.explain.outages import all_outages
from machreassign.fleet.roll.calendar import Entry
from machreassign.fleet.roll.duties import control_plane_of, may_lose_control
from machreassign.fleet.roll.side_by_side import Timetable
from machreassign.fleet.roll.steps import as_solution, during_round, standing_at
from machreassign.model.arguments import Ints, frozen
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.solver import Placement, Plan, failover_of, plan, unmet_rules


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckedRound:
    before: Instance
    """The user's instance, as the round before left it."""
    assignment: Ints
    machines: list[int]
    occupied: list[int]
    """Those of the machines that are not emptied."""
    is_held: bool
    rules: Rules
    """The user's, with this round's machines closed. The checker has gone by these."""
    plan: Plan
    while_out: Placement
    """The fleet without the round's machines, and without what stays on them."""

    @property
    def moved(self) -> int:
        return self.plan.moved

    @cached_property
    def unmet(self) -> tuple[str, ...]:
        """The rules that do not hold."""
        return unmet_rules(Placement(Limits.of(self.before, self.rules).instance, self.assignment))

    @cached_property
    def at_risk(self) -> Ints:
        """The machines whose failure is not survived during the round."""
        if not self.while_out.instance.survive:
            return np.zeros(0, np.int64)
        failover = failover_of(self.while_out)
        outages = all_outages(self.while_out, failover)
        causes = [failover.exposed, self.at_risk_for_control, *(each.machines for each in outages)]
        return np.unique(np.concatenate(causes))

    @cached_property
    def at_risk_for_control(self) -> Ints:
        """The machines whose failure would find the control plane without a majority."""
        instance = self.while_out.instance
        if not may_lose_control(instance, self.machines):
            return np.zeros(0, np.int64)
        members = control_plane_of(instance)
        is_up = instance.availability != "down"
        is_up[self.machines] = False
        has_majority = 2 * np.count_nonzero(members & is_up) > members.sum()
        return np.flatnonzero(is_up & members if has_majority else is_up)


def checked_rounds(instance: Instance, rules: Rules, table: Timetable) -> Iterator[CheckedRound]:
    fleet = Limits.of(instance, rules).instance
    before = instance
    for number, entries in enumerate([*table.ordinary, *table.held]):
        checked = _checked(fleet, before, rules, entries, is_held=number >= len(table.ordinary))
        yield checked
        before = instance.changed(assignment=checked.assignment)


def _checked(
    fleet: Instance, before: Instance, rules: Rules, entries: Sequence[Entry], *, is_held: bool
) -> CheckedRound:
    """`fleet` is the original under the rules."""
    assignment = np.where(as_solution(fleet) < 0, -1, before.assignment)
    drained: list[int] = []
    occupied: list[int] = []
    for cluster, step in entries:
        places = step.assignment[: len(cluster.processes)]
        assignment[cluster.processes[places >= 0]] = cluster.machines[places[places >= 0]]
        drained += cluster.machines[list(step.drained)].tolist()
        occupied += cluster.machines[list(step.occupied)].tolist()
    assignment = frozen(assignment)
    machines = sorted(drained + occupied)
    own_rules = changed_rules(
        rules,
        drained=(*rules.drained, *sorted(drained)),
        cordoned=(*rules.cordoned, *sorted(occupied)),
    )
    try:
        planned = plan(before, assignment, rules=own_rules)
    except InfeasibleError:
        # The checker lets only a drain come before the room for a failure, and no cordon.
        own_rules = changed_rules(own_rules, survive=0)
        planned = plan(before, assignment, rules=own_rules)
    return CheckedRound(
        before=before,
        assignment=assignment,
        machines=machines,
        occupied=sorted(occupied),
        is_held=is_held,
        rules=own_rules,
        plan=planned,
        while_out=_while_out(fleet, assignment, machines),
    )


def changed_rules(rules: Rules, **changes: Any) -> Rules:
    return Rules(**vars(rules) | changes)


def _while_out(fleet: Instance, assignment: Ints, machines: list[int]) -> Placement:
    is_off = np.isin(assignment, machines) & ~fleet.daemon
    running = np.where(is_off, -1, assignment)
    # The verdict goes on counting what a machine that is down has left without one.
    listed = np.where(assignment < 0, fleet.assignment, running)
    return Placement(during_round(standing_at(fleet, listed), drained=machines), running)
