"""Why a fleet may not survive a failure although it has the room.

These decide the verdict `survives`. They make no solution invalid, as no move mends them.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.failover.outcome import Failover
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.caveat import Lost
from machreassign.model.derived import (
    closed_of,
    is_retiring,
    labels_of,
    lost_of,
    protections_of,
    remembered,
    storage_minimums_of,
)
from machreassign.model.instance import Instance
from machreassign.model.minimums import SMALLEST_SURVIVING_QUORUM, Minimum
from machreassign.model.scenarios import has_wide_scenarios, room_without_worst
from machreassign.model.upper_layers import fleet


class Cause(Enum):
    DOWN = auto()
    """The machines are down, and some of their processes have no other."""
    QUORUM = auto()
    """A failure leaves too few machines to act."""
    NO_CONTROL = auto()
    """Half or more of the machines that decide on restarts are down, or may fail together."""
    MINIMUM = auto()
    """The machines are those of a minimum that has too few in service to bear a failure."""
    ALL_LOST = auto()
    """The machines are those of a cluster in which no process could restart."""
    BY_HAND = auto()
    """Nothing restarts the machines' processes by itself."""


@dataclass(frozen=True, eq=False)
class Outage:
    cause: Cause
    machines: Ints
    """Those whose failure is not survived for this cause. There is at least one."""


def outages_of(placement: Placement, failover: Failover, among: Flags) -> list[Outage]:
    """The outages of the machines that `among` marks."""
    instance = placement.instance
    in_use = np.flatnonzero(placement.in_use & among)
    down = np.unique(instance.assignment[left_without_machine(placement)])
    outages = [Outage(Cause.DOWN, down[among[down]])]
    if instance.quorum and _left_of(instance, ~closed_of(instance)) < votes_needed(instance):
        outages.append(Outage(Cause.QUORUM, in_use))
    if _has_lost_control(instance):
        outages.append(Outage(Cause.NO_CONTROL, in_use))
    is_at_risk = np.zeros(len(among), bool)
    for minimum in minimums_at_risk(instance):
        is_at_risk[minimum.among(among)] = True
    outages.append(Outage(Cause.MINIMUM, np.flatnonzero(is_at_risk)))
    outages += _clusters_without_restart(placement, failover, in_use)
    outages.append(Outage(Cause.BY_HAND, in_use[_restarts_by_hand(instance)[in_use]]))
    return [outage for outage in outages if outage.machines.size]


def minimums_at_risk(instance: Instance) -> list[Minimum]:
    """Those with too few machines in service to survive a failure."""
    at_risk = []
    for minimum in storage_minimums_of(instance):
        in_service = np.zeros(len(instance.capacity), bool)
        in_service[minimum.among(~closed_of(instance))] = True
        if minimum.to_survive and _left_of(instance, in_service) < minimum.to_survive - 1:
            at_risk.append(minimum)
    return at_risk


def _left_of(instance: Instance, is_counted: Flags) -> int:
    """How many of some machines are left after the worst failure, which takes at least one."""
    lost = 1
    for protection in protections_of(instance):
        if protection.is_wide:
            machines = np.array(protection.machines)
            counted = is_counted[machines].astype(np.int64)
            lost = max(lost, int(counted.sum() - room_without_worst(protection, machines, counted)))
    return int(is_counted.sum()) - lost


def left_without_machine(placement: Placement) -> Ints:
    """The processes of the machines that are down, for which no other has been found."""
    instance = placement.instance
    homes = instance.assignment[placement.unplaced]
    is_down = np.append(instance.availability == "down", False)
    return np.extract(is_down[homes], placement.unplaced)


def votes_needed(instance: Instance) -> int:
    """A larger `quorum` than the majority only tells `pack` how many machines to keep."""
    if is_retiring(instance):
        return int((~closed_of(instance)).sum()) // 2 + 1
    return min(instance.quorum, len(instance.capacity) // 2 + 1)


def lost_by_machine(placement: Placement, excused: Ints, among: Flags) -> Lost:
    """For each machine that `among` marks, its excused processes, or those lost as it went down."""
    instance = placement.instance
    labels = labels_of(instance)
    if not excused.size and not lost_of(instance).any():
        return {}
    machine_of = np.where(placement.machine < 0, instance.assignment, placement.machine)
    # NumPy's set functions import its masked arrays, for which a short run has no time.
    is_lost = lost_of(instance).copy()
    is_lost[excused] = True
    lost = np.flatnonzero(is_lost)
    by_machine = defaultdict(list)
    for process in lost[among[machine_of[lost]]].tolist():
        by_machine[int(machine_of[process])].append(process)
    machines = sorted(by_machine)
    return {
        name: labels.known_as("process", by_machine[machine])
        for machine, name in zip(machines, labels.known_as("machine", machines), strict=True)
    }


def with_a_restart(placement: Placement, failover: Failover) -> Flags:
    """Whether each machine runs a process that is not lost with it."""
    could_restart = placement.works.copy()
    could_restart[failover.excused] = False
    return np.bincount(placement.machine[could_restart], minlength=len(placement.in_use)) > 0


def _clusters_without_restart(
    placement: Placement, failover: Failover, in_use: Ints
) -> Iterator[Outage]:
    if not failover.excused.size:
        return
    instance = placement.instance
    has_restart = with_a_restart(placement, failover)
    # Only named pools make clusters, so a fleet without any never loads the fleet tools.
    clusters = fleet.separate_clusters(instance) if instance.allowed.pool_names else [in_use]
    for cluster in clusters:
        machines = np.intersect1d(cluster, in_use)
        if not has_restart[machines].any():
            yield Outage(Cause.ALL_LOST, machines)


@remembered
def _has_lost_control(instance: Instance) -> bool:
    attachment = labels_of(instance).attachment
    is_down = instance.availability == "down"
    is_wide = has_wide_scenarios(instance)
    if attachment is None or not (is_down.any() or is_wide):
        return False
    decides = np.array([attachment.decides_restarts(machine) for machine in range(len(is_down))])
    left = int((decides & ~is_down).sum())
    # Too few to bear even one failure are a caveat, since no plan could rely on them.
    if is_wide and decides.sum() >= SMALLEST_SURVIVING_QUORUM:
        left = _left_of(instance, decides & ~is_down)
    return bool(decides.any()) and 2 * left <= int(decides.sum())


@remembered
def _restarts_by_hand(instance: Instance) -> Flags:
    attachment = labels_of(instance).attachment
    machines = range(len(instance.capacity))
    if attachment is None:
        return np.zeros(len(machines), bool)
    return np.array([bool(attachment.why_no_restart(machine)) for machine in machines], bool)
