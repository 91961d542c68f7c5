"""Which of today's machines a new one takes its daemons from. They may differ by its size."""

import numpy as np

from machreassign.fleet.capacity.sizing.catalogue import Catalogue
from machreassign.fleet.capacity.sizing.templates import Templates
from machreassign.fleet.facts import facts_of, measures_of
from machreassign.fleet.hardware import hardware_of
from machreassign.model.arguments import Ints
from machreassign.solver import room_beside_daemons

SAME_SIZE = 0.1
"""Machines whose distances from a model differ by less are equally like it. More is safer, since
the heaviest daemons among them count, and tells fewer sizes apart."""


def closest_machines(
    templates: Templates, catalogue: Catalogue, *, template_of_type: Ints, model_of_type: Ints
) -> Ints:
    """For each type, a machine of its template: of the same model, or else nearest in size. Of
    several it is the one whose daemons take most, so that none is underestimated."""
    today = templates.today
    if not today.daemon.any():
        return templates.machines[template_of_type]
    daemons = today.capacity - room_beside_daemons(today)
    burden = (daemons / np.maximum(daemons.max(axis=0), 1)).sum(axis=1)
    facts = facts_of(today)
    models_today = np.array([facts.machine(index).model for index in range(len(burden))])
    units = [float(measures_of(today)[resource].unit.size) for resource in catalogue.amounts]
    sizes_today = hardware_of(today)[:, list(catalogue.amounts)] * units
    sizes_on_sale = np.array(list(catalogue.amounts.values()), float).T

    def closest(template: int, model: int) -> int:
        machines = np.flatnonzero(templates.template_of_machine == template)
        # A machine that is down or has only just joined does not show its daemons.
        if burden[machines].any():
            machines = machines[burden[machines] > 0]
        is_close = models_today[machines] == catalogue.models[model]
        if not is_close.any():
            sizes = sizes_today[machines]
            larger = np.maximum(sizes, sizes_on_sale[model])
            differences = abs(sizes - sizes_on_sale[model]) / np.where(larger > 0, larger, 1)
            distances = differences.sum(axis=1)
            is_close = distances < distances.min() + SAME_SIZE
        machines = machines[is_close]
        return int(machines[burden[machines].argmax()])

    return np.array(list(map(closest, template_of_type, model_of_type)), np.int64)
