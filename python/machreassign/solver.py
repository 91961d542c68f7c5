"""The solver as the fleet tools see it.

`fleet` shares the data types of `model` and the files of `formats`. Whatever else it needs of the
solver comes through these names, and import-linter holds it to that.
"""

from machreassign._core import MAX_RESOURCES
from machreassign.checker import Verdict, check, deficits_of
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.failover import (
    Cause,
    Failover,
    Outage,
    describe_exposure,
    describe_missed_minimums,
    exempt_components,
    failover_of,
    left_without_machine,
    lost_by_machine,
    minimums_at_risk,
    outages_of,
    room_beside_daemons,
    votes_needed,
    with_a_restart,
)
from machreassign.checker.figures import figures_of
from machreassign.checker.groups import describe_unmet_rule, memberships_of, unmet_rules
from machreassign.checker.overload import most_allowed, most_free_of_charge
from machreassign.checker.placement import Placement
from machreassign.checker.replay import plan_faults
from machreassign.checker.rules import misplaced_processes
from machreassign.checker.witness import safe_waves
from machreassign.planning.plan import Plan, plan, wave_counts
from machreassign.solving.effort import Effort, default_seconds
from machreassign.solving.explanations import refusals
from machreassign.solving.solve import solve
from machreassign.solving.state import State
from machreassign.solving.trial import trial

__all__ = [
    "MAX_RESOURCES",
    "Cause",
    "Effort",
    "Failover",
    "Outage",
    "Placement",
    "Plan",
    "State",
    "Verdict",
    "aggregate_bound",
    "check",
    "default_seconds",
    "deficits_of",
    "describe_exposure",
    "describe_missed_minimums",
    "describe_unmet_rule",
    "exempt_components",
    "failover_of",
    "figures_of",
    "left_without_machine",
    "lost_by_machine",
    "memberships_of",
    "minimums_at_risk",
    "misplaced_processes",
    "most_allowed",
    "most_free_of_charge",
    "outages_of",
    "plan",
    "plan_faults",
    "refusals",
    "room_beside_daemons",
    "safe_waves",
    "solve",
    "trial",
    "unmet_rules",
    "votes_needed",
    "wave_counts",
    "with_a_restart",
]
