"""The nodes that a solution leaves empty, and that are therefore cordoned."""

import numpy as np

from machreassign.fleet.explain.freed import freed_machines
from machreassign.fleet.facts import facts_of
from machreassign.model.derived import labels_of
from machreassign.model.pools import pools_mask
from machreassign.model.rules import Rules
from machreassign.solver import Placement, failover_of


def to_cordon(after: Placement, rules: Rules) -> list[str]:
    """Only `pack` means to keep pods off a node that is empty today, unless that is drained."""
    instance, say = after.instance, labels_of(after.instance)
    is_emptied = np.isin(instance.availability, ("evacuate", "drain"))
    wanted = ~after.in_use & is_emptied
    if instance.goal == "pack":
        is_kept = np.array([bool(facts_of(instance).machine(it).kept) for it in range(len(wanted))])
        is_kept[failover_of(after).kept] = True
        wanted |= ~after.in_use & ~is_kept & (instance.availability != "down")
    wanted[freed_machines(after)] = True
    if rules.only:
        wanted &= pools_mask(instance, rules.only)
    return [say.name("machine", it) for it in np.flatnonzero(wanted)]
