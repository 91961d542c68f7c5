"""Machines that are kept for what they are, whatever they run."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain.kept.packed import PackedFleet, Reason
from machreassign.fleet.facts import facts_of


def marked(fleet: PackedFleet) -> Iterator[Reason]:
    facts = facts_of(fleet.instance)
    for machine in np.flatnonzero(fleet.stays):
        if mark := facts.machine(machine).kept:
            yield Reason(np.array([machine]), f"it is marked as {mark}")


def kept_empty(fleet: PackedFleet) -> Iterator[Reason]:
    processes = fleet.words.processes
    yield Reason(fleet.failover.spares, f"it is empty, but {processes} need it after a failure")
