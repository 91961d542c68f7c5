"""Lower bounds on the evenness that a limited number of moves can reach.

Processes may move in fractions, and capacities are dropped. Both measures are convex in the
usage, so each Frank-Wolfe step gives a valid bound, up to rounding.
"""

import numpy as np

STEPS = 10_000
SMOOTHING = 0.01
"""A deviation near zero has no steady slope. Any slope that is shorter gives a valid bound too."""


def spread(deviations):
    """The value that the slope's plane has at zero, and the slope in each variance."""
    return 0, 0.5 / np.sqrt(deviations**2 + SMOOTHING**2) / len(deviations)


def variance(deviations):
    return -(deviations**2).sum(), 1


def even_bound(instance, moves, measure):
    capacity, amounts, home = instance.capacity, instance.requirement, instance.assignment
    start = np.zeros(capacity.shape)
    np.add.at(start, home, amounts)
    start -= capacity * amounts.sum(axis=0) / capacity.sum(axis=0)
    factor = 1 / capacity / capacity.sum(axis=0)
    sizes, size_of = np.unique(amounts, axis=0, return_inverse=True)
    distance, bound = start, 0
    for step in range(STEPS):
        offset, rates = measure(np.sqrt((factor * distance**2).sum(axis=0)))
        slope = 2 * factor * distance * rates
        costs = sizes @ slope.T
        target = costs.argmin(axis=1)[size_of]
        movers = np.argsort(costs[size_of, target] - costs[size_of, home])[:moves]
        corner = start.copy()
        np.add.at(corner, target[movers], amounts[movers])
        np.subtract.at(corner, home[movers], amounts[movers])
        bound = max(bound, offset + (slope * corner).sum())
        distance = distance + (corner - distance) * 2 / (step + 2)
    return bound
