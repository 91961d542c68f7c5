"""What an operator asks of an assignment."""

import numpy as np

from machreassign.checker.costs import running_cost
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, labels_of, own_use_of
from machreassign.model.figures import Figures


def figures_of(placement: Placement, spare: Ints) -> Figures:
    instance, say = placement.instance, labels_of(placement.instance)
    cost = say.cost(running_cost(placement, spare))
    figures = Figures(int(placement.in_use.sum()), cost, {}, {}, {})
    in_service = ~closed_of(instance) & ((instance.availability != "evacuate") | placement.in_use)
    for resource in range(len(instance.transient)):
        counts = in_service & (instance.capacity[:, resource] > 0)
        name, capacity = say.name("resource", resource), instance.capacity[:, resource]
        own = own_use_of(instance)[:, resource]
        capacity, usage = (capacity + own)[counts], (placement.usage[:, resource] + own)[counts]
        total = max(int(capacity.sum()), 1)
        figures.peak[name] = float((usage / capacity).max(initial=0))
        figures.mean[name] = mean = int(usage.sum()) / total
        figures.deviation[name] = float(
            np.sqrt((capacity / total * (usage / capacity - mean) ** 2).sum())
        )
    return figures
