"""What an operator asks of an assignment."""

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.model.derived import closed_of, labels_of
from machreassign.model.figures import Figures


def figures_of(placement: Placement) -> Figures:
    instance, say = placement.instance, labels_of(placement.instance)
    cost = say.cost(int(instance.running_cost[placement.in_use].sum()))
    figures = Figures(int(placement.in_use.sum()), cost, {}, {}, {})
    in_service = ~closed_of(instance) & ((instance.availability != "evacuate") | placement.in_use)
    for resource in range(len(instance.transient)):
        counts = in_service & (instance.capacity[:, resource] > 0)
        capacity, usage = instance.capacity[counts, resource], placement.usage[counts, resource]
        name, total = say.name("resource", resource), max(int(capacity.sum()), 1)
        figures.peak[name] = float((usage / capacity).max(initial=0))
        figures.mean[name] = mean = int(usage.sum()) / total
        figures.deviation[name] = float(
            np.sqrt((capacity / total * (usage / capacity - mean) ** 2).sum())
        )
    return figures
