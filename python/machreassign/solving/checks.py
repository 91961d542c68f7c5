"""The checker's verdicts in a run. A script that solves one instance again and again, each time
from its last result, has neither that nor the original checked a second time."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from machreassign.checker import Verdict, deficits_of, verdict_of
from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints, frozen
from machreassign.model.derived import homes_of, last_remembered
from machreassign.model.instance import Instance
from machreassign.model.native import from_native
from machreassign.model.rules import Limits, Rules


class Checked(NamedTuple):
    assignment: Ints
    verdict: Verdict

    @property
    def rank(self) -> tuple[int, ...]:
        """The lower, the better."""
        return *deficits_of(self.verdict), self.verdict.cost.total

    @property
    def has_deficits(self) -> bool:
        """Whether it leaves undone anything that outranks the cost."""
        return any(deficits_of(self.verdict))


@dataclass
class _Memory:
    original: Checked | None = None
    latest: Checked | None = None
    seconds: float = math.inf


@last_remembered
def _memory_of(_: Instance, __: Rules | None) -> _Memory:
    return _Memory()


class Checks:
    def __init__(self, instance: Instance, rules: Rules | None) -> None:
        self.limits = Limits.of(instance, rules)
        self.instance = self.limits.instance
        self._memory = _memory_of(instance, rules)
        self.original = self._memory.original or self._timed_check(
            frozen(from_native(self.instance, homes_of(self.instance)))
        )
        self._memory.original = self.original

    @property
    def seconds(self) -> float:
        """How long the quickest check took. The time that is kept back is measured in checks."""
        return self._memory.seconds

    def of(self, assignment: Ints) -> Checked:
        for known in (self._memory.latest, self.original):
            if known and np.array_equal(known.assignment, assignment):
                return known
        checked = self._timed_check(assignment)
        self._memory.latest = checked
        return checked

    def _timed_check(self, assignment: Ints) -> Checked:
        started = time.monotonic()
        verdict = verdict_of(Placement(self.instance, assignment), self.limits)
        self._memory.seconds = min(self._memory.seconds, time.monotonic() - started)
        return Checked(assignment, verdict)
