"""The best schedule of a tiny fleet. HiGHS proposes it, and the checker has the last word."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.roll.cluster import Cluster
from machreassign.fleet.roll.emptying import Emptier
from machreassign.fleet.roll.integer_program import RoundsProgram
from machreassign.fleet.roll.steps import Step, during_round, moves_of, standing_at
from machreassign.formats.mps.program import sum_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules
from machreassign.solver import check, minimise

MOST_MACHINES = 8
MOST_PLACES = 130
"""A fleet is tiny up to so many machines, and so many pairs of a machine and a process that may
move. More gives more fleets their best schedule, in a time that grows steeply."""
MOST_NODES = 1_000
"""Of HiGHS's tree, for each program. More proves more schedules the best, and takes longer."""
MOST_REFUSALS = 12
"""The checker may refuse so many proposals for one number of rounds, before we give that up."""
EVALUATIONS_AN_ITERATION = 100
"""What a step of the simplex method counts as. It takes about as long as so many evaluations."""
WHOLE_MOVE = 0.99
"""A schedule that is so near the bound has the fewest moves."""


class Improved(NamedTuple):
    steps: list[Step]
    fewest_rounds: int


def is_tiny(fleet: Instance) -> bool:
    machines = len(fleet.capacity)
    movable = int((~fleet.pinned & ~fleet.daemon).sum())
    return machines <= MOST_MACHINES and machines * movable <= MOST_PLACES


def improved(cluster: Cluster, steps: list[Step], emptier: Emptier) -> Improved:
    """The same machines in fewer rounds or with fewer moves, if there is a way."""
    machines = sorted(machine for step in steps for machine in step.machines)
    fewest = cluster.allowances.bound(machines).rounds
    # With rules that may give way, the program forbids more than a schedule has to.
    proves = all(group.strict or group.enforced for group in cluster.kept_rules)
    for rounds in range(max(fewest, 1), len(steps) + 1):
        program = RoundsProgram(cluster, machines, rounds)
        _limit_moves(program, cluster, emptier, better_than=steps if rounds == len(steps) else None)
        for refusals in range(MOST_REFUSALS):
            if emptier.budget.is_spent():
                return Improved(steps, fewest)
            values, is_impossible = _solve(program, emptier.budget)
            if values is None:
                if proves and is_impossible and not refusals and fewest == rounds < len(steps):
                    fewest += 1
                break
            proposal = program.steps(values)
            if _is_accepted(proposal, program, cluster, emptier):
                return Improved(proposal, fewest)
    return Improved(steps, fewest)


def _limit_moves(
    program: RoundsProgram, cluster: Cluster, emptier: Emptier, *, better_than: list[Step] | None
) -> None:
    if emptier.max_moves is not None:
        for arrivals in program.arrivals:
            program.at_most(sum_of(arrivals), emptier.max_moves)
    if better_than:
        last = better_than[-1].assignment[cluster.room.is_movable]
        done = [machine for step in better_than for machine in step.machines]
        on_held = sum(cluster.is_chosen[machine] and machine not in done for machine in last)
        moves = moves_of(cluster.instance.assignment, better_than) + on_held
        program.at_most(program.moves.items(), moves - 1)


def _is_accepted(
    steps: Sequence[Step], program: RoundsProgram, cluster: Cluster, emptier: Emptier
) -> bool:
    """If not, the program learns what was wrong."""
    fleet = cluster.instance
    for number, step in enumerate(steps):
        during = during_round(fleet, drained=step.machines)
        if not cluster.accepts(step, during):
            program.forbid_state(step)
            return False
        rules = Rules(max_moves=emptier.max_moves, survive=0)
        if not check(during, step.assignment, rules=rules).valid:
            program.forbid_change(number, steps)
            return False
        fleet = standing_at(fleet, step.assignment)
    return True


def _solve(program: RoundsProgram, budget: Budget) -> tuple[Mapping[str, float] | None, bool]:
    """The best solution that was found, and whether it is proved that there is none."""
    found: list[Mapping[str, float]] = []
    ending = minimise(
        program,
        list(program.moves.items()),
        on_solution=found.append,
        should_stop=lambda _: False,
        gap=WHOLE_MOVE,
        seconds=budget.seconds_left(),
        nodes=MOST_NODES,
    )
    budget.spend(EVALUATIONS_AN_ITERATION * ending.iterations)
    return found[-1] if found else None, ending.bound == math.inf
