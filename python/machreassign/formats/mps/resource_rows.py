"""The capacities, the transient resources and the load cost."""

from machreassign.checker.overload import most_allowed
from machreassign.formats.mps.variables import AssignmentProgram, over, used
from machreassign.model.derived import cost_scale_of, homes_of


def add(program: AssignmentProgram) -> None:
    instance = program.instance
    for resource, requirements in enumerate(instance.requirement.T.tolist()):
        for machine in program.machines:
            _add_capacity(program, machine, resource, requirements)
            if instance.transient[resource]:
                _add_transient(program, machine, resource, requirements)
            _add_load_cost(program, machine, resource)


def _add_capacity(
    program: AssignmentProgram, machine: int, resource: int, requirements: list[int]
) -> None:
    demands = [
        (variable, requirements[process])
        for process, variable in program.on_machine[machine].items()
    ]
    capacity = int(most_allowed(program.instance)[machine, resource])
    program.equal([(used(machine, resource), -1), *demands], 0)
    program.at_most([(used(machine, resource), 1)], capacity)


def _add_transient(
    program: AssignmentProgram, machine: int, resource: int, requirements: list[int]
) -> None:
    """A process that leaves goes on holding its share, so arrivals have only what is free now."""
    instance = program.instance
    held = int(instance.requirement[homes_of(instance) == machine, resource].sum())
    arrivals = [
        (variable, requirements[process])
        for process, variable in program.on_machine[machine].items()
        if program.homes[process] != machine
    ]
    program.at_most(arrivals, int(most_allowed(instance)[machine, resource]) - held)


def _add_load_cost(program: AssignmentProgram, machine: int, resource: int) -> None:
    instance = program.instance
    weight = int(instance.load_weight[resource]) * cost_scale_of(instance).load_factor
    if weight:
        excess = over(machine, resource)
        safety_capacity = int(instance.safety_capacity[machine, resource])
        program.at_most([(used(machine, resource), 1), (excess, -1)], safety_capacity)
        program.cost(excess, weight)
