"""Plot the cost that each solver reaches against the time that it is given.

Usage: plot.py RESULTS.csv OUTPUT.png NAME...
"""

import sys
from pathlib import Path
from statistics import median_high

from common import recorded_costs
from matplotlib import pyplot

from machreassign.bench.reference import references

COLORS = {"machreassign": "#1f6fb5", "S41": "#e8892b", "S38": "#6b7785"}


def main(results, output, *names):
    costs = recorded_costs(Path(results))
    figure, panels = pyplot.subplots(
        1, len(names), figsize=(3.3 * len(names), 3.4), layout="constrained", squeeze=False
    )
    for name, panel in zip(names, panels[0], strict=True):
        reference = references()[name]
        limits = sorted({limit for _, limit, instance in costs if instance == name})
        for solver, color in COLORS.items():
            excesses = {
                limit: median_high(costs[solver, limit, name]) - reference.bound
                for limit in limits
                if (solver, limit, name) in costs
            }
            panel.loglog(list(excesses), list(excesses.values()), "o-", color=color, label=solver)
        panel.axhline(
            reference.best_published - reference.bound,
            color="black",
            linestyle=":",
            label="best published (to 2015)",
        )
        panel.set_xticks(limits, [f"{limit:g}" for limit in limits])
        panel.set_xticks([], minor=True)
        panel.set(title=name, xlabel="time limit (s)")
        panel.spines[["top", "right"]].set_visible(False)
    panels[0][0].set_ylabel("cost above the lower bound")
    figure.legend(
        *panels[0][0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=4,
        frameon=False,
    )
    figure.savefig(output, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
