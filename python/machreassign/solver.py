"""The solver as the fleet tools see it.

`fleet` shares the data types of `model` and the files of `formats`. Whatever else it needs of the
solver comes through these names, and import-linter holds it to that.
"""

from machreassign._core import MAX_MOMENTS, MAX_RESOURCES
from machreassign.checker import Verdict, check, deficits_of
from machreassign.checker.costs import aggregate_bound, cost_of
from machreassign.checker.curves import curve_costs
from machreassign.checker.failover import (
    Cause,
    Failover,
    Outage,
    Outcome,
    capping_rules,
    describe_exposure,
    describe_missed_minimums,
    exempt_components,
    failover_of,
    left_without_machine,
    lost_by_machine,
    minimums_at_risk,
    outages_of,
    outcomes_of,
    room_beside_daemons,
    settled,
    votes_needed,
    with_a_restart,
)
from machreassign.checker.figures import figures_of, time_above
from machreassign.checker.groups import describe_unmet_rule, memberships_of, unmet_rules
from machreassign.checker.history import ceilings_of, moments_at_risk, usual_peaks
from machreassign.checker.overload import most_allowed, most_free_of_charge
from machreassign.checker.placement import Placement
from machreassign.checker.replay import plan_faults
from machreassign.checker.rules import misplaced_processes
from machreassign.checker.traffic import local_parts, local_traffic, pair_costs
from machreassign.checker.witness import safe_waves
from machreassign.exact.highs import minimise
from machreassign.model.derived import protections_of, stated_protections_of
from machreassign.model.protection import Protection
from machreassign.model.protection_reader import with_survive
from machreassign.model.scenarios import (
    Scenario,
    common_protection,
    domain_scenarios,
    has_wide_scenarios,
    protected_of,
    protection_of,
    room_without_worst,
    scenarios_of,
    within,
)
from machreassign.planning.plan import Plan, plan, wave_counts
from machreassign.solving.effort import Effort, default_seconds
from machreassign.solving.explanations import refusals
from machreassign.solving.progress import progress_line
from machreassign.solving.solve import solve
from machreassign.solving.state import State
from machreassign.solving.trial import trial

__all__ = [
    "MAX_MOMENTS",
    "MAX_RESOURCES",
    "Cause",
    "Effort",
    "Failover",
    "Outage",
    "Outcome",
    "Placement",
    "Plan",
    "Protection",
    "Scenario",
    "State",
    "Verdict",
    "aggregate_bound",
    "capping_rules",
    "ceilings_of",
    "check",
    "common_protection",
    "cost_of",
    "curve_costs",
    "default_seconds",
    "deficits_of",
    "describe_exposure",
    "describe_missed_minimums",
    "describe_unmet_rule",
    "domain_scenarios",
    "exempt_components",
    "failover_of",
    "figures_of",
    "has_wide_scenarios",
    "left_without_machine",
    "local_parts",
    "local_traffic",
    "lost_by_machine",
    "memberships_of",
    "minimise",
    "minimums_at_risk",
    "misplaced_processes",
    "moments_at_risk",
    "most_allowed",
    "most_free_of_charge",
    "outages_of",
    "outcomes_of",
    "pair_costs",
    "plan",
    "plan_faults",
    "progress_line",
    "protected_of",
    "protection_of",
    "protections_of",
    "refusals",
    "room_beside_daemons",
    "room_without_worst",
    "safe_waves",
    "scenarios_of",
    "settled",
    "solve",
    "stated_protections_of",
    "time_above",
    "trial",
    "unmet_rules",
    "usual_peaks",
    "votes_needed",
    "wave_counts",
    "with_a_restart",
    "with_survive",
    "within",
]
