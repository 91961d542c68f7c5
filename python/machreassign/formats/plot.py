"""A result as a Matplotlib figure: the cost against time, and the load before and after."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from machreassign.model.figures import Utilisations
from machreassign.model.result import Result, labels_of_result, limits_of, utilisations_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_RESOURCES = 3
"""More panels would show more of the fleet, and each of them smaller."""
PANEL_INCHES = 3.3
LOGARITHMIC_RANGE = 20
"""Where the cost falls by more than this factor, a linear scale would hide the later gains."""
BEFORE = "tab:gray"
AFTER = "tab:blue"


def plot_result(result: Result) -> Figure:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            'plot needs Matplotlib: run pip install ".[plot]" in the project\'s folder, '
            "or pip install matplotlib"
        ) from None
    utilisations = utilisations_of(result)
    resources = _fullest_resources(utilisations) if utilisations else []
    panels = 1 + len(resources)
    figure = pyplot.figure(figsize=(PANEL_INCHES * panels, PANEL_INCHES), layout="constrained")
    _draw_cost(figure.add_subplot(1, panels, 1), result)
    for panel, resource in enumerate(resources, start=2):
        _draw_load(figure.add_subplot(1, panels, panel), result, resource)
    return figure


def _fullest_resources(utilisations: Utilisations) -> list[int]:
    """In their own order."""
    peaks = np.nan_to_num(np.vstack(utilisations)).max(axis=0, initial=0)
    return sorted(np.argsort(-peaks, kind="stable")[:MOST_RESOURCES].tolist())


def _draw_cost(axes: Axes, result: Result) -> None:
    # The pickle of an earlier release has only a history.
    points = [(point.seconds, point.cost) for point in result.trace] or result.history
    costs = [float(cost) for _, cost in points]
    seconds = [moment for moment, _ in points]
    axes.step(seconds, costs, where="post", color=AFTER)
    axes.plot([result.seconds], [float(result.cost.total)], "o", color=AFTER)
    if min(costs, default=0) > 0 and max(costs) > LOGARITHMIC_RANGE * min(costs):
        axes.set_yscale("log")
    limits = limits_of(result)
    is_in_millionths = limits is not None and limits.instance.goal == "cost"
    axes.set(title="Cost, in millionths" if is_in_millionths else "Cost", xlabel="seconds")
    axes.set_xlim(left=0)


def _draw_load(axes: Axes, result: Result, resource: int) -> None:
    labels = labels_of_result(result)
    curves = zip(("before", "after"), (BEFORE, AFTER), utilisations_of(result) or (), strict=True)
    for moment, colour, utilisation in curves:
        shares = utilisation[:, resource]
        percents = 100 * np.sort(shares[~np.isnan(shares)])[::-1]
        axes.stairs(percents, baseline=None, color=colour, label=moment, linewidth=1.5)
    name = labels.name("resource", resource)
    # A name with dollar signs is no formula.
    axes.set_title(name if "resource" in labels.names else f"Resource {name}", parse_math=False)
    axes.set(xlabel=f"{labels.words.machines}, the fullest first", ylabel="% of capacity")
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="x", integer=True)
    axes.legend()
