"""The incremental state, for people who write their own heuristics."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.arguments import UNPLACED, Ints, Whole
from machreassign.model.cost import Cost
from machreassign.model.derived import checked_assignment
from machreassign.model.given_assignment import Assignment
from machreassign.model.instance import Instance
from machreassign.model.native import NOWHERE, from_native, native_of, to_native

Moves: TypeAlias = Iterable[tuple[Whole, Whole]] | NDArray[np.integer[Any]]


class Options(NamedTuple):
    """What it would mean to put one process on each machine."""

    delta: Ints
    """What that would add to the total cost. Beyond 64 bits, these are Python's integers."""
    breaks: NDArray[np.bool_]
    """Whether the process would break a rule there, or by leaving its present machine."""


class State:
    """An assignment, valid or not, whose exact cost follows each move.

    Moves are `(process, machine)` pairs that are made together. Machine -1 is nowhere. The state
    knows the instance's constraints and rules, except for pins, `live`, `survive`, `quorum`,
    `minimums` and what only bears on restarts.
    """

    def __init__(self, instance: Instance, assignment: Assignment | None = None) -> None:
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

    @property
    def usage(self) -> Ints:
        """A read-only copy of what each machine's processes require: machines x resources."""
        return arguments.frozen(self._native.usage()).reshape(self._instance.capacity.shape)

    def delta(self, moves: Moves) -> int:
        """What the moves would add to the total cost."""
        return self._native.delta(self._checked(moves))

    def is_feasible(self, moves: Moves = ()) -> bool:
        """Whether the constraints would hold after the moves."""
        return self._native.is_feasible(self._checked(moves))

    def options(self, process: Whole) -> Options:
        """For each machine, what moving the process there would add to the cost, and whether that
        would break anything. What is broken without it, as by other unplaced processes, does not
        count."""
        last_process = len(self._instance.assignment) - 1
        process = arguments.whole_number("process", process, most=last_process)
        delta, breaks = self._native.options(process)
        return Options(delta, breaks.astype(bool))

    def apply(self, moves: Moves) -> None:
        """Make the moves, feasible or not."""
        self._native.apply(self._checked(moves))

    def undo(self) -> None:
        """Take back the last `apply` that has not been taken back."""
        if not self._native.undo():
            raise InputError(
                "undo: there is no apply left to take back. A state remembers only its latest "
                "moves, and none from before it was pickled; to return from further, keep a copy()"
            )

    def copy(self) -> State:
        """A state of its own, which can undo as much as this one."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), _native=self._native.copy())
        return copy

    def _checked(self, moves: Moves) -> list[tuple[int, int]]:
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

    def __copy__(self) -> State:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> State:
        """The instance never changes, so the copies share it."""
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return State, (self._instance, self.assignment)

    def __repr__(self) -> str:
        return f"State(cost={self.cost.total}, feasible={self.is_feasible()})"
