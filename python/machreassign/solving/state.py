"""The incremental state, for people who write their own heuristics."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from machreassign import _core
from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.arguments import UNPLACED, Ints
from machreassign.model.cost import Cost
from machreassign.model.derived import checked_assignment
from machreassign.model.instance import Instance
from machreassign.model.native import NOWHERE, from_native, native_of, to_native


class State:
    """An assignment, valid or not, whose exact cost follows each move.

    Moves are `(process, machine)` pairs that are made together. Machine -1 is nowhere. The state
    knows the instance's constraints and rules, except for pins, `live`, `survive`, `quorum`,
    `minimums` and what only bears on restarts.
    """

    def __init__(self, instance: Instance, assignment: ArrayLike | None = None) -> None:
        arguments.instance_of("instance", instance, Instance)
        start = (
            instance.assignment if assignment is None else checked_assignment(instance, assignment)
        )
        self._instance = instance
        self._native = _core.State(native_of(instance), to_native(instance, start))

    @property
    def cost(self) -> Cost:
        return Cost(*self._native.cost())

    @property
    def assignment(self) -> Ints:
        """A read-only copy of the machine of each process."""
        return arguments.frozen(from_native(self._instance, self._native.assignment()))

    def delta(self, moves: Iterable[tuple[int, int]]) -> int:
        """What the moves would add to the total cost."""
        return self._native.delta(self._checked(moves))

    def is_feasible(self, moves: Iterable[tuple[int, int]] = ()) -> bool:
        """Whether the constraints would hold after the moves."""
        return self._native.is_feasible(self._checked(moves))

    def apply(self, moves: Iterable[tuple[int, int]]) -> None:
        """Make the moves, feasible or not."""
        self._native.apply(self._checked(moves))

    def _checked(self, moves: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
        try:
            pairs = [(process, machine) for process, machine in moves]
        except (TypeError, ValueError):
            raise InputError(
                f"moves: expected (process, machine) pairs; found {moves!r:.60}"
            ) from None
        last_process = len(self._instance.assignment) - 1
        last_machine = len(self._instance.capacity) - 1
        targets: dict[int, int] = {}
        for process, machine in pairs:
            process = arguments.whole_number("moves, a process", process, most=last_process)
            machine = arguments.whole_number(
                "moves, a machine", machine, least=-1, most=last_machine
            )
            if machine == UNPLACED:
                machine = NOWHERE
            if targets.setdefault(process, machine) != machine:
                raise InputError(f"moves: process {process} is sent to two machines")
        return list(targets.items())

    def __reduce__(self) -> tuple[Any, ...]:
        return State, (self._instance, self.assignment)

    def __repr__(self) -> str:
        return f"State(cost={self.cost.total}, feasible={self.is_feasible()})"
