"""Whether a fleet survives its failure scenarios: one machine, any few, or a domain.

The core proposes where each process would restart. A failure counts as survived only once the
checks here have confirmed that placement, or the argument of `shelters`. A machine in a scenario
that is not confirmed is *exposed*.
A *component* is a set of machines that can exchange processes.
"""

from machreassign.checker.failover.excuses import excused_among, has_room_for, room_beside_daemons
from machreassign.checker.failover.minimums import describe_missed_minimums, kept_count
from machreassign.checker.failover.outages import (
    Cause,
    Outage,
    left_without_machine,
    lost_by_machine,
    minimums_at_risk,
    outages_of,
    votes_needed,
    with_a_restart,
)
from machreassign.checker.failover.outcome import NOT_MINDED, Failover, failover_of, minds_failures
from machreassign.checker.failover.played import Outcome, outcomes_of
from machreassign.checker.failover.settling import settled
from machreassign.checker.failover.survival import (
    describe_exposure,
    exempt_components,
    exposure_of,
    survival_violations,
    unsafe_today,
)
from machreassign.checker.failover.wide_excuses import capping_rules

__all__ = [
    "NOT_MINDED",
    "Cause",
    "Failover",
    "Outage",
    "Outcome",
    "capping_rules",
    "describe_exposure",
    "describe_missed_minimums",
    "excused_among",
    "exempt_components",
    "exposure_of",
    "failover_of",
    "has_room_for",
    "kept_count",
    "left_without_machine",
    "lost_by_machine",
    "minds_failures",
    "minimums_at_risk",
    "outages_of",
    "outcomes_of",
    "room_beside_daemons",
    "settled",
    "survival_violations",
    "unsafe_today",
    "votes_needed",
    "with_a_restart",
]
