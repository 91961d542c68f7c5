"""What an operator asks of an assignment: the machines in use, their cost and their utilisation."""

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.costs import running_cost
from machreassign.checker.placement import Placement
from machreassign.checker.traffic import local_traffic
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, labels_of, own_use_of
from machreassign.model.figures import Figures


def figures_of(placement: Placement, spare: Ints, *, only_in_use: bool = False) -> Figures:
    """The `spare` machines are empty, and are paid for all the same.

    A machine counts in the mean and in the deviation in proportion to its capacity. An empty one
    counts too, unless `only_in_use` is set. With a history, the peak is that of any moment, and the
    variance is the mean of those at each moment.
    """
    instance = placement.instance
    labels = labels_of(instance)
    is_evacuated = (instance.availability == "evacuate") & ~placement.in_use
    in_service = ~closed_of(instance) & ~is_evacuated
    if only_in_use:
        in_service &= placement.in_use
    peak = {}
    mean = {}
    deviation = {}
    over = {}
    over_safety = {}
    for resource in range(instance.capacity.shape[1]):
        name = labels.name("resource", resource)
        is_counted = in_service & (instance.capacity[:, resource] > 0)
        loads = placement.over_time(resource)
        own_use = own_use_of(instance)[is_counted, resource, None]
        capacity = instance.capacity[is_counted, resource, None] + own_use
        usage = loads[is_counted] + own_use
        utilisation = usage / capacity
        total_capacity = max(int(capacity.sum()), 1)
        peak[name] = float(utilisation.max(initial=0))
        means = usage.sum(axis=0) / total_capacity
        mean[name] = float(means.mean())
        variances = (capacity / total_capacity * (utilisation - means) ** 2).sum(axis=0)
        deviation[name] = float(np.sqrt(variances.mean()))
        over[name] = time_above(placement, loads, instance.capacity[:, resource])
        over_safety[name] = time_above(placement, loads, instance.safety_capacity[:, resource])
    machines_in_use = int(placement.in_use.sum())
    cost = labels.cost(running_cost(placement, spare))
    return Figures(
        machines_in_use,
        cost,
        peak=peak,
        mean=mean,
        deviation=deviation,
        local_traffic=local_traffic(placement),
        over=over,
        over_safety=over_safety,
    )


def time_above(placement: Placement, loads: Ints, limits: Ints) -> float:
    """The share of the time of the machines in use that their `loads` are above their `limits`."""
    is_above = (loads > limits[:, None])[placement.in_use]
    return int(np.count_nonzero(is_above)) / max(is_above.size, 1)


def utilisation_of(placement: Placement) -> NDArray[np.float32]:
    """Machines x resources at their peaks, and NaN where there is no capacity or the machine is
    down."""
    instance = placement.instance
    capacity = instance.capacity + own_use_of(instance)
    has_some = (instance.capacity > 0) & (instance.availability != "down")[:, None]
    shares: NDArray[np.float64] = (placement.peaks + own_use_of(instance)) / np.where(
        has_some, capacity, np.nan
    )
    return shares.astype(np.float32)
