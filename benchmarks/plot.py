"""Plot the cost that each solver reaches against the time that it is given.

Usage: plot.py RESULTS.csv OUTPUT.png NAME...
"""

import sys
from collections import defaultdict
from pathlib import Path
from statistics import median

from matplotlib import pyplot

from machreassign.bench.reference import references
from machreassign.bench.results import parse
from machreassign.bench.scores import counted_cost

COLORS = {"machreassign": "#1f6fb5", "S41": "#e8892b", "S38": "#6b7785"}


def main(results, output, *names):
    excesses = defaultdict(lambda: defaultdict(list))
    for run in parse(Path(results), Path(results).read_text()):
        excesses[run.instance, run.solver][run.time_limit].append(counted_cost(run) - run.bound)
    figure, panels = pyplot.subplots(
        1, len(names), figsize=(3.3 * len(names), 3.4), layout="constrained", squeeze=False
    )
    for name, panel in zip(names, panels[0], strict=True):
        for solver, color in COLORS.items():
            limits = sorted(excesses[name, solver])
            panel.loglog(
                limits,
                [median(excesses[name, solver][limit]) for limit in limits],
                "o-",
                color=color,
                label=solver,
            )
        reference = references()[name]
        panel.axhline(
            reference.best_published - reference.bound,
            color="black",
            linestyle=":",
            label="best published (to 2015)",
        )
        limits = sorted({limit for solver in COLORS for limit in excesses[name, solver]})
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
