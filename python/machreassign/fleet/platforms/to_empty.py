"""The machines that a solution means to leave empty."""

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.explain.freed import freed_machines
from machreassign.fleet.facts import facts_of
from machreassign.model.goals import FREEING
from machreassign.model.pools import pools_mask
from machreassign.model.rules import Rules
from machreassign.solver import Placement, failover_of


def machines_to_empty(after: Placement, rules: Rules) -> list[int]:
    """Only `pack` and `cost` mean to keep work off an empty machine that is not drained."""
    instance = after.instance
    is_meant_to_be_empty = np.isin(instance.availability, ("evacuate", "drain"))
    if instance.goal in FREEING:
        is_meant_to_be_empty |= _is_removable(after)
    is_chosen = is_meant_to_be_empty & ~after.in_use
    is_chosen[freed_machines(after)] = True
    if rules.only:
        is_chosen &= pools_mask(instance, rules.only)
    return [int(machine) for machine in np.flatnonzero(is_chosen)]


def _is_removable(after: Placement) -> NDArray[np.bool_]:
    """For each machine, whether it is up and neither the import nor a failure needs it."""
    is_removable: NDArray[np.bool_] = after.instance.availability != "down"
    is_removable[failover_of(after).kept] = False
    for machine, facts in enumerate(facts_of(after.instance).machines):
        if facts.kept:
            is_removable[machine] = False
    return is_removable
