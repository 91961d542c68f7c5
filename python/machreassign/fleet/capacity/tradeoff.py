"""The public `tradeoff`."""

import re
import time
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from machreassign.fleet.capacity.curve import Trial, explore, front_of
from machreassign.fleet.hardware import fill_limit
from machreassign.formats.files import as_path
from machreassign.formats.folders import try_folder, write_folder
from machreassign.formats.sheet import sheet_text
from machreassign.formats.solution import solution_text
from machreassign.model import arguments
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.derived import cost_scale_of, labels_of, with_checked
from machreassign.model.figures import Figures
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits, Rules
from machreassign.model.text import table
from machreassign.model.words import counted
from machreassign.solver import Placement, default_seconds

CLOSING_SECONDS = 0.25
KNEE_MARGIN = 0.1
"""A knee has a share of the gain that is this much above its share of the moves."""
BAR = 20
TABLE, CHART = "points.csv", "chart.svg"
SOLUTION = re.compile(r"moves-\d+\.(csv|txt)")


@dataclass(frozen=True)
class Point:
    moved: int
    after: Figures
    file: str | None
    gain: float
    """Its share of the largest gain, from 0 to 1."""
    assignment: Ints = field(repr=False, compare=False)


@dataclass(frozen=True, repr=False)
class Tradeoff:
    """What each number of moves buys. Each point is better than the one before."""

    points: tuple[Point, ...]
    knee: int
    """The moves beyond which more buy little, or those of the last point."""
    _text: str

    def __repr__(self) -> str:
        return f"Tradeoff(points={len(self.points)}, knee={self.knee})"

    def __str__(self) -> str:
        return self._text


def tradeoff(
    instance: Instance,
    *,
    output: PathLike | None = None,
    time_limit: float | None = None,
    rules: Rules | None = None,
) -> Tradeoff:
    """Solve under several limits on the moves.

    Args:
        output: A folder for a solution for each point, their table and their chart.
        time_limit: Seconds for the whole call. Default: twice what `solve` takes.
        rules: An operator's limits. Its `max_moves` is the end of the range.
    """
    started = time.monotonic()
    Limits.of(instance, rules)
    seconds = 2 * default_seconds(instance)
    if time_limit is not None:
        seconds = arguments.seconds("time_limit", time_limit)
    if output is not None:
        try_folder(output, _owned(output), may_replace=_is_ours(output))
    tolerant = _tolerant(instance)
    trials = explore(tolerant, rules or Rules(), started + seconds - CLOSING_SECONDS)
    front = front_of(trials)
    best = min(trials, key=lambda it: (it.rank, it.value, it.moved))
    if best.rank < min(it.rank for it in front):
        warnings.warn(
            f"a solution with {counted(best.moved, 'move')} mends more of what comes before the "
            "goal, such as rules or room for a failure. It gains nothing on the goal, "
            "so it is no point here. `solve` gives it",
            stacklevel=2,
        )
    found = _presented(Limits.of(instance, rules).instance, front, output)
    if tolerant is instance:
        return found
    machine = labels_of(instance).words.machine
    remark = f"A {machine} that is above its safety capacity today may stay so, but gets no fuller."
    return replace(found, _text=f"{found}\n{remark}")


def _tolerant(instance: Instance) -> Instance:
    """`pack` relieves overload before it frees anything, which would take all the first moves."""
    usage = np.minimum(Placement(instance, instance.assignment).usage, instance.capacity)
    if instance.goal != "pack" or (usage <= fill_limit(instance)).all():
        return instance
    return with_checked(instance, safety_capacity=np.maximum(instance.safety_capacity, usage))


def _presented(instance: Instance, front: list[Trial], output: PathLike | None) -> Tradeoff:
    say, first, last = labels_of(instance), front[0], front[-1]
    # A deviation is the root of what `even` minimises, and it is what the reader sees.
    values = np.array([it.value for it in front], float) ** (0.5 if instance.goal == "even" else 1)
    gains = (values[0] - values) / ((values[0] - values[-1]) or 1)
    leads = gains - np.array([it.moved - first.moved for it in front]) / max(
        last.moved - first.moved, 1
    )
    knee = front[int(leads.argmax())] if leads.max() > KNEE_MARGIN else last
    suffix, width = "csv" if say.has_names else "txt", len(str(last.moved))
    names = [f"moves-{it.moved:0{width}}.{suffix}" for it in front]
    points = tuple(
        Point(
            it.moved,
            it.after,
            None if output is None else str(Path(output, name)),
            float(gain),
            it.assignment,
        )
        for it, name, gain in zip(front, names, gains, strict=True)
    )
    columns = _columns(instance, front)
    sentence = _conclusion(points, knee.moved)
    if output is not None:
        # It is slow to import.
        from machreassign.fleet.report import CurvePoint, render_curve

        label, shown = next(iter(columns.items()))
        marks = [
            CurvePoint(it.moved, it.gain, text) for it, text in zip(points, shown, strict=True)
        ]
        rows = zip([it.moved for it in points], *columns.values(), names, strict=True)
        files = {
            TABLE: sheet_text(["moved", *columns, "file"], (_plain(it) for it in rows)),
            CHART: [render_curve(marks, knee.moved, label, sentence).encode()],
            **{
                name: solution_text(say, instance.assignment, it.assignment)
                for name, it in zip(names, points, strict=True)
            },
        }
        owned = list(dict.fromkeys([*_owned(output), *files]))
        write_folder(output, files, owned, may_replace=_is_ours(output))
    return Tradeoff(points, knee.moved, f"{_with_bars(points, columns, knee.moved)}\n\n{sentence}")


def _with_bars(points: tuple[Point, ...], columns: dict[str, list[str]], knee: int) -> str:
    moves = [f"{it.moved:,}" for it in points]
    lines = table([["moves", *columns], *zip(moves, *columns.values(), strict=True)]).splitlines()
    bars = ["gain"] + [
        ("#" * round(BAR * it.gain)).ljust(BAR)
        + "  <- the knee" * (it.moved == knee != points[-1].moved)
        for it in points
    ]
    return "\n".join(f"{line}  {bar}".rstrip() for line, bar in zip(lines, bars, strict=True))


def _plain(row: tuple[object, ...]) -> list[object]:
    return [it.replace(",", "") if isinstance(it, str) else it for it in row]


def _columns(instance: Instance, front: list[Trial]) -> dict[str, list[str]]:
    """The first is the one that the chart shows."""
    figures, words = [it.after for it in front], labels_of(instance).words
    if instance.goal == "pack":
        return {
            "running cost": [f"{it.running_cost:,}" for it in figures],
            f"{words.machines} in use": [f"{it.machines_in_use:,}" for it in figures],
        }
    weights = cost_scale_of(instance).even_weights or instance.load_weight.tolist()
    pairs = zip(figures[0].peak, weights, strict=True)
    names = [name for name, weight in pairs if 4 * weight >= max(weights)][:3]
    columns = {"cost without the moves": [f"{it.value:,}" for it in front]}
    if instance.goal == "even":
        share = np.sqrt(np.array([it.value for it in front], float) / max(sum(weights), 1))
        columns = {"overall deviation": [f"{it:.2%}" for it in share]}
    return columns | {f"{name} peak": [f"{it.peak[name]:.1%}" for it in figures] for name in names}


def _conclusion(points: tuple[Point, ...], knee: int) -> str:
    last = points[-1]
    if len(points) == 1:
        needed = f"It takes {counted(last.moved, 'move')} to meet the rules. " * bool(last.moved)
        return f"{needed}No {'further ' * bool(last.moved)}move was found that gains anything."
    if knee == last.moved:
        return f"Moves keep paying up to {last.moved:,}, which was the most that gained anything."
    gain = next(it.gain for it in points if it.moved == knee)
    return (
        f"{counted(knee, 'move')} buy{'s' * (knee == 1)} {gain:.0%} of the gain. The rest takes "
        f"{last.moved - knee:,} more."
    )


def _owned(folder: PathLike) -> list[str]:
    present = as_path(folder).iterdir() if as_path(folder).is_dir() else ()
    return [TABLE, CHART, *(it.name for it in present if SOLUTION.fullmatch(it.name))]


def _is_ours(folder: PathLike) -> bool:
    """The files of an earlier trade-off are replaced, as a solution would be."""
    path = as_path(folder) / TABLE
    return path.is_file() and path.read_bytes().startswith(b"moved,")
