"""Print the challenge's table of docs/benchmarks.md, and count the runs that were late.

Usage: tables.py RESULTS.csv
"""

import sys
from pathlib import Path
from statistics import median_high

from common import OFFICIAL, OURS, recorded_costs, show

from machreassign.bench.reference import members, references
from machreassign.bench.results import parse

COLUMNS = ((OURS, 3), (OURS, 30), ("S41", 30), ("S38", 30))


def challenge(costs):
    medians = {
        f"{seconds} s" if solver == OURS else f"{solver}, {seconds} s": {
            name: median_high(costs[solver, seconds, name])
            for name in OFFICIAL
            if costs[solver, seconds, name]
        }
        for solver, seconds in COLUMNS
    }
    medians["best published"] = {name: references()[name].best_published for name in OFFICIAL}
    excesses = [[name, *(excess(column, name) for column in medians.values())] for name in OFFICIAL]
    scores = [
        [f"score, {name}", *(score(column, name) for column in medians.values())] for name in "AB"
    ]
    show(["excess", *medians], excesses + scores)


def excess(costs, name):
    return costs[name] - references()[name].bound if name in costs else ""


def score(costs, set_name):
    names = members(set_name)
    if not all(name in costs for name in names):
        return ""
    return sum(references()[name].score(costs[name]) for name in names)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    challenge(recorded_costs(path))
    ours = [run for run in parse(path, path.read_text()) if run.solver == OURS]
    print(f"{sum(run.seconds > run.time_limit for run in ours)} of {len(ours)} runs were late")
