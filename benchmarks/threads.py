"""What a second thread is worth: `python benchmarks/threads.py CLUSTER ESTATE`.

Two threads are x times sooner if they match one thread's cost in 1/x of its time. The costs are
medians, and those of the challenge are its excess.
"""

import sys
import warnings
from statistics import median

from common import excess, official, show

import machreassign as mr

SEEDS, SOONER = (1, 2, 3), (1.3, 1.7)


def row(name, instance, seconds, cost):
    def reached(threads, limit):
        return median(
            cost(mr.solve(instance, time_limit=limit, threads=threads, seed=seed), instance)
            for seed in SEEDS
        )

    return [
        name,
        seconds,
        reached(1, seconds),
        *(reached(2, seconds / factor) for factor in SOONER),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cluster, estate = (mr.Instance.read_export(path) for path in sys.argv[1:])
    cluster = cluster.with_goal("pack").replace(survive=0)
    rows = [row(name, official(name), 4, excess) for name in ("b_7", "b_10")]
    rows.append(row("cluster", cluster, 16, lambda result, _: result.after.running_cost))
    rows.append(row("estate", estate, 6, lambda result, _: result.cost.total))
    show(
        ["", "seconds", "1 thread", *(f"2 threads, {factor} times sooner" for factor in SOONER)],
        rows,
    )
