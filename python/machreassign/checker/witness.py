"""A plan shows that a solution can be reached. The core proposes it, and the replay judges it."""

from machreassign import _core
from machreassign.checker.placement import Placement
from machreassign.checker.replay import plan_faults
from machreassign.checker.verdict import Violation
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, labels_of, last_remembered, running
from machreassign.model.instance import Instance
from machreassign.model.native import native_of, to_native
from machreassign.model.waves import Move, Wave


def live_violations(placement: Placement) -> list[Violation]:
    """Under `live`, the plan of an otherwise valid placement restarts no process."""
    instance = placement.instance
    if (placement.machine == homes_of(instance)).all():
        return []
    waves = safe_waves(instance, placement.given)
    restarted = [move.process for wave in waves for move in wave.moves if move.kind == "restart"]
    if not restarted:
        return []
    listed = labels_of(instance).listed("process", restarted)
    return [Violation("live", f"No plan was found without a restart of {listed}.")]


def safe_waves(instance: Instance, goal: Ints, per_machine: int | None = None) -> tuple[Wave, ...]:
    """The waves that lead to `goal`, which must be valid. The replay has confirmed them."""
    if per_machine is None:
        return _waves_at_any_pace(instance, goal)
    return _confirmed_waves(instance, goal, per_machine)


@last_remembered
def _waves_at_any_pace(instance: Instance, goal: Ints) -> tuple[Wave, ...]:
    """These are kept, because a check under `live` is often followed by a call for its plan."""
    return _confirmed_waves(instance, goal, per_machine=None)


def _confirmed_waves(instance: Instance, goal: Ints, per_machine: int | None) -> tuple[Wave, ...]:
    proposed = _core.plan_waves(native_of(instance), to_native(instance, goal), per_machine)
    waves = tuple(Wave(tuple(Move(*move) for move in sorted(wave))) for wave in proposed)
    fault = next(plan_faults(instance, waves, running(instance, goal), per_machine), None)
    if fault is not None:
        raise RuntimeError(f"internal error: the checker refuses the plan. {fault}")
    return waves
