"""What `solve` returns."""

from dataclasses import dataclass, fields, replace
from typing import Any

from machreassign.model import arguments
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.cost import Cost
from machreassign.model.figures import UNKNOWN, Figures
from machreassign.model.labels import Labels
from machreassign.model.storage import formats
from machreassign.model.text import cost_table, figure_table

ENDINGS = {
    "optimal": "The solution is optimal: it meets the lower bound",
    "exhausted": "The solution is optimal: every assignment was tried",
    "settled": "The search has nothing more to try",
    "no_moves": "No process can move",
    "workers_lost": "Stopped as the cluster was lost",
    "time_limit": "Stopped at the time limit",
    "max_evaluations": "Stopped at the limit on evaluations",
    "on_progress": "Stopped by on_progress",
    "interrupted": "Stopped by a signal",
}
UNEVEN = 0.1
HALF_EMPTY = 0.5
"""The deviation above which, and the mean below which, another goal has plenty to do."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A valid assignment, confirmed by the checker, and how it was found."""

    assignment: Ints
    cost: Cost
    initial_cost: Cost
    lower_bound: int
    moved: int
    """The number of processes that have left their original machine."""
    seconds: float
    evaluations: int
    seed: int
    stop_reason: str
    """One of the keys of `ENDINGS`."""
    history: tuple[tuple[float, int], ...]
    """Seconds since the start, and the best cost by then."""
    _original: Ints
    _labels: Labels
    before: Figures = UNKNOWN
    after: Figures = UNKNOWN
    unplaced: tuple[int, ...] = ()
    """The processes that could not be placed."""
    _goal: str = "relieve"
    _outline: tuple[str, ...] = ()
    """Sentences for an operator. Empty for the challenge's problem."""
    unmet: tuple[str, ...] = ()
    """The names of the rules that are not strict, and that still do not hold."""
    survives: bool | None = None
    """Whether the failure of any one machine is shown to be survived. None if that was not
    asked."""
    spare: tuple[int, ...] = ()
    """Under `pack`, the empty machines that must stay, for a failure or for the quorum."""
    _sections: str = ""
    """A table of the clusters or pools, if there are several."""

    @property
    def gap(self) -> float:
        """The share of the cost that lies above the lower bound, from 0 to 1."""
        return (self.cost.total - self.lower_bound) / max(self.cost.total, 1)

    def write(self, path: PathLike) -> None:
        """Write the solution: a CSV table if the instance has names, else the challenge's file."""
        formats.write_solution(path, self._labels, self._original, self.assignment)

    def to_frame(self) -> Any:
        """The solution's table, in the library that the instance came from, or else in pandas."""
        return formats.solution_frame(self._labels, self._original, self.assignment)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(arguments.refrozen(state))

    def __repr__(self) -> str:
        return (
            f"Result(cost={self.cost.total}, gap={self.gap:.4%}, moved={self.moved}, "
            f"stop_reason={self.stop_reason!r})"
        )

    def __str__(self) -> str:
        moved = f"Moved {self.moved:,} of {len(self.assignment):,} processes."
        bound = f"Lower bound {self.lower_bound:,}; gap {self.gap:.4%}."
        costs = cost_table({"before": self.initial_cost, "after": self.cost})
        effort = f"{self.seconds:.1f} s, {self.evaluations:,} evaluations, seed {self.seed}"
        ending = f"{ENDINGS[self.stop_reason]} ({effort})."
        if not self._outline:
            blocks, last = [costs], [bound, moved]
        else:
            blocks = [
                figure_table(
                    {"before": self.before, "after": self.after}, self._labels.words.machine
                ),
                *filter(None, [self._sections]),
                "\n".join(self._outline),
            ]
            blocks += [costs] * (self._goal == "relieve")
            last = [bound] * (2 * self.lower_bound > self.cost.total)
        return "\n\n".join([*blocks, "\n".join([*last, ending, *self._other_goals()])])

    def _other_goals(self) -> list[str]:
        if self._goal != "relieve" or self.initial_cost.load or not self.after.mean:
            return []
        plain = {
            "uneven": max(self.after.deviation.values()) > UNEVEN,
            "half empty": max(self.after.mean.values()) <= HALF_EMPTY
            and self.after.machines_in_use > 1,
        }
        if not any(plain.values()):
            return []
        return [
            f"There was nothing to relieve, but the {self._labels.words.fleet} is "
            f"{' and '.join(it for it in plain if plain[it])}. "
            f"--goal even spreads the load, and --goal pack frees {self._labels.words.machines}."
        ]


def summary_of(result: Result) -> dict[str, Any]:
    """The keys of `--json`: the attributes, less the long arrays."""
    names = [field.name for field in fields(result) if not field.name.startswith("_")]
    shown = [name for name in [*names, "gap"] if name not in ("assignment", "history")]
    unplaced = result._labels.known_as("process", result.unplaced)
    spare = result._labels.known_as("machine", result.spare)
    return {name: getattr(result, name) for name in shown} | {"unplaced": unplaced, "spare": spare}


def with_sentences(result: Result, sentences: tuple[str, ...]) -> Result:
    return replace(result, _outline=result._outline + sentences)
