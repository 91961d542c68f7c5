"""What `solve` returns."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from machreassign.model import arguments
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.caveat import GivenUp, Qualified
from machreassign.model.cost import Cost
from machreassign.model.deferred import deferrable
from machreassign.model.derived import cost_text
from machreassign.model.figures import UNKNOWN, Backtest, Figures, Utilisations
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.lines import paragraph
from machreassign.model.rules import Limits
from machreassign.model.scenarios import what_may_fail
from machreassign.model.text import cost_table, figure_table
from machreassign.model.trace import TracePoint
from machreassign.model.upper_layers import fleet, formats
from machreassign.model.words import a_few, counted, time_share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

StopReason: TypeAlias = Literal[
    "optimal",
    "exhausted",
    "settled",
    "no_moves",
    "workers_lost",
    "time_limit",
    "max_evaluations",
    "on_progress",
    "on_solution",
    "stop",
    "running",
    "interrupted",
]
ENDINGS: dict[StopReason, str] = {
    "optimal": "The solution is optimal: it meets the lower bound",
    "exhausted": "The solution is optimal: every assignment was tried",
    "settled": "The search has nothing more to try",
    "no_moves": "No process can move",
    "workers_lost": "Stopped as the cluster was lost",
    "time_limit": "Stopped at the time limit",
    "max_evaluations": "Stopped at the limit on evaluations",
    "on_progress": "Stopped by on_progress",
    "on_solution": "Stopped by on_solution",
    "stop": "Stopped by the event stop",
    "running": "The search goes on",
    "interrupted": "Stopped by a signal",
}


DEFERRED = ("lower_bound", "stop_reason", "before", "after", "_utilisations")
"""Together they take longer than a brief search, so each is worked out when it is first read."""


@deferrable(*DEFERRED)
@dataclass(frozen=True, eq=False, repr=False)
class Result(Qualified):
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
    stop_reason: StopReason
    history: tuple[tuple[float, int], ...]
    """Seconds since the start, and the best cost by then."""
    _original: Ints
    _labels: Labels
    before: Figures = UNKNOWN
    after: Figures = UNKNOWN
    unplaced: tuple[int, ...] = ()
    """The processes that could not be placed."""
    unmet: tuple[str, ...] = ()
    """The names of the rules that are not strict, and that still do not hold."""
    survives: bool | None = None
    """Whether what runs is shown to restart after each failure that `survive` asks for, but for
    what is `lost`. None if that was not asked."""
    spare: tuple[int, ...] = ()
    """Under `pack` and `cost`, the empty machines that must stay, for a failure or a minimum."""
    trace: tuple[TracePoint, ...] = ()
    """The seconds, the evaluations and the cost at each improvement, and last at the end."""
    threads: int | None = None
    """None if the workers of a race chose their own."""
    version: str | None = None
    """Of the release that found it. An older pickle may have none of these three."""
    backtest: Backtest | None = None
    """None unless one was asked for."""
    _limits: Limits | None = None
    """The instance under its rules, from which a summary is made. The challenge's problem needs
    none."""
    _utilisations: Utilisations | None = None
    """None in the pickle of an earlier release."""
    _fixed: NDArray[np.bool_] | None = None
    """Whether each process had to stay where the start had it, if only a part was searched."""
    _has_deficits: bool = False
    """Whether anything that outranks the cost is left undone."""
    _solved_machines: tuple[int, ...] = ()
    """Those of the clusters for which HiGHS has shown more than the checker has verified."""
    _stored_summary: tuple[str, ...] = ()
    """The paragraphs that a pickle from before release 0.3.0 has in place of the instance."""

    @property
    def gap(self) -> float:
        """The share of the cost that lies above the lower bound, from 0 to 1."""
        return (self.cost.total - self.lower_bound) / max(self.cost.total, 1)

    @property
    def given_up(self) -> tuple[GivenUp, ...]:
        """The failures that are survived today and not afterwards. None of them was asked for."""
        if self._limits is None:
            return ()
        return fleet.given_up_by(self._limits.instance, self.assignment)

    def write(self, path: PathLike) -> None:
        """Write the solution: a CSV table if the instance has names, else the challenge's file."""
        formats.write_solution(path, self._labels, self._original, self.assignment)

    def to_frame(self) -> Any:
        """The solution's table, in the library that the instance came from, or else in pandas."""
        return formats.solution_frame(self._labels, self._original, self.assignment)

    def plot(self) -> "Figure":
        """Draw the cost against time, and the machines' load before and after, on Matplotlib."""
        return formats.plot_result(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {name: getattr(self, name) for name in DEFERRED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        missing = {"before": UNKNOWN, "after": UNKNOWN, "_utilisations": None}
        super().__setstate__(missing | arguments.refrozen(state))
        if sentences := state.get("_outline"):
            paragraphs = filter(None, [state.get("_sections"), "\n".join(sentences)])
            vars(self).update(_stored_summary=tuple(paragraphs))

    def __repr__(self) -> str:
        return (
            f"Result(cost={self.cost.total}, gap={self.gap:.4%}, moved={self.moved}, "
            f"stop_reason={self.stop_reason!r})"
        )

    def __str__(self) -> str:
        if self._limits is not None and self._labels.has_names:
            return fleet.summary(self)
        paragraphs = []
        if self._limits is not None or self._stored_summary:
            figures = {"before": self.before, "after": self.after}
            paragraphs.append(
                figure_table(figures, self._labels.words.machine, self._labels.currency)
            )
        paragraphs += self._stored_summary
        paragraphs.append(
            cost_table({"before": self.initial_cost, "after": self.cost}, _instance_of(self))
        )
        paragraphs.append(
            paragraph(
                [bound_line(self), *count_lines(self), ending_line(self), *solver_lines(self)]
            )
        )
        return "\n\n".join(paragraphs)

    def _repr_html_(self) -> str:
        return formats.result_html(self)


def count_lines(result: Result) -> list[str]:
    lines = [f"Moved {result.moved:,} of {len(result.assignment):,} processes."]
    lines += part_lines(result)
    if result.unplaced:
        lines.append(f"Unplaced: {result._labels.listed('process', result.unplaced)}.")
    if result.unmet:
        lines.append(f"Rules that do not hold: {a_few(result.unmet)}.")
    if result.survives is not None:
        answer = "yes" if result.survives else "not shown"
        if result.survives and result.lost:
            lost = (str(process) for own in result.lost.values() for process in own)
            answer += f", but not for the processes {a_few(lost)}"
        which = what_may_fail(result._limits.instance) if result._limits else "any one machine"
        lines.append(f"Room for the failure of {which}: {answer}.")
    if result.spare:
        lines.append(f"Empty machines that stay: {result._labels.listed('machine', result.spare)}.")
    return [*lines, *backtest_lines(result)]


def backtest_lines(result: Result) -> list[str]:
    backtest = result.backtest
    if backtest is None:
        return []
    machine = result._labels.words.machine
    lines = [
        "Backtest: a plan from the first three quarters of the history alone uses "
        f"{counted(backtest.machines_in_use, machine)}, with {counted(backtest.moved, 'move')}."
    ]
    return lines + [
        f"In the last quarter, its {name} is above the safety capacity for "
        f"{time_share(backtest.over_safety[name])} of the {machine}-time and above the capacity "
        f"for {time_share(backtest.over[name])}, with a peak of {peak:.0%}."
        for name, peak in backtest.peak.items()
    ]


def part_lines(result: Result) -> list[str]:
    if result._fixed is None:
        return []
    processes = counted(len(result._fixed), result._labels.words.process)
    return [
        f"The search was free to move only {np.count_nonzero(~result._fixed):,} of the {processes}."
    ]


def bound_line(result: Result) -> str:
    bound = cost_text(_instance_of(result), result.lower_bound)
    return f"Lower bound {bound}; gap {result.gap:.4%}."


def _instance_of(result: Result) -> Instance | None:
    return result._limits.instance if result._limits else None


def ending_line(result: Result, *, names_the_bound: bool = True) -> str:
    evaluations = counted(result.evaluations, "evaluation")
    effort = f"{result.seconds:.1f} s, {evaluations}, seed {result.seed}"
    if result.stop_reason == "optimal" and not names_the_bound:
        return f"The solution is optimal ({effort})."
    return f"{ENDINGS[result.stop_reason]} ({effort})."


def solver_lines(result: Result) -> list[str]:
    """What rests on the exact method of `pack`, whose proof has no certificate."""
    if not result._solved_machines:
        return []
    source = "an integer program that HiGHS solved. The checker confirmed the plan, not that proof."
    if result.lower_bound >= result.cost.load + result.cost.running:
        return [f"The proof rests on {source}"]
    machines = result._labels.listed("machine", result._solved_machines)
    return [
        f"In the part of the fleet that has {machines}, no plan costs less to run and is as good "
        f"in all that outranks that cost. This rests on {source}"
    ]


def limits_of(result: Result) -> Limits | None:
    return result._limits


def fixed_of(result: Result) -> NDArray[np.bool_] | None:
    return result._fixed


def labels_of_result(result: Result) -> Labels:
    return result._labels


def utilisations_of(result: Result) -> Utilisations | None:
    return result._utilisations


def proved_bound(result: Result) -> int:
    """Trying every assignment puts all else before the cost, and then bounds no cost."""
    cost_came_second = result.stop_reason == "exhausted" and result._has_deficits
    return 0 if cost_came_second else result.lower_bound


def summary_of(result: Result) -> dict[str, Any]:
    """The keys of `--json`: the attributes, less the long arrays."""
    names = [field.name for field in fields(result) if not field.name.startswith("_")]
    shown = [
        name
        for name in [*names, "gap", "given_up"]
        if name not in ("assignment", "history", "trace")
    ]
    unplaced = result._labels.known_as("process", result.unplaced)
    spare = result._labels.known_as("machine", result.spare)
    return {name: getattr(result, name) for name in shown} | {"unplaced": unplaced, "spare": spare}
