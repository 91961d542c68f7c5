"""What a call may spend, shared out among its many searches."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from machreassign.model.arguments import Ints, Real, Whole
from machreassign.model.instance import Instance
from machreassign.model.result import Result
from machreassign.model.rules import Rules
from machreassign.solver import Effort, solve, trial

SEEDS = 2**64


@dataclass
class Budget:
    """A limit on time, on evaluations or on both. What a part spends, its whole spends too.

    With no limit on time it never reads the clock, so the same steps always get the same parts.
    """

    seed: int
    threads: int | None
    _seconds: float | None
    _evaluations: int | None
    _whole: Budget | None = None
    _spent: int = 0

    def __post_init__(self) -> None:
        self._deadline = None if self._seconds is None else time.monotonic() + self._seconds

    @classmethod
    def of(
        cls,
        instance: Instance,
        *,
        time_limit: Real | None,
        max_evaluations: Whole | None,
        seed: Whole | None,
        threads: Whole | None,
    ) -> Budget:
        """From the arguments of a public call, which are checked as those of `solve` are."""
        effort = Effort.of(
            instance,
            time_limit=time_limit,
            max_evaluations=max_evaluations,
            seed=seed,
            threads=threads,
        )
        seconds = None if effort.is_default else effort.time_limit
        return cls(effort.seed, effort.threads, seconds, effort.max_evaluations)

    @property
    def is_unlimited(self) -> bool:
        """The caller then chooses a time."""
        return self._seconds is None and self._evaluations is None

    def seconds_left(self) -> float | None:
        if self._deadline is None:
            return None
        return max(self._deadline - time.monotonic(), 0)

    def evaluations_left(self) -> int | None:
        if self._evaluations is None:
            return None
        return max(self._evaluations - self._spent, 0)

    def is_spent(self) -> bool:
        return self.evaluations_left() == 0 or self.seconds_left() == 0

    def share_left(self) -> float:
        """Evaluations come first, so that a generous time limit beside them changes nothing."""
        if self.is_spent():
            return 0
        if self._evaluations:
            return 1 - self._spent / self._evaluations
        if self._seconds:
            return (self.seconds_left() or 0) / self._seconds
        return 1

    def part(
        self, share: float, *, least_seconds: float = 0, most_evaluations: int | None = None
    ) -> Budget:
        """A share of what is left."""
        seconds = self.seconds_left()
        if seconds is not None:
            seconds = max(share * seconds, least_seconds)
        evaluations = most_evaluations
        if (left := self.evaluations_left()) is not None:
            evaluations = min(math.floor(share * left), left, most_evaluations or left)
        return Budget(self.seed, self.threads, seconds, evaluations, _whole=self)

    def with_seconds(self, seconds: float) -> Budget:
        """What is left, under another time limit that starts now."""
        return Budget(self.seed, self.threads, seconds, self.evaluations_left(), _whole=self)

    def spend(self, evaluations: int) -> None:
        self._spent += evaluations
        if self._whole is not None:
            self._whole.spend(evaluations)

    def trial(
        self,
        instance: Instance,
        *,
        rules: Rules | None = None,
        start: Ints | None = None,
        attempt: int = 0,
        counts_loading: bool = False,
        may_be_exact: bool = False,
    ) -> Result | None:
        """A trial solve with all that is left. Each `attempt` has a seed of its own.

        Loading a large fleet could take all of a short part, so its time starts after that, unless
        the trial `counts_loading`.
        """
        seconds = self.seconds_left()
        evaluations = self.evaluations_left()
        effort = Effort(
            time_limit=seconds,
            max_evaluations=evaluations,
            seed=(self.seed + attempt) % SEEDS,
            threads=self.threads,
            is_default=seconds is not None and not counts_loading,
        )
        result = trial(instance, effort, rules=rules, start=start, may_be_exact=may_be_exact)
        # A search that finds nothing gives no count, and has used all that it was allowed.
        searched = result.evaluations if result else evaluations or 0
        # Checking the start evaluates each process, so no trial is free.
        self.spend(max(searched, len(instance.assignment)))
        return result

    def solve(self, instance: Instance, *, rules: Rules) -> Result:
        """Unlike a trial, it gives the user its warnings, and says why it fails."""
        result = solve(
            instance,
            time_limit=self.seconds_left(),
            max_evaluations=self.evaluations_left(),
            seed=self.seed,
            threads=self.threads,
            rules=rules,
        )
        self.spend(result.evaluations)
        return result
