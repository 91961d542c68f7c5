"""From a solution to a safe order of moves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from machreassign import _core
from machreassign.checker import check, in_brief
from machreassign.checker.replay import replay
from machreassign.errors import InfeasibleError
from machreassign.formats.files import Output
from machreassign.formats.sheet import sheet_text
from machreassign.model import arguments
from machreassign.model.arguments import PathLike
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.waves import Move, Wave


@dataclass(frozen=True, repr=False)
class Plan:
    """Waves to carry out one after another."""

    waves: tuple[Wave, ...]
    _labels: Labels

    @property
    def moved(self) -> int:
        """The number of processes that change machine."""
        return len({move.process for wave in self.waves for move in wave.moves})

    @property
    def detours(self) -> int:
        return self._count("detour")

    @property
    def restarts(self) -> int:
        """The number of times that a process is stopped."""
        return self._count("restart")

    def write(self, path: PathLike) -> None:
        """Write a CSV file with the columns `wave,process,from,to,kind`. Waves count from 1."""
        name = self._labels.name
        rows = (
            (
                number,
                name("process", process),
                name("machine", source),
                name("machine", target),
                kind,
            )
            for number, wave in enumerate(self.waves, 1)
            for process, source, target, kind in wave.moves
        )
        Output(path).write(sheet_text(["wave", "process", "from", "to", "kind"], rows))

    def _count(self, kind: str) -> int:
        return sum(move.kind == kind for wave in self.waves for move in wave.moves)

    def __repr__(self) -> str:
        return (
            f"Plan(waves={len(self.waves)}, moved={self.moved}, "
            f"detours={self.detours}, restarts={self.restarts})"
        )

    def __str__(self) -> str:
        return (
            f"Processes moved: {self.moved:,}. Waves: {len(self.waves):,}. "
            f"Detours: {self.detours:,}. Restarts: {self.restarts:,}."
        )


def plan(instance: Instance, assignment: ArrayLike, *, per_machine: int | None = None) -> Plan:
    """Order the moves to a valid `assignment` so that every constraint holds throughout.

    At most `per_machine` moves of a wave go into or out of one machine, the two counted together.
    """
    verdict = check(instance, assignment)
    if per_machine is not None:
        per_machine = arguments.whole_number("per_machine", per_machine, least=1)
    if not verdict.valid:
        raise InfeasibleError(
            f"an invalid solution has no safe plan. {in_brief(verdict.violations)}"
        )
    goal = instance._checked_assignment(assignment)
    found = _core.plan_waves(instance._native, goal.astype(np.uint32), per_machine)
    waves = tuple(Wave(tuple(Move(*move) for move in sorted(wave))) for wave in found)
    if fault := next(replay(instance, waves, goal, per_machine), None):
        raise RuntimeError(f"internal error: the checker refuses the plan. {fault}")
    return Plan(waves, instance._labels)
