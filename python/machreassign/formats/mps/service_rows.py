"""The conflicts, spreads and dependencies of services, and the processes that run together."""

import numpy as np

from machreassign.formats.mps.program import Term, sum_of
from machreassign.formats.mps.variables import AssignmentProgram
from machreassign.model.policy import ALONE


def add(program: AssignmentProgram) -> None:
    members: list[list[int]] = [[] for _ in program.instance.spread_min]
    for process, service in enumerate(program.instance.service.tolist()):
        members[service].append(process)
    for service, processes in enumerate(members):
        _add_conflicts(program, service, processes)
        _add_spread(program, service, processes)
    _add_dependencies(program, members)
    _add_together(program)


def _add_conflicts(program: AssignmentProgram, service: int, processes: list[int]) -> None:
    limit = int(program.instance.max_per_machine[service])
    for variables in program.by_place(processes, program.machines).values():
        if len(variables) > limit:
            program.at_most(sum_of(variables), limit)


def _add_spread(program: AssignmentProgram, service: int, processes: list[int]) -> None:
    """A process that stays unplaced counts as a location of its own."""
    least = int(program.instance.spread_min[service])
    if least:
        locations = program.instance.location.tolist()
        presence = program.add_presence(f"in_location_{service}", processes, locations)
        program.at_least(sum_of([*presence.values(), *program.unplaced(processes)]), least)


def _add_dependencies(program: AssignmentProgram, members: list[list[int]]) -> None:
    dependencies = program.instance.dependencies
    neighborhoods = program.instance.neighborhood.tolist()
    presence_of = {
        service: program.add_presence(f"in_neighborhood_{service}", members[service], neighborhoods)
        for service in np.unique(dependencies).tolist()
    }
    for service, needed in dependencies.tolist():
        if service == needed:
            continue
        for neighborhood, is_present in presence_of[service].items():
            terms: list[Term] = [(is_present, 1)]
            if neighborhood in presence_of[needed]:
                terms.append((presence_of[needed][neighborhood], -1))
            program.at_most(terms, 0)


def _add_together(program: AssignmentProgram) -> None:
    together = program.instance.together
    for group in np.unique(together[together != ALONE]).tolist():
        processes = np.flatnonzero(together == group).tolist()
        presence = program.add_presence(f"group_{group}", processes, program.machines)
        program.at_most(sum_of(presence.values()), 1)
