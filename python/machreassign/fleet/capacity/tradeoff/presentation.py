"""A trade-off as a table, a sentence and a folder of files."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from machreassign.fleet.capacity.tradeoff.curve import Candidate
from machreassign.fleet.explain.savings import hardware_in_use
from machreassign.fleet.hardware import has_prices
from machreassign.formats.files import as_path
from machreassign.formats.folders import try_folder, write_folder
from machreassign.formats.sheet import sheet_text
from machreassign.formats.solution import solution_text
from machreassign.model.arguments import PathLike
from machreassign.model.derived import cost_scale_of, cost_text, labels_of
from machreassign.model.instance import Instance
from machreassign.model.text import table, traffic_rows
from machreassign.model.units import millionths_text
from machreassign.model.words import counted

TABLE = "points.csv"
CHART = "chart.svg"
SOLUTION = re.compile(r"moves-\d+\.(csv|txt)")
RUNNING_COST = "running cost"
BARE_COST = "cost without the moves"
BAR_WIDTH = 20
MOST_PEAKS = 3
LEAST_WEIGHT_SHARE = 1 / 4
"""The table has the peaks of a few resources that weigh about as much as the heaviest."""


@dataclass(frozen=True)
class Presentation:
    instance: Instance
    front: list[Candidate]
    gains: list[float]
    knee: int

    def text(self) -> str:
        moves = [f"{point.moved:,}" for point in self.front]
        columns = self._shown_columns
        rows = [["moves", *columns], *zip(moves, *columns.values(), strict=True)]
        lines = [
            f"{line}  {bar}".rstrip()
            for line, bar in zip(table(rows).splitlines(), ["gain", *self._bars()], strict=True)
        ]
        return "\n".join([*lines, "", self._conclusion()])

    def solution_names(self) -> list[str]:
        suffix = "csv" if labels_of(self.instance).has_names else "txt"
        digits = len(str(self.front[-1].moved))
        return [f"moves-{point.moved:0{digits}}.{suffix}" for point in self.front]

    def write(self, folder: PathLike) -> None:
        labels = labels_of(self.instance)
        files: dict[str, Iterable[bytes]] = {
            TABLE: sheet_text(["moved", *self._columns, "file"], self._stored_rows()),
            CHART: [self._chart().encode()],
        }
        for name, point in zip(self.solution_names(), self.front, strict=True):
            files[name] = solution_text(labels, self.instance.assignment, point.assignment)
        owned = list(dict.fromkeys([*_owned_files(folder), *files]))
        write_folder(folder, files, owned, may_replace=_has_tradeoff(folder))

    @cached_property
    def _shown_columns(self) -> dict[str, list[str]]:
        """A running cost is shown only in a unit of the user's. The chart has the first column."""
        columns = dict(self._columns)
        if self.instance.goal == "cost":
            columns[BARE_COST] = [cost_text(self.instance, point.value) for point in self.front]
        if RUNNING_COST not in columns:
            return columns
        if has_prices(self.instance):
            money = labels_of(self.instance).money
            columns[RUNNING_COST] = [money(point.after.running_cost) for point in self.front]
        else:
            del columns[RUNNING_COST]
            assignments = [point.assignment for point in self.front]
            columns |= hardware_in_use(self.instance, assignments)
        return columns

    @cached_property
    def _columns(self) -> dict[str, list[str]]:
        """The cells under each heading of the stored table."""
        if self.instance.goal == "pack":
            machines = labels_of(self.instance).words.machines
            return {
                RUNNING_COST: [f"{point.after.running_cost:,}" for point in self.front],
                f"{machines} in use": [f"{point.after.machines_in_use:,}" for point in self.front],
            }
        if self.instance.goal == "cost":
            return self._cost_columns()
        weights = cost_scale_of(self.instance).even_weights or self.instance.load_weight.tolist()
        if self.instance.goal == "even":
            deviations = [math.sqrt(point.value / max(sum(weights), 1)) for point in self.front]
            columns = {"overall deviation": [f"{deviation:.2%}" for deviation in deviations]}
        else:
            columns = {BARE_COST: [f"{point.value:,}" for point in self.front]}
        heavy = [
            resource
            for resource, weight in zip(self.front[0].after.peak, weights, strict=True)
            if weight >= LEAST_WEIGHT_SHARE * max(weights)
        ]
        for resource in heavy[:MOST_PEAKS]:
            peaks = [point.after.peak[resource] for point in self.front]
            columns[f"{resource} peak"] = [f"{peak:.1%}" for peak in peaks]
        return columns

    def _cost_columns(self) -> dict[str, list[str]]:
        figures = [point.after for point in self.front]
        machines = labels_of(self.instance).words.machines
        columns = {
            BARE_COST: [millionths_text(point.value, currency="") for point in self.front],
            f"{machines} in use": [f"{after.machines_in_use:,}" for after in figures],
        }
        return columns | {heading: cells for heading, *cells in traffic_rows(figures)}

    def _bars(self) -> list[str]:
        bars = []
        for point, gain in zip(self.front, self.gains, strict=True):
            bar = "#" * round(BAR_WIDTH * gain)
            if point.moved == self.knee and point is not self.front[-1]:
                bar = f"{bar:{BAR_WIDTH}}  <- the knee"
            bars.append(bar)
        return bars

    def _conclusion(self) -> str:
        moves = [point.moved for point in self.front]
        most = moves[-1]
        if most == 0:
            return "No move was found that gains anything."
        if len(moves) == 1:
            return (
                f"It takes {counted(most, 'move')} to meet the rules. "
                "No further move was found that gains anything."
            )
        if self.knee == most:
            return f"Moves keep paying up to {most:,}, which was the most that gained anything."
        gain = self.gains[moves.index(self.knee)]
        verb = "buys" if self.knee == 1 else "buy"
        return (
            f"{counted(self.knee, 'move')} {verb} {gain:.0%} of the gain. "
            f"The rest takes {most - self.knee:,} more."
        )

    def _stored_rows(self) -> list[list[object]]:
        """A spreadsheet reads numbers best with no comma between their thousands."""
        rows: list[list[object]] = []
        for index, name in enumerate(self.solution_names()):
            figures = [cells[index].replace(",", "") for cells in self._columns.values()]
            rows.append([self.front[index].moved, *figures, name])
        return rows

    def _chart(self) -> str:
        # The report's templates are slow to import.
        from machreassign.fleet.report import CurvePoint, render_curve

        heading, cells = next(iter(self._shown_columns.items()))
        points = [
            CurvePoint(point.moved, gain, cell)
            for point, gain, cell in zip(self.front, self.gains, cells, strict=True)
        ]
        return render_curve(points, self.knee, heading, self._conclusion())


def check_folder(folder: PathLike) -> None:
    """Refuse a folder that cannot be written, before any time is spent."""
    try_folder(folder, _owned_files(folder), may_replace=_has_tradeoff(folder))


def _owned_files(folder: PathLike) -> list[str]:
    path = as_path(folder)
    names = [TABLE, CHART]
    if path.is_dir():
        names += [file.name for file in path.iterdir() if SOLUTION.fullmatch(file.name)]
    return names


def _has_tradeoff(folder: PathLike) -> bool:
    """The files of an earlier trade-off are replaced, as a solution would be.

    A run that was killed while it replaced them has left the table in its temporary folder.
    """
    tables = [as_path(folder) / TABLE, *as_path(folder).glob(f".*.tmp/{TABLE}")]
    found = next((table for table in tables if table.is_file()), None)
    return found is not None and found.read_bytes().startswith(b"moved,")
