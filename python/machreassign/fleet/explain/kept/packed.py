"""What the reasons for keeping a machine are worked out from."""

from typing import NamedTuple

import numpy as np

from machreassign.fleet.explain.machines_needed import confinements
from machreassign.fleet.hardware import fill_limit
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of
from machreassign.model.pools import Mask
from machreassign.model.rules import Limits
from machreassign.solver import Placement, failover_of, protected_of


class Cause(NamedTuple):
    limit: str
    """What binds, in a few words, by which a summary counts the machines."""
    clause: str
    """What is true of the machine, with its figures."""


class Reason(NamedTuple):
    machines: Ints
    cause: Cause


ROOM_FOR_A_FAILURE = "room for a failure"
MOVE_LIMIT = "the limit on moves"
NO_LIMIT = "no limit that was found"


class PackedFleet:
    """A valid solution under the goal `pack`."""

    def __init__(self, after: Placement, limits: Limits) -> None:
        self.after = after
        self.limits = limits
        self.instance = after.instance
        self.labels = labels_of(after.instance)
        self.words = self.labels.words
        self.failover = failover_of(after)
        self.fill_limit = fill_limit(after.instance)
        self.is_workload: Mask = (after.machine >= 0) & ~after.instance.daemon
        """Whether each process runs, and is no daemon."""
        self.stays: Mask = after.in_use.copy()
        """Whether each machine is in use, or is kept though it is empty."""
        self.stays[self.failover.kept] = True
        self.takes_arrivals: Mask = after.in_use & (after.instance.availability == "open")
        self.pools = list(confinements(after.instance, self.is_workload))
        self._is_protected = self._protected_machines()

    def survive_failures(self, machines: Ints) -> bool:
        """Whether room for a failure was asked for, and found wherever these machines are."""
        return bool(self._is_protected[machines].all())

    def _protected_machines(self) -> Mask:
        if not self.instance.survive:
            return np.zeros(len(self.stays), bool)
        component = self.failover.component
        return protected_of(self.instance) & ~np.isin(component, component[self.failover.exposed])
