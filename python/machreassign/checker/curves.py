"""What the curves add to the running cost. Products are Python integers, and so are exact."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.history import mean_heights
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.curves import FULLEST, Points
from machreassign.model.instance import Instance
from machreassign.model.millionths import MILLION
from machreassign.model.weights import running_weights_of


def curve_cost(placement: Placement) -> int:
    """Only the machines in use pay it."""
    instance = placement.instance
    if not instance.curves:
        return 0
    in_use = np.flatnonzero(placement.in_use)
    total = int(curve_costs(instance, in_use, placement.usage[in_use]).sum())
    for resource, loads in placement.loads.items():
        if points := instance.curves.points[resource]:
            extra = mean_heights(points, loads[in_use], instance.capacity[in_use, resource])
            total += int(_weighted(instance, in_use, extra).sum())
    return total


def curve_costs(instance: Instance, machines: Ints, usage: Ints) -> NDArray[Any]:
    """For each of these machines at its row of `usage`, in millionths and rounded down.

    The curve of a resource that has a history is left out, as it is a mean over time.
    """
    extra = np.zeros(len(machines), object)
    for resource, points in enumerate(instance.curves.points):
        if points and resource not in instance.history.series:
            extra += _height(points, usage[:, resource], instance.capacity[machines, resource])
    return _weighted(instance, machines, extra)


def _weighted(instance: Instance, machines: Ints, extra: NDArray[Any]) -> NDArray[Any]:
    weights = np.array(running_weights_of(instance), object)[machines]
    costs: NDArray[Any] = weights * extra // MILLION
    return costs


def _height(points: Points, usage: Ints, capacity: Ints) -> NDArray[Any]:
    """A convex curve is the highest of the lines through its neighbouring points.

    A machine that has none of the resource is at the share 0.
    """
    used = np.minimum(usage, FULLEST * capacity).astype(object)
    whole = np.maximum(capacity, 1).astype(object)
    lines = [
        y0 + (y1 - y0) * (used * MILLION - x0 * whole) // ((x1 - x0) * whole)
        for (x0, y0), (x1, y1) in pairwise(points)
    ]
    return np.asarray(np.maximum.reduce(lines))
