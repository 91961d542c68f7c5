"""What a script is written from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.rules import Rules
from machreassign.model.waves import Move
from machreassign.solver import Placement, Plan


class Step(NamedTuple):
    wave: int
    """Counted from 1."""
    move: Move


@dataclass(frozen=True, kw_only=True)
class Job:
    instance: Instance
    """With the rules applied."""
    assignment: Ints
    plan: Plan
    rules: Rules

    @cached_property
    def steps(self) -> list[Step]:
        """The moves in their order. Starting what is unplaced is left to the platform."""
        return [
            Step(number, move)
            for number, wave in enumerate(self.plan.waves, 1)
            for move in wave.moves
            if move.kind != "start"
        ]

    @cached_property
    def after(self) -> Placement:
        return Placement(self.instance, self.assignment)
