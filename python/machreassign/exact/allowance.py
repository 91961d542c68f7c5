"""How much the exact method may spend."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

ENTRIES_AN_EVALUATION = 3
"""A step of HiGHS's search counts as an evaluation for so many entries of its program. More proves
more under a limit on evaluations, and makes such a run slower."""
ROOT_STEP = 4
"""A step before the first branching, such as a round of cuts, counts as so many later ones."""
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

    def pays_for_a_call(self) -> bool:
        return self._pays(EVALUATIONS_A_CALL)

    def pays_for_a_step(self, entries: int, *, is_at_root: bool) -> bool:
        """HiGHS tells of its finer work only when it has ended, which is too late to limit it."""
        steps = ROOT_STEP if is_at_root else 1
        return self._pays(steps * entries // ENTRIES_AN_EVALUATION)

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

    def _pays(self, evaluations: int) -> bool:
        """Count them up to the limit, and tell whether the work may go on."""
        self.spent += evaluations
        if self.evaluations is not None:
            self.spent = min(self.spent, self.evaluations)
        return not self.is_over()
