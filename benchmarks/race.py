"""What more workers would gain, estimated from recorded single runs, and whether rounds pay.

Usage: race.py RESULTS.csv, from `bench` with one thread, one time limit and several seeds
"""

import math
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import NormalDist, mean, median, stdev

from common import excess, official, show

import machreassign as mr
from machreassign.bench.results import parse

SECONDS = 4


def estimates(path):
    """The median of the best of n runs, if the logarithm of the excess is normal."""
    excesses = defaultdict(list)
    for run in parse(path, path.read_text()):
        excesses[run.instance].append(run.cost - run.bound)
    rows = []
    for name, found in excesses.items():
        logarithms = [math.log(value) for value in found]
        fitted = NormalDist(mean(logarithms), stdev(logarithms))
        best_of = [round(math.exp(fitted.inv_cdf(1 - 0.5 ** (1 / count)))) for count in (8, 64)]
        rows.append([name, len(found), round(median(found)), min(found), *best_of])
    show(
        [
            "excess",
            "runs",
            "median run",
            "best run",
            "8 workers (estimate)",
            "64 workers (estimate)",
        ],
        rows,
    )


def rounds():
    """Two workers, racing for the whole time or carrying on from the better at half time."""

    def race(instance, seed, count):
        result = None
        for number in range(count):
            start = result and result.assignment
            with ThreadPoolExecutor(2) as pool:
                result = mr.solve(
                    instance,
                    time_limit=SECONDS / count,
                    seed=10 * seed + number,
                    start=start,
                    executor=pool,
                )
        return excess(result, instance)

    instances = {name: official(name) for name in ("a2_2", "a2_3", "b_1")}
    rows = [
        [name, *(median(race(it, seed, count) for seed in (1, 2, 3)) for count in (1, 2))]
        for name, it in instances.items()
    ]
    show(["median excess", f"one round of {SECONDS} s", f"two rounds of {SECONDS // 2} s"], rows)


if __name__ == "__main__":
    estimates(Path(sys.argv[1]))
    rounds()
