"""The solver as the fleet tools see it.

`fleet` shares the data types of `model` and the files of `formats`. Whatever else it needs of the
solver comes through these names, and import-linter holds it to that.
"""

from machreassign._core import MAX_RESOURCES
from machreassign.checker import Verdict, check, deficits_of, in_brief
from machreassign.checker.costs import lower_bound
from machreassign.checker.failover import Failover, disturbed, failover_of, quorum_of, strands
from machreassign.checker.failover.excuses import room_of
from machreassign.checker.figures import figures_of
from machreassign.checker.groups import fault, judge
from machreassign.checker.placement import Placement
from machreassign.checker.replay import replay
from machreassign.checker.rules import forbidden
from machreassign.checker.shortfall import roles_of
from machreassign.checker.witness import safe_waves
from machreassign.planning.plan import Plan, plan, wave_counts
from machreassign.solving.effort import Effort, default_seconds
from machreassign.solving.explanations import refusals
from machreassign.solving.quick_bound import quick_bound
from machreassign.solving.solve import solve
from machreassign.solving.state import State
from machreassign.solving.trial import trial

__all__ = [
    "MAX_RESOURCES",
    "Effort",
    "Failover",
    "Placement",
    "Plan",
    "State",
    "Verdict",
    "check",
    "default_seconds",
    "deficits_of",
    "disturbed",
    "failover_of",
    "fault",
    "figures_of",
    "forbidden",
    "in_brief",
    "judge",
    "lower_bound",
    "plan",
    "quick_bound",
    "quorum_of",
    "refusals",
    "replay",
    "roles_of",
    "room_of",
    "safe_waves",
    "solve",
    "strands",
    "trial",
    "wave_counts",
]
