"""Whether the moves of a wave are what they say they are, and are few enough."""

from collections import defaultdict
from collections.abc import Iterator

from machreassign.checker.replay.fleet_state import NOWHERE, FleetState
from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.waves import Move, Wave


def form_faults(state: FleetState, wave: Wave, goal: Ints) -> Iterator[str]:
    """Each move leads from where its process is to another machine, and is of the right kind."""
    is_restart = wave.is_restart
    for move in wave.moves:
        process, source, target, kind = move
        if source != state.machine[process] or source == target or target < 0:
            yield f"process {process} cannot go from machine {source} to machine {target}"
        if not _is_of_its_kind(move, goal[process], in_restart_wave=is_restart):
            yield f"the step of process {process} is no {kind}, or does not belong in this wave"
        if kind == "detour" and not _may_visit(state.instance, process, target):
            yield f"process {process} may not be on machine {target}"
    if len({move.process for move in wave.moves}) < len(wave.moves):
        yield "a process moves twice"


def _is_of_its_kind(move: Move, destination: int, *, in_restart_wave: bool) -> bool:
    """Only a detour ends short of the destination, and only a start begins nowhere.

    Restarts have waves of their own, which only starts may share.
    """
    if (move.kind == "detour") != (move.target != destination):
        return False
    if (move.kind == "start") != (move.source < 0):
        return False
    return move.kind == "start" or (move.kind == "restart") == in_restart_wave


def _may_visit(instance: Instance, process: int, machine: int) -> bool:
    if instance.availability[machine] != "open":
        return False
    return bool(instance.allowed.mask(process, len(instance.capacity))[machine])


def pace_faults(state: FleetState, wave: Wave, per_machine: int | None) -> Iterator[str]:
    """One party of a service moves at a time, and no machine has more than `per_machine` moves.

    Neither holds for a wave of restarts, or for one that only starts processes.
    """
    if is_all_at_once(wave):
        return
    if _moves_two_of_a_service(state, wave):
        yield "two processes of one service move"
    if per_machine is not None and _overworks_a_machine(state, wave, per_machine):
        yield f"a machine has more than {per_machine} moves"


def is_all_at_once(wave: Wave) -> bool:
    """Whether no process of the wave runs while it is under way."""
    return wave.is_restart or all(move.kind == "start" for move in wave.moves)


def _moves_two_of_a_service(state: FleetState, wave: Wave) -> bool:
    moving_party: dict[int, int] = {}
    for move in wave.moves:
        if move.source != NOWHERE:
            party = state.party(move.process)
            if moving_party.setdefault(state.service[move.process], party) != party:
                return True
    return False


def _overworks_a_machine(state: FleetState, wave: Wave, per_machine: int) -> bool:
    """A party cannot be split, so it may pass the limit if it has the machine to itself."""
    parties_of_machine = defaultdict(list)
    for move in wave.moves:
        for machine in {move.source, move.target} - {NOWHERE}:
            parties_of_machine[machine].append(state.party(move.process))
    return any(
        len(parties) > per_machine and len(set(parties)) > 1
        for parties in parties_of_machine.values()
    )
