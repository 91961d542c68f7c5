"""What an assignment survives, whatever its instance asks for."""

from dataclasses import replace

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.failover.outages import outages_of
from machreassign.checker.failover.outcome import Failover, failover_of
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints, frozen
from machreassign.model.derived import groups_of, with_checked
from machreassign.model.groups import Scope
from machreassign.model.protection import Survive
from machreassign.model.protection_reader import with_survive
from machreassign.model.selection import column_of


def settled(placement: Placement, survive: Survive, gone: Flags | None = None) -> Placement:
    """The fleet once the moves are over, under another `survive`.

    Every open machine takes restarts, but for those that are `gone`, such as the freed ones.
    """
    instance = placement.instance
    availability = instance.availability
    if gone is not None:
        availability = frozen(np.where(gone & (availability == "open"), "drain", availability))
    # The test runs under another goal, so the rules of this goal must become rules of any.
    groups = (replace(group, goal=None) if group.goal else group for group in groups_of(instance))
    remaining = with_checked(
        with_survive(instance, survive),
        groups=tuple(groups),
        goal="relieve",
        assignment=placement.given,
        availability=availability,
    )
    return Placement(remaining, remaining.assignment)


def failures_survived(placement: Placement, most: int = 3, gone: Flags | None = None) -> Ints:
    """For each machine, how many of its component may fail at once, counted up to `most`."""
    counts = np.zeros(len(placement.in_use), np.int64)
    for count in range(1, most + 1):
        tested = settled(placement, count, gone)
        failover = failover_of(tested)
        failing = failover.component[_is_failing(tested, failover)]
        goes_on = (counts == count - 1) & ~np.isin(failover.component, failing)
        counts[goes_on] = count
        if not goes_on[placement.in_use].any():
            break
    return counts


def domains_survived(
    placement: Placement, column: str, gone: Flags | None = None
) -> dict[str, Flags]:
    """For each `COLUMN=VALUE`, its machines whose failure with the others is not survived."""
    scope = column_of(placement.instance, "survive", column)
    tested = settled(placement, scope, gone)
    failover = failover_of(tested)
    has_outages = bool(outages_of(tested, failover, among=np.ones_like(tested.in_use)))
    labels = np.array(scope.labels)
    is_failing = _is_failing(tested, failover)
    failing = {}
    for label in sorted(set(scope.labels) - {""}):
        if has_outages:
            # An outage is that of the worst domain, which may be another.
            alone = Scope(scope.name, tuple(own if own == label else "" for own in scope.labels))
            is_failing = _is_failing(settled(placement, alone, gone), failover)
        failing[f"{column}={label}"] = is_failing & (labels == label)
    return failing


def _is_failing(placement: Placement, failover: Failover) -> Flags:
    is_failing = np.zeros_like(placement.in_use)
    is_failing[failover.exposed] = True
    for outage in outages_of(placement, failover, among=np.ones_like(is_failing)):
        is_failing[outage.machines] = True
    return is_failing
