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
    counts too, unless `only_in_use` is set.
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
    for resource in range(instance.capacity.shape[1]):
        name = labels.name("resource", resource)
        is_counted = in_service & (instance.capacity[:, resource] > 0)
        own_use = own_use_of(instance)[is_counted, resource]
        capacity = instance.capacity[is_counted, resource] + own_use
        usage = placement.usage[is_counted, resource] + own_use
        utilisation = usage / capacity
        total_capacity = max(int(capacity.sum()), 1)
        peak[name] = float(utilisation.max(initial=0))
        mean[name] = int(usage.sum()) / total_capacity
        variance = (capacity / total_capacity * (utilisation - mean[name]) ** 2).sum()
        deviation[name] = float(np.sqrt(variance))
    machines_in_use = int(placement.in_use.sum())
    cost = labels.cost(running_cost(placement, spare))
    return Figures(
        machines_in_use,
        cost,
        peak=peak,
        mean=mean,
        deviation=deviation,
        local_traffic=local_traffic(placement),
    )


def utilisation_of(placement: Placement) -> NDArray[np.float32]:
    """Machines x resources, and NaN where there is no capacity or the machine is down."""
    instance = placement.instance
    capacity = instance.capacity + own_use_of(instance)
    has_some = (instance.capacity > 0) & (instance.availability != "down")[:, None]
    shares: NDArray[np.float64] = (placement.usage + own_use_of(instance)) / np.where(
        has_some, capacity, np.nan
    )
    return shares.astype(np.float32)
