"""Playing out failures that a solution was not asked to survive. What its goal frees is gone."""

from dataclasses import replace

import numpy as np

from machreassign.fleet.explain.freed import emptied_machines
from machreassign.fleet.explain.protections import at_least_one_failure
from machreassign.model.goals import FREEING
from machreassign.model.pools import Mask
from machreassign.solver import Failover, Placement, failover_of, protected_of, settled


def tested_failover(placement: Placement) -> Failover:
    """What each failure does. Where none is asked for, one machine fails."""
    asked = failover_of(placement)
    if placement.instance.survive and protected_of(placement.instance).all():
        return asked
    tested = settled(placement, at_least_one_failure(placement.instance), given_away(placement))
    return replace(failover_of(tested), spares=asked.spares, voters=asked.voters)


def given_away(placement: Placement) -> Mask:
    """The machines that the goal frees."""
    is_gone = np.zeros(len(placement.in_use), bool)
    if placement.instance.goal in FREEING:
        is_gone[emptied_machines(placement)] = True
    return is_gone
