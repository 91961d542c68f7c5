"""Print the cost tables of docs/benchmarks.md from results files.

Usage: tables.py RESULTS.csv SHORT_RUNS.csv
"""

import sys
from pathlib import Path
from statistics import median_high

from common import OFFICIAL, OURS, recorded_costs, show

from machreassign.bench.reference import members, references

PEERS = ("S41", "S38")


def scores(costs):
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


def excesses(costs, seconds):
    """The instances that we ran for `seconds`. A peer that did not gets an empty cell."""
    rows = []
    for name in OFFICIAL:
        if ours := costs[OURS, seconds, name]:
            reference = references()[name]
            found = [
                median_high(ours),
                min(ours),
                *(median_high(costs[peer, seconds, name] or [None]) for peer in PEERS),
                reference.winner_mean,
                reference.best_published,
            ]
            rows.append([name, *(cost - reference.bound if cost else "" for cost in found)])
    show([f"{seconds} s", "median", "best", *PEERS, "S41's mean", "best published"], rows)


def short_runs(costs):
    rows = []
    for name in OFFICIAL:
        reference = references()[name]
        medians = [median_high(costs[solver, 3, name]) for solver in (OURS, "release")]
        found = *medians, reference.best_published
        rows.append([name, reference.bound, *(cost - reference.bound for cost in found)])
    show(["3 s", "bound", "median", "release 0.1.0", "best published"], rows)


if __name__ == "__main__":
    recorded = recorded_costs(Path(sys.argv[1]))
    scores(recorded)
    excesses(recorded, 30)
    excesses(recorded, 300)
    short_runs(recorded_costs(Path(sys.argv[2])))
