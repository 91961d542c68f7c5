"""Searching a part of a solution: only the free processes may differ from the start."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.placement import Placement
from machreassign.checker.rules import misplaced_processes
from machreassign.errors import InfeasibleError
from machreassign.model.arguments import Ints
from machreassign.model.chosen_processes import chosen_processes
from machreassign.model.derived import closed_of, homes_of, labels_of, running
from machreassign.model.rules import Limits


@dataclass(frozen=True)
class Part:
    limits: Limits
    start: Ints
    fixed: NDArray[np.bool_]
    """Whether each process stays where the start has it."""

    @classmethod
    def of(cls, limits: Limits, start: Ints, free: Any) -> Part | None:
        """None if every process that could move is free."""
        if free is None:
            return None
        part = cls(limits, start, fixed=~chosen_processes(limits.instance, "free", free))
        is_at_home = part._machines == homes_of(limits.instance)
        adds_a_limit = part.fixed & ~(limits.pinned & is_at_home)
        return part if adds_a_limit.any() else None

    def contains(self, assignment: Ints) -> bool:
        differs = running(self.limits.instance, assignment) != self._machines
        return not (differs & self.fixed).any()

    def refuse_the_impossible(self) -> None:
        """Raise if the start has a process where it may not be, and that process is not free."""
        instance = self.limits.instance
        for is_wrong, fault in self._faults():
            processes = np.flatnonzero(is_wrong & self.fixed)
            if processes.size:
                raise InfeasibleError(
                    f"no valid assignment exists with these free processes. The start {fault}: "
                    f"{labels_of(instance).listed('process', processes)}. Add them to free"
                )
        moves = int((Placement(instance, self.start).moved & self.fixed).sum())
        if self.limits.max_moves is not None and moves > self.limits.max_moves:
            raise InfeasibleError(
                f"no valid assignment exists with these free processes. The start moves {moves} of "
                f"the others, but max_moves is {self.limits.max_moves}"
            )

    def _faults(self) -> list[tuple[NDArray[np.bool_], str]]:
        instance = self.limits.instance
        placement = Placement(instance, self.start)
        machines = placement.machine
        is_away = machines != homes_of(instance)
        is_barred = placement.works & closed_of(instance)[machines]
        is_barred |= is_away & (instance.availability != "open")[machines]
        is_barred[misplaced_processes(placement)] = True
        return [
            (is_away & (machines < 0), "leaves processes that run today without a machine"),
            (is_away & self.limits.pinned, "moves processes that are pinned"),
            (is_barred, "has processes on machines where they may not be"),
        ]

    @property
    def _machines(self) -> Ints:
        return running(self.limits.instance, self.start)
