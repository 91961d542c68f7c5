"""A fleet's figures as an operator is shown them. `--json` keeps those of the checker."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from machreassign.fleet.hardware import has_prices
from machreassign.model.derived import labels_of
from machreassign.model.figures import Figures
from machreassign.model.goals import FREEING
from machreassign.model.instance import Instance
from machreassign.model.text import table, traffic_rows
from machreassign.solver import Placement, figures_of


def shown_figures(placement: Placement, figures: Figures) -> Figures:
    """Empty machines would hide how full the others are. But they are what `even` is to fill, so
    under that goal they count in the deviation."""
    in_use = figures_of(placement, np.zeros(0, np.int64), only_in_use=True)
    deviation = figures.deviation if placement.instance.goal == "even" else in_use.deviation
    return replace(figures, mean=in_use.mean, deviation=deviation)


def change_table(placement: Placement, before: Figures, after: Figures) -> str:
    instance = placement.instance
    today = Placement(instance, instance.assignment)
    columns = {"before": shown_figures(today, before), "after": shown_figures(placement, after)}
    return _table(instance, columns)


def state_table(instance: Instance, figures: Figures) -> str:
    today = Placement(instance, instance.assignment)
    return _table(instance, {"now": shown_figures(today, figures)})


def _table(instance: Instance, columns: Mapping[str, Figures]) -> str:
    """Beside each peak stands the figure that the goal changes."""
    labels = labels_of(instance)
    figures = list(columns.values())
    in_use = [f"{column.machines_in_use:,}" for column in figures]
    rows = [["", *columns], [f"{labels.words.machines} in use", *in_use]]
    if has_prices(instance):
        rows.append(["running cost", *(labels.money(column.running_cost) for column in figures)])
    rows += traffic_rows(figures)
    for resource in figures[0].peak:
        for figure in ("peak", "mean" if instance.goal in FREEING else "deviation"):
            shares = (f"{column[figure][resource]:.1%}" for column in figures)
            rows.append([f"{resource} {figure}", *shares])
    return table(rows)
