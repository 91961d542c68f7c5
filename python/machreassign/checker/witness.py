"""A plan shows that a solution can be reached. The core proposes it, and the replay judges."""

from machreassign import _core
from machreassign.checker.replay import plan_faults
from machreassign.model.arguments import Ints
from machreassign.model.derived import last_remembered, running
from machreassign.model.instance import Instance
from machreassign.model.native import native_of, to_native
from machreassign.model.waves import Move, Wave


def safe_waves(instance: Instance, goal: Ints, per_machine: int | None = None) -> tuple[Wave, ...]:
    """`goal` must be valid."""
    return (
        _unlimited(instance, goal) if per_machine is None else _waves(instance, goal, per_machine)
    )


def _waves(instance: Instance, goal: Ints, per_machine: int | None = None) -> tuple[Wave, ...]:
    found = _core.plan_waves(native_of(instance), to_native(instance, goal), per_machine)
    waves = tuple(Wave(tuple(Move(*move) for move in sorted(wave))) for wave in found)
    if fault := next(plan_faults(instance, waves, running(instance, goal), per_machine), None):
        raise RuntimeError(f"internal error: the checker refuses the plan. {fault}")
    return waves


_unlimited = last_remembered(_waves)
