"""Replaying a history: the constraint and the costs of the resources that have one.

The rest of the checker sees such a resource at its mean. Here a machine's load is the sum of its
processes at each moment.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from machreassign.checker.overload import most_allowed
from machreassign.checker.placement import Placement
from machreassign.checker.verdict import Violation
from machreassign.model.arguments import Ints
from machreassign.model.curves import FULLEST, Points
from machreassign.model.derived import closed_of, labels_of, remembered
from machreassign.model.history import risk_in_millionths
from machreassign.model.instance import Instance
from machreassign.model.millionths import MILLION

FULL = 2**16
"""A utilisation of 100% at one moment. Utilisations are whole numbers, rounded down."""
FINER = 2**24
"""A variance is multiplied by this before it is rounded down."""


def moments_at_risk(instance: Instance, resource: int, machines: int = 1) -> int:
    """The moments that so many machines together may spend above a limit."""
    risk = risk_in_millionths(instance.history, instance.risk, resource)
    return risk * instance.history.moments * machines // MILLION


def usual_peaks(placement: Placement, resource: int) -> Ints:
    """The highest load of each machine, once the moments that the risk allows are left out."""
    loads = placement.loads[resource]
    place = loads.shape[1] - 1 - moments_at_risk(placement.instance, resource)
    return np.partition(loads, place, axis=1)[:, place]


@remembered
def ceilings_of(instance: Instance) -> dict[int, Ints]:
    """By resource, what each machine may hold: its capacity, or today's peak if tolerated."""
    ceilings = {
        resource: most_allowed(instance)[:, resource] for resource in instance.history.series
    }
    if not instance.tolerate_overload:
        return ceilings
    today = Placement(instance, instance.assignment)
    return {
        resource: np.maximum(ceiling, usual_peaks(today, resource))
        for resource, ceiling in ceilings.items()
    }


def moments_above(loads: Ints, limits: Ints) -> Ints:
    """For each row of `loads`, how often it is above its limit."""
    return np.asarray(np.count_nonzero(loads > limits[:, None], axis=1))


def capacity_over_time(placement: Placement) -> Iterator[Violation]:
    """No machine is above its capacity for more of its time than the risk allows."""
    instance = placement.instance
    labels = labels_of(instance)
    for resource, loads in placement.loads.items():
        above = moments_above(loads, ceilings_of(instance)[resource])
        allowed = moments_at_risk(instance, resource)
        for machine in np.flatnonzero(above > allowed).tolist():
            limit = labels.amount(resource, ceilings_of(instance)[resource][machine])
            yield Violation(
                "capacity",
                f"Machine {labels.name('machine', machine)} would use up to "
                f"{labels.amount(resource, loads[machine].max())} of resource "
                f"{labels.name('resource', resource)}. It is above its limit of {limit} at "
                f"{above[machine]:,} of {loads.shape[1]:,} moments, where the risk allows "
                f"{allowed:,}.",
            )


def load_beyond_risk(placement: Placement) -> int:
    """Each moment above a safety capacity, beyond those that the risk allows to all machines in
    use, is charged the mean excess of all such moments. The cost is the mean over time."""
    instance = placement.instance
    total = 0
    for resource, loads in placement.loads.items():
        excesses = np.maximum(loads - instance.safety_capacity[:, [resource]], 0)
        unsafe = int(np.count_nonzero(excesses))
        beyond = unsafe - moments_at_risk(instance, resource, int(placement.in_use.sum()))
        if beyond > 0:
            charged = sum(excesses.sum(axis=1).tolist()) * beyond
            rounded_up = -(-charged // (unsafe * instance.history.moments))
            total += int(instance.load_weight[resource]) * rounded_up
    return total


def unevenness_over_time(placement: Placement, resource: int, weight: int) -> int:
    """The mean square of how far a machine's utilisation is from the fleet's at the same moment.

    Each machine counts in proportion to its capacity.
    """
    instance = placement.instance
    is_counted = ~closed_of(instance) & (most_allowed(instance)[:, resource] > 0)
    capacity = most_allowed(instance)[is_counted, resource]
    if not weight or not capacity.size:
        return 0
    whole = int(capacity.sum())
    demand = instance.history.series[resource].sum(axis=0, dtype=np.int64).tolist()
    of_fleet = np.array([min(amount, FULLEST * whole) * FULL // whole for amount in demand])
    sizes = capacity[:, None]
    of_machines = np.minimum(placement.loads[resource][is_counted], FULLEST * sizes) * FULL // sizes
    squares = ((of_machines - of_fleet) ** 2).sum(axis=1).astype(object)
    variance = int((squares * capacity).sum()) // instance.history.moments * FINER // whole
    return variance * weight // (FULL**2 * FINER)


def mean_heights(points: Points, loads: Ints, capacity: Ints) -> Ints:
    """For each row of `loads`, the mean of a curve over time, as a Python integer.

    The moments on one segment are added up before they are rounded down.
    """
    used = np.minimum(loads, FULLEST * capacity[:, None])
    whole = np.maximum(capacity, 1)
    segment = sum(used * MILLION >= share * whole[:, None] for share, _ in points[1:-1])
    total = np.zeros(len(loads), object)
    for number, ((x0, y0), (x1, y1)) in enumerate(pairwise(points)):
        is_on_it = np.broadcast_to(segment == number, used.shape)
        moments = is_on_it.sum(axis=1).astype(object)
        beyond_start = (used * is_on_it).sum(axis=1).astype(object) * MILLION - moments * x0 * whole
        total += moments * y0 + (y1 - y0) * beyond_start // ((x1 - x0) * whole)
    return np.asarray(total // loads.shape[1])
