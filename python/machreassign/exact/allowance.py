"""How much the exact method may spend."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

ENTRIES_AN_EVALUATION = 25
"""A step of the simplex method counts as an evaluation for so many entries of its program. More
proves more under a limit on evaluations, and makes such a run slower."""
ITERATIONS_A_NODE = 20
"""HiGHS can be limited only by the nodes of its tree, each of which takes about so many steps."""
EVALUATIONS_A_CALL = 50_000
"""For building a program and presolving it, which take no steps."""


@dataclass
class Allowance:
    deadline: float | None
    """By the monotonic clock."""
    evaluations: int | None
    is_stopped: Callable[[], bool]
    spent: int = 0

    def seconds_left(self) -> float | None:
        return None if self.deadline is None else self.deadline - time.monotonic()

    def nodes_left(self, entries: int) -> int | None:
        if self.evaluations is None:
            return None
        iterations = (self.evaluations - self.spent) * ENTRIES_AN_EVALUATION // entries
        return max(iterations // ITERATIONS_A_NODE, 1)

    def count_a_call(self, entries: int, iterations: int) -> None:
        self.spent += EVALUATIONS_A_CALL + iterations * entries // ENTRIES_AN_EVALUATION

    def is_over(self) -> bool:
        is_late = self.deadline is not None and time.monotonic() >= self.deadline
        is_spent = self.evaluations is not None and self.spent >= self.evaluations
        return is_late or is_spent or self.is_stopped()

    def portion(self, share: float) -> Allowance:
        """A share of what is left. The caller adds what that spends."""
        seconds = self.seconds_left()
        evaluations = self.evaluations
        return Allowance(
            deadline=None if seconds is None else time.monotonic() + share * seconds,
            evaluations=None if evaluations is None else int(share * (evaluations - self.spent)),
            is_stopped=self.is_stopped,
        )
