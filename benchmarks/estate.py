"""Each cluster in a whole estate, beside the same cluster alone: `python benchmarks/estate.py
EXPORT`.

A cluster's cost is its part of the variance under `even`, and its moves.
"""

import sys
import warnings

import numpy as np
from common import show

import machreassign as mr
from machreassign.checker.placement import Placement
from machreassign.model.derived import cost_scale_of

WHOLE_SECONDS, ALONE_SECONDS = 8, 2


def cost(instance, assignment, machines):
    capacity, usage = instance.capacity[machines], Placement(instance, assignment).usage[machines]
    deviation = usage / capacity - usage.sum(axis=0) / capacity.sum(axis=0)
    variance = (capacity * deviation**2).sum(axis=0) / instance.capacity.sum(axis=0)
    moved = np.isin(assignment, machines) & (assignment != instance.assignment)
    scale, moves = cost_scale_of(instance), instance.process_move_cost[moved].sum()
    return variance @ scale.even_weights + scale.move_factor * instance.process_move_weight * moves


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    estate = mr.Instance.read_export(sys.argv[1])
    whole, ratios = mr.solve(estate, time_limit=WHOLE_SECONDS).assignment, []
    for name, pool in zip(estate.allowed.pool_names, estate.allowed.pools, strict=False):
        alone = mr.solve(estate, time_limit=ALONE_SECONDS, rules=mr.Rules(only=[name])).assignment
        ratios.append(cost(estate, whole, pool) / cost(estate, alone, pool))
    above = 100 * (np.array(ratios) - 1)
    header = ["clusters", "within 1%", "median % above", "most % above"]
    show(header, [[len(above), int((above <= 1).sum()), np.median(above), above.max()]])
