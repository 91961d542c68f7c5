"""Machines that are kept for what they are, whatever they run."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain.kept.packed import ROOM_FOR_A_FAILURE, Cause, PackedFleet, Reason
from machreassign.fleet.facts import facts_of


def marked(fleet: PackedFleet) -> Iterator[Reason]:
    facts = facts_of(fleet.instance)
    for machine in np.flatnonzero(fleet.stays):
        if mark := facts.machine(machine).kept:
            yield Reason(np.array([machine]), Cause(f"the mark {mark}", f"it is marked as {mark}"))


def kept_empty(fleet: PackedFleet) -> Iterator[Reason]:
    clause = (
        f"it is empty, but with the {fleet.words.processes} placed as they are, no way was found "
        "to restart them after a failure without it"
    )
    yield Reason(fleet.failover.spares, Cause(ROOM_FOR_A_FAILURE, clause))


def free_to_run(fleet: PackedFleet) -> Iterator[Reason]:
    machines = np.flatnonzero(fleet.stays & (fleet.instance.running_cost == 0))
    yield Reason(machines, Cause("a running cost of 0", "switching it off would save nothing"))
