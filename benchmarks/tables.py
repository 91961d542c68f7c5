"""Print the cost tables of docs/benchmarks.md from a results file.

Usage: tables.py RESULTS.csv
"""

import sys
from collections import defaultdict
from pathlib import Path
from statistics import median_high

from common import show

from machreassign.bench.reference import members, references
from machreassign.bench.results import parse
from machreassign.bench.scores import counted_cost

OURS, PEERS = "machreassign", ("S41", "S38")
NAMES = members("A") + members("B")


def main(path):
    costs = defaultdict(list)
    for run in parse(path, path.read_text()):
        costs[run.solver, run.time_limit, run.instance].append(counted_cost(run))

    def score(solver, seconds, set_name):
        return sum(
            references()[name].score(median_high(costs[solver, seconds, name]))
            for name in members(set_name)
        )

    entries = [(OURS, 30), (OURS, 3), *((peer, 30) for peer in PEERS)]
    show(
        ["score", "set A", "set B"],
        [
            [f"{solver}, {seconds} s", *(score(solver, seconds, it) for it in "AB")]
            for solver, seconds in entries
        ],
    )
    rows = []
    for name in NAMES:
        reference = references()[name]
        found = [
            median_high(costs[OURS, 3, name]),
            median_high(costs[OURS, 30, name]),
            min(costs[OURS, 30, name]),
        ]
        found += [
            *(median_high(costs[peer, 30, name]) for peer in PEERS),
            reference.winner_mean,
            reference.best_published,
        ]
        rows.append([name, reference.bound, *(cost - reference.bound for cost in found)])
    header = [
        "3 s, median",
        "30 s, median",
        "30 s, best",
        "S41, 30 s",
        "S38, 30 s",
        "S41's mean, 300 s",
        "best published",
    ]
    show(["instance", "lower bound", *header], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
