"""The cost that each goal adds: the balance of `relieve`, and those of the other goals."""

import numpy as np

from machreassign.formats.mps.cost_rows import add_curves, add_traffic
from machreassign.formats.mps.variables import AssignmentProgram, used
from machreassign.model.derived import closed_of, cost_scale_of
from machreassign.model.goals import FREEING
from machreassign.model.weights import running_weights_of


def add(program: AssignmentProgram) -> None:
    instance = program.instance
    scale = cost_scale_of(instance)
    if instance.goal == "relieve":
        for machine in np.flatnonzero(instance.availability != "down").tolist():
            _add_balance_costs(program, machine)
    if instance.goal in FREEING:
        _add_running_costs(program)
    if instance.goal == "cost":
        add_traffic(program)
    for resource, weight in enumerate(scale.even_weights):
        _add_unevenness(program, resource, weight)


def _add_balance_costs(program: AssignmentProgram, machine: int) -> None:
    capacity = program.instance.capacity[machine].tolist()
    for number, (first, second, target, weight) in enumerate(program.instance.balance.tolist()):
        imbalance = f"imbalance_{machine}_{number}"
        factors = {imbalance: 1, used(machine, first): target}
        # The two resources may be the same one.
        factors[used(machine, second)] = factors.get(used(machine, second), 0) - 1
        program.at_least(factors.items(), target * capacity[first] - capacity[second])
        program.cost(imbalance, weight)


def _add_running_costs(program: AssignmentProgram) -> None:
    instance = program.instance
    workloads = np.flatnonzero(~instance.daemon).tolist()
    for machine, in_use in program.add_presence("in_use", workloads, program.machines).items():
        program.cost(in_use, running_weights_of(instance)[machine])
        if instance.goal == "cost":
            add_curves(program, machine, in_use)


def _add_unevenness(program: AssignmentProgram, resource: int, weight: float) -> None:
    """The mean is a variable too, as the sum of the squares is least at the true mean."""
    instance = program.instance
    capacities = np.where(closed_of(instance), 0, instance.capacity[:, resource])
    mean = f"mean_{resource}"
    for machine in np.flatnonzero(capacities).tolist():
        deviation = f"deviation_{machine}_{resource}"
        capacity = int(capacities[machine])
        program.equal([(used(machine, resource), -1), (deviation, capacity), (mean, capacity)], 0)
        program.free.append(deviation)
        program.square_costs[deviation] = weight * capacity / int(capacities.sum())
