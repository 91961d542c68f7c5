"""Replaying a plan, wave by wave, against the worst order in which its moves could finish.

A constraint that is broken before a wave may stay broken, but may not get worse. In a wave of
restarts, all its processes stop before any of them starts again.
"""

from collections.abc import Iterator, Sequence

from machreassign.checker.replay.fleet_state import FleetState
from machreassign.checker.replay.wave_constraints import WAVE_CONSTRAINTS
from machreassign.checker.replay.wave_form import form_faults, pace_faults
from machreassign.checker.replay.wave_groups import GroupReplay
from machreassign.model.arguments import Ints
from machreassign.model.derived import groups_of
from machreassign.model.instance import Instance
from machreassign.model.waves import Wave


def plan_faults(
    instance: Instance, waves: Sequence[Wave], goal: Ints, per_machine: int | None
) -> Iterator[str]:
    """Yield a sentence for each fault of a plan that should lead to the assignment `goal`."""
    state = FleetState(instance)
    groups = GroupReplay(instance, state.party) if groups_of(instance) else None
    for number, wave in enumerate(waves, start=1):
        faults = [*form_faults(state, wave, goal), *pace_faults(state, wave, per_machine)]
        for constraint in WAVE_CONSTRAINTS:
            faults += constraint(state, wave)
        if groups is not None:
            faults += groups.advance(wave)
        for fault in faults:
            yield f"Wave {number}: {fault}."
        state.advance(wave)
    if state.machine != goal.tolist():
        yield "The plan does not end at the solution."
