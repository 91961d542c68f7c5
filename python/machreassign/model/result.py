"""What `solve` returns."""

from dataclasses import dataclass, fields
from typing import Any

from machreassign.model import arguments
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.cost import Cost
from machreassign.model.labels import Labels
from machreassign.model.storage import formats
from machreassign.model.text import cost_table

ENDINGS = {
    "optimal": "The solution is optimal: it meets the lower bound",
    "no_moves": "No process can move",
    "workers_lost": "Stopped as the cluster was lost",
    "time_limit": "Stopped at the time limit",
    "max_evaluations": "Stopped at the limit on evaluations",
    "on_progress": "Stopped by on_progress",
    "interrupted": "Stopped by a signal",
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A valid assignment, confirmed by the checker, and how it was found."""

    assignment: Ints
    cost: Cost
    initial_cost: Cost
    lower_bound: int
    moved: int
    """The number of processes that are not on their original machine."""
    seconds: float
    evaluations: int
    seed: int
    stop_reason: str
    """One of the keys of `ENDINGS`."""
    history: tuple[tuple[float, int], ...]
    """Seconds since the start, and the best cost by then."""
    _original: Ints
    _labels: Labels

    @property
    def gap(self) -> float:
        """The share of the cost that lies above the lower bound, from 0 to 1."""
        return (self.cost.total - self.lower_bound) / max(self.cost.total, 1)

    def write(self, path: PathLike) -> None:
        """Write the solution: a CSV table if the instance has names, else the challenge's file."""
        formats.write_solution(path, self._labels, self._original, self.assignment)

    def _summary(self) -> dict[str, Any]:
        names = [field.name for field in fields(self) if not field.name.startswith("_")]
        return {
            name: getattr(self, name)
            for name in [*names, "gap"]
            if name not in ("assignment", "history")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(arguments.refrozen(state))

    def __repr__(self) -> str:
        return (
            f"Result(cost={self.cost.total}, gap={self.gap:.4%}, moved={self.moved}, "
            f"stop_reason={self.stop_reason!r})"
        )

    def __str__(self) -> str:
        return (
            f"{cost_table({'before': self.initial_cost, 'after': self.cost})}\n\n"
            f"Lower bound {self.lower_bound:,}; gap {self.gap:.4%}.\n"
            f"Moved {self.moved:,} of {len(self.assignment):,} processes.\n"
            f"{ENDINGS[self.stop_reason]} ({self.seconds:.1f} s, {self.evaluations:,} evaluations, "
            f"seed {self.seed})."
        )
