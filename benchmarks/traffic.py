"""The traffic kept local on m3: `python benchmarks/traffic.py M3_FOLDER TRAFFIC_CSV [SOLVER...]`.

We take 10 s in all, and Rebalancer about a minute and a half.
"""

import csv
import sys
from pathlib import Path
from statistics import median

import numpy as np
from common import OURS, show

import machreassign as mr

OUR_SECONDS = 3
THEIR_SECONDS = 30
THREADS = 2
SEEDS = (1, 2, 3)


def fleet(folder, traffic_file):
    with Path(traffic_file).open(newline="") as file:
        pairs = [(row["from"], row["to"], float(row["weight"])) for row in csv.DictReader(file)]
    return mr.Instance.read_tables(folder).replace(goal="cost", traffic=pairs)


def percent_local(instance, assignment):
    verdict = mr.check(instance, assignment)
    assert verdict.valid, verdict.violations[0]
    return 100 * verdict.after.local_traffic


def ours(instance):
    return [
        mr.solve(instance, time_limit=OUR_SECONDS, threads=THREADS, seed=seed).assignment
        for seed in SEEDS
    ]


def matched(first, second):
    """Each service is laid along its traffic, and two processes share the part where they overlap.

    All of it is local exactly if the services are spread alike in this order.
    """
    whole = len(first) * len(second)
    cuts = np.union1d(np.arange(0, whole + 1, len(first)), np.arange(0, whole + 1, len(second)))
    for start, length in zip(cuts[:-1], np.diff(cuts), strict=True):
        yield first[start // len(second)], second[start // len(first)], length / whole


def everyone(first, second):
    """Every process of one service is drawn to every process of the other."""
    return [(one, other, 1 / (len(first) * len(second))) for one in first for other in second]


def affinities(instance, pairing):
    whole = sum(pair.weight for pair in instance.traffic)
    for pair in instance.traffic:
        first = np.flatnonzero(instance.service == pair.first)
        second = np.flatnonzero(instance.service == pair.second)
        for one, other, share in pairing(first, second):
            yield {
                "pair": {"object1": f"p{one}", "object2": f"p{other}"},
                "affinity": float(share * pair.weight / whole),
            }


def rebalancer(instance):
    """Its affinities are between processes, so it gets the whole time for each of two pairings."""
    from rivals import run_rebalancer

    found = []
    for pairing in (matched, everyone):
        spec = {"name": "near", "scope": "host", "affinities": list(affinities(instance, pairing))}
        goals = [{"pairAffinitiesSpec": spec}]
        found.append(run_rebalancer(instance, goals, len(instance.assignment), THEIR_SECONDS))
    return [max(found, key=lambda assignment: percent_local(instance, assignment))]


SOLVERS = {OURS: ours, "rebalancer": rebalancer}

if __name__ == "__main__":
    m3 = fleet(sys.argv[1], sys.argv[2])
    rows = [["today", percent_local(m3, m3.assignment), ""]]
    for solver in sys.argv[3:] or SOLVERS:
        runs = [percent_local(m3, assignment) for assignment in SOLVERS[solver](m3)]
        rows.append([solver, median(runs), ", ".join(f"{run:.2f}" for run in runs)])
    show(["solver", "local traffic, %", "runs"], rows)
