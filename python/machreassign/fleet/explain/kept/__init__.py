"""Why each machine is kept under the goal `pack`. Each reason would keep its machine alone."""

from collections import defaultdict

import numpy as np

from machreassign.fleet.explain.kept import by_count, by_processes, by_role, by_room
from machreassign.fleet.explain.kept.emptying import UNKNOWN, try_to_empty
from machreassign.fleet.explain.kept.packed import PackedFleet
from machreassign.fleet.explain.what_if import WhatIf
from machreassign.model.rules import Limits

MOST_REASONS = 3
"""More reasons for one machine would be more complete, and harder to read."""
MOST_EMPTIED = 60
"""A machine without a reason is emptied on trial, which is slow. That is done for so many."""
FINDERS = (
    by_role.marked,
    by_role.kept_empty,
    by_processes.held,
    by_processes.allowed_nowhere_else,
    by_count.minimums,
    by_count.rules,
    by_room.pools,
    by_room.stranded,
    by_processes.move_limit,
)
"""In the order in which a machine's reasons are given."""


def why_kept(what_if: WhatIf, limits: Limits) -> dict[int, list[str]]:
    """The reasons of each machine that stays."""
    fleet = PackedFleet(what_if.after, limits)
    reasons: dict[int, list[str]] = defaultdict(list)
    for find in FINDERS:
        for machines, clause in find(fleet):
            for machine in machines.tolist():
                if len(reasons[machine]) < MOST_REASONS and clause not in reasons[machine]:
                    reasons[machine].append(clause)
    in_use = np.flatnonzero(fleet.after.in_use).tolist()
    unexplained = [machine for machine in in_use if machine not in reasons]
    for machine in unexplained[:MOST_EMPTIED]:
        reasons[machine] = [try_to_empty(fleet, what_if, machine)]
    for machine in unexplained[MOST_EMPTIED:]:
        reasons[machine] = [UNKNOWN]
    return dict(reasons)
