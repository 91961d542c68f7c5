"""The public `tradeoff`."""

import warnings
from dataclasses import dataclass, field, replace
from operator import attrgetter
from pathlib import Path

import numpy as np

from machreassign.fleet.busy import busy_loads
from machreassign.fleet.capacity.budget import Budget
from machreassign.fleet.capacity.tradeoff.curve import (
    Candidate,
    explore,
    front_of,
    gains_of,
    knee_of,
)
from machreassign.fleet.capacity.tradeoff.presentation import Presentation, check_folder
from machreassign.fleet.explain.caveats import caveats_of, caveats_paragraph, claims_of
from machreassign.fleet.explain.failures import exposure_lines, survival_lines
from machreassign.fleet.explain.given_up import given_up_by, given_up_lines
from machreassign.fleet.hardware import fill_limit
from machreassign.model.arguments import Ints, PathLike, Real, Whole
from machreassign.model.caveat import Caveat, GivenUp, Qualified
from machreassign.model.derived import labels_of, with_checked
from machreassign.model.figures import Figures
from machreassign.model.instance import Instance
from machreassign.model.lines import paragraph
from machreassign.model.rules import Limits, Rules
from machreassign.model.words import counted
from machreassign.solver import Placement, check, default_seconds

CLOSING_SECONDS = 0.25
"""Kept back from the time limit to write the files."""


@dataclass(frozen=True)
class Point:
    moved: int
    after: Figures
    file: str | None
    gain: float
    """Its share of the largest gain, from 0 to 1."""
    assignment: Ints = field(repr=False, compare=False)


@dataclass(frozen=True, repr=False)
class Tradeoff(Qualified):
    """What each number of moves buys. Each point is better than the one before."""

    points: tuple[Point, ...]
    knee: int
    """The moves beyond which more buy little, or those of the last point."""
    _text: str
    survives: bool | None = None
    given_up: tuple[GivenUp, ...] = ()
    """At the knee, as `lost` is. None if no room is kept for a failure."""

    def __repr__(self) -> str:
        return f"Tradeoff(points={len(self.points)}, knee={self.knee})"

    def __str__(self) -> str:
        return self._text


def tradeoff(
    instance: Instance,
    *,
    output: PathLike | None = None,
    time_limit: Real | None = None,
    rules: Rules | None = None,
    max_evaluations: Whole | None = None,
    seed: Whole | None = None,
    threads: Whole | None = None,
) -> Tradeoff:
    """Solve under several limits on the moves.

    Args:
        output: A folder for a solution for each point, their table and their chart.
        time_limit: Seconds for the whole call. With no limit of either kind, it is twice what
            `solve` takes.
        rules: An operator's limits. Its `max_moves` is the end of the range.
        max_evaluations: About so many for the whole call. With no time limit, the same instance,
            seed and threads then give the same answer.
        seed: Default: 1.
        threads: Default: the cores that this process may use.
    """
    limited = Limits.of(instance, rules).instance
    budget = Budget.of(
        instance, time_limit=time_limit, max_evaluations=max_evaluations, seed=seed, threads=threads
    )
    budget = _for_searching(budget, instance)
    if output is not None:
        check_folder(output)
    tolerant = _tolerating_overload(instance)
    candidates = explore(tolerant or instance, rules or Rules(), budget)
    front = front_of(candidates)
    _warn_of_better_repair(candidates, front)
    if tolerant:
        front = [_with_true_figures(instance, rules, point) for point in front]

    gains = gains_of(front, instance.goal)
    presentation = Presentation(limited, front, gains, knee=knee_of(front, gains))
    if output is not None:
        presentation.write(output)
    text = presentation.text()
    if tolerant:
        machine = labels_of(instance).words.machine
        text += f"\nA {machine} that is above its safety capacity today may stay so"
        text += ", but gets no fuller."
    chosen = next(point for point in front if point.moved == presentation.knee)
    verdict = check(instance, chosen.assignment, rules=rules)
    caveats = _caveats(limited, front)
    paragraphs = [
        text,
        _on_failures(limited, chosen),
        caveats_paragraph(caveats, labels_of(instance).words),
    ]
    return Tradeoff(
        _points(presentation, output),
        presentation.knee,
        "\n\n".join(filter(None, paragraphs)),
        survives=verdict.survives,
        lost=verdict.lost,
        given_up=given_up_by(limited, chosen.assignment),
        caveats=caveats,
    )


def _caveats(limited: Instance, front: list[Candidate]) -> tuple[Caveat, ...]:
    """Those of any point, as each is offered."""
    caveats: list[Caveat] = []
    for point in front:
        caveats += caveats_of(limited, claims_of(Placement(limited, point.assignment)))
    return tuple(dict.fromkeys(caveats))


def _on_failures(limited: Instance, point: Candidate) -> str:
    after = Placement(limited, point.assignment)
    lines = [*survival_lines(after), *exposure_lines(after)] if limited.survive else []
    lines += given_up_lines(after)
    return paragraph([f"After {counted(point.moved, 'move')}:", *lines]) if lines else ""


def _for_searching(budget: Budget, instance: Instance) -> Budget:
    seconds = 2 * default_seconds(instance) if budget.is_unlimited else budget.seconds_left()
    return budget if seconds is None else budget.with_seconds(seconds - CLOSING_SECONDS)


def _tolerating_overload(instance: Instance) -> Instance | None:
    """`pack` relieves overload before it frees anything, which would take all the first moves."""
    usage = np.minimum(busy_loads(Placement(instance, instance.assignment)), instance.capacity)
    strict = with_checked(instance, tolerate_overload=False)
    if instance.goal != "pack" or (usage <= fill_limit(strict)).all():
        return None
    return with_checked(instance, safety_capacity=np.maximum(instance.safety_capacity, usage))


def _with_true_figures(instance: Instance, rules: Rules | None, point: Candidate) -> Candidate:
    """The time above a safety capacity counts from the fleet's own, and not from a raised one."""
    return replace(point, after=check(instance, point.assignment, rules=rules).after)


def _warn_of_better_repair(candidates: list[Candidate], front: list[Candidate]) -> None:
    best = min(candidates, key=attrgetter("rank", "value", "moved"))
    if all(best.rank < point.rank for point in front):
        warnings.warn(
            f"a solution with {counted(best.moved, 'move')} mends more of what comes before the "
            "goal, such as rules or room for a failure. It gains nothing on the goal, "
            "so it is no point here. `solve` gives it",
            stacklevel=3,
        )


def _points(presentation: Presentation, folder: PathLike | None) -> tuple[Point, ...]:
    names = presentation.solution_names()
    return tuple(
        Point(
            moved=candidate.moved,
            after=candidate.after,
            file=None if folder is None else str(Path(folder, name)),
            gain=gain,
            assignment=candidate.assignment,
        )
        for candidate, gain, name in zip(presentation.front, presentation.gains, names, strict=True)
    )
