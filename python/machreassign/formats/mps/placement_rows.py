"""Each process ends on one machine, and what outranks the cost.

A rule's shortfall outranks the cost, a process that is not evacuated outranks all shortfalls, and
an unplaced process outranks all of those. Each weighs more than all below it can add up to.
"""

from machreassign.formats.mps.program import sum_of
from machreassign.formats.mps.rule_rows import RuleRows
from machreassign.formats.mps.variables import AssignmentProgram
from machreassign.model.derived import cost_scale_of
from machreassign.model.instance import Instance
from machreassign.model.weights import (
    fullest,
    most_move_cost,
    most_of_curves_and_traffic,
    running_weights_of,
)


def add(program: AssignmentProgram) -> None:
    add_one_machine_each(program)

    shortfall_weight = _above_any_cost(program.instance)
    most_shortfall = RuleRows.after_the_moves(program).add(shortfall_weight)

    lingering_weight = shortfall_weight * (1 + most_shortfall)
    lingering = lingering_variables(program)
    for variable in lingering:
        program.cost(variable, lingering_weight)

    unplaced_weight = lingering_weight * (1 + len(lingering))
    for variable in waiting_variables(program):
        program.cost(variable, unplaced_weight)


def add_one_machine_each(program: AssignmentProgram) -> None:
    for process, variables in enumerate(program.of_process):
        program.equal(sum_of([*variables.values(), *program.unplaced([process])]), 1)


def waiting_variables(program: AssignmentProgram) -> list[str]:
    """The variables that leave a process unplaced although it is not pinned."""
    movable = [process for process, is_pinned in enumerate(program.limits.pinned) if not is_pinned]
    return program.unplaced(movable)


def lingering_variables(program: AssignmentProgram) -> list[str]:
    """The variables that leave a process on a machine that is being evacuated."""
    instance = program.instance
    return [
        program.of_process[process][home]
        for process, home in enumerate(program.homes)
        if home in program.of_process[process]
        and instance.availability[home] == "evacuate"
        and not instance.daemon[process]
    ]


def _above_any_cost(instance: Instance) -> int:
    scale = cost_scale_of(instance)
    capacities = instance.capacity.sum(axis=0).tolist()
    load = sum(
        capacity * weight
        for capacity, weight in zip(capacities, instance.load_weight.tolist(), strict=True)
    )
    balance = sum(
        weight * target * capacities[first]
        for first, _, target, weight in instance.balance.tolist()
    )
    linear = scale.load_factor * load + balance + most_move_cost(instance)
    linear += sum(running_weights_of(instance))
    if instance.goal == "cost":
        linear += most_of_curves_and_traffic(instance, fullest(instance))
    return int(linear + sum(scale.even_weights) + 1)
