"""The best assignment of a run. Nothing becomes the best without passing the checker."""

from collections.abc import Callable
from typing import NamedTuple

from machreassign.checker import Verdict, check, deficits_of
from machreassign.model.arguments import Ints, frozen
from machreassign.model.instance import Instance
from machreassign.model.native import from_native
from machreassign.model.rules import Rules
from machreassign.solving.search import Search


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


class Best:
    def __init__(
        self, instance: Instance, rules: Rules | None, elapsed: Callable[[], float]
    ) -> None:
        self._instance = instance
        self._rules = rules
        self._elapsed = elapsed
        self.found: Checked | None = None
        self.history: list[tuple[float, int]] = []
        """The seconds since the start, and the best cost by then."""
        self.cost_may_rise = False
        """Whether something outranks the cost here, such as placing a process."""

    def check(self, assignment: Ints) -> Checked:
        return Checked(assignment, check(self._instance, assignment, rules=self._rules))

    def accept(self, candidate: Checked) -> None:
        self.found = candidate
        self.record(candidate.verdict.cost.total)

    def record(self, cost: int) -> None:
        if self.cost_may_rise and self.history and cost > self.history[-1][1]:
            # The costs so far are those of assignments that left more undone.
            self.history.clear()
        if not self.history or cost < self.history[-1][1]:
            self.history.append((self._elapsed(), cost))

    def take_from(self, search: Search) -> Ints | None:
        """Check the search's best assignment, and return it if it is an improvement."""
        offer = search.best()
        if offer is None:
            return None
        cost, native_assignment = offer
        if self.found and not self.found.has_deficits and cost >= self.found.verdict.cost.total:
            return None
        candidate = self.check(frozen(from_native(self._instance, native_assignment)))
        if not candidate.verdict.valid or candidate.verdict.cost.total != cost:
            raise RuntimeError(
                f"internal error: the search gave cost {cost}, and the checker {candidate.verdict}"
            )
        if self.found and candidate.rank >= self.found.rank:
            return None
        self.accept(candidate)
        return candidate.assignment
