"""Why each machine is kept under the goal `pack`."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from machreassign.fleet.explain.kept import by_count, by_processes, by_role, by_room
from machreassign.fleet.explain.kept.emptying import try_to_empty
from machreassign.fleet.explain.kept.packed import NO_LIMIT, Cause, PackedFleet, Reason
from machreassign.fleet.explain.section_figures import process_counts
from machreassign.fleet.explain.what_if import WhatIf
from machreassign.model.rules import Limits

MOST_REASONS = 3
"""More reasons for one machine would be more complete, and harder to read."""
MOST_TRIED_PLACES = 2_000_000
"""A machine without a reason is emptied on trial, which tries each of its processes on each
machine. More tries would explain more of a large fleet, and delay the answer."""
PROOFS = (
    by_role.marked,
    by_processes.held,
    by_processes.allowed_nowhere_else,
    by_count.minimums,
    by_count.rules,
    by_room.pools,
    by_room.stranded,
    by_processes.move_limit,
)
"""Each of their reasons would keep its machine alone. A machine's reasons come in this order."""
OBSERVATIONS = (
    by_role.kept_empty,
    by_role.free_to_run,
    by_processes.moves_spent,
    by_room.nearly_full,
)
"""Their reasons are true of this solution, but another might do without the machine."""
NO_CHEAPER_PLAN = Cause("the running cost", "no plan without it costs less to run")


def why_kept(
    what_if: WhatIf, limits: Limits, *, is_cheapest: bool = False
) -> dict[int, list[Cause]]:
    """The causes for each machine that stays. One that has no proof gets a single cause.

    `is_cheapest` says that the running cost is proved to be the least.
    """
    fleet = PackedFleet(what_if.after, limits)
    causes: dict[int, list[Cause]] = defaultdict(list)
    for find in PROOFS:
        for machines, cause in find(fleet):
            for machine in machines.tolist():
                if len(causes[machine]) < MOST_REASONS and cause not in causes[machine]:
                    causes[machine].append(cause)
    unproved = [
        machine for machine in np.flatnonzero(fleet.stays).tolist() if machine not in causes
    ]
    for find in OBSERVATIONS:
        _fill_in(causes, find(fleet))
    unexplained = np.setdiff1d(np.flatnonzero(fleet.after.in_use), list(causes)).astype(np.int64)
    tries = np.cumsum(process_counts(fleet.after)[unexplained]) * len(fleet.stays)
    for machine in unexplained[tries <= MOST_TRIED_PLACES].tolist():
        causes[machine] = [try_to_empty(fleet, what_if, machine)]
    _fill_in(causes, by_room.nearest_limit(fleet))
    for machine in unproved if is_cheapest else ():
        # What an attempt ran into still helps, but not the hope that a longer one would succeed.
        obstacles = [cause for cause in causes[machine] if cause.limit != NO_LIMIT]
        causes[machine] = [NO_CHEAPER_PLAN, *obstacles]
    return dict(causes)


def _fill_in(causes: dict[int, list[Cause]], reasons: Iterable[Reason]) -> None:
    for machines, cause in reasons:
        for machine in machines.tolist():
            causes.setdefault(machine, [cause])
