"""The three move costs, and the limit on the number of moves."""

from collections import defaultdict
from itertools import chain

from machreassign.formats.mps.program import sum_of
from machreassign.formats.mps.variables import AssignmentProgram
from machreassign.model.derived import move_matrix_of
from machreassign.model.weights import move_weights_of


def add(program: AssignmentProgram) -> None:
    instance = program.instance
    moves_of_service: dict[int, list[str]] = defaultdict(list)
    for process, home in enumerate(program.homes):
        variables = program.of_process[process]
        # Being placed is no move.
        if home >= 0 and variables:
            _add_own_costs(program, process)
            moves = [variable for machine, variable in variables.items() if machine != home]
            moves_of_service[instance.service[process]] += moves
    for moves in moves_of_service.values():
        program.at_most([("most_moved", -1), *sum_of(moves)], 0)
    program.cost("most_moved", move_weights_of(instance).service)
    if program.limits.max_moves is not None:
        all_moves = chain.from_iterable(moves_of_service.values())
        program.at_most(sum_of(all_moves), program.limits.max_moves)


def _add_own_costs(program: AssignmentProgram, process: int) -> None:
    """Its process move cost, and its machine move cost."""
    instance = program.instance
    home = program.homes[process]
    weights = move_weights_of(instance)
    distances = move_matrix_of(instance).costs_from(home).tolist()
    process_cost = int(instance.process_move_cost[process]) * weights.process
    for machine, variable in program.of_process[process].items():
        cost = distances[machine] * weights.machine
        if machine != home:
            cost += process_cost
        program.cost(variable, cost)
