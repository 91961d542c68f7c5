"""The machines that a solution frees."""

import numpy as np

from machreassign.fleet.facts import facts_of
from machreassign.model.arguments import Ints
from machreassign.solver import Placement, failover_of


def emptied_machines(after: Placement) -> Ints:
    """Those that become empty, and that neither a failure nor the quorum needs."""
    before = Placement(after.instance, after.instance.assignment)
    return np.setdiff1d(np.flatnonzero(before.in_use & ~after.in_use), failover_of(after).kept)


def freed_machines(after: Placement) -> Ints:
    """The emptied machines, less those that an import says must stay."""
    facts = facts_of(after.instance)
    freed = [machine for machine in emptied_machines(after) if not facts.machine(machine).kept]
    return np.array(freed, np.int64)
