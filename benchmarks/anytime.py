"""Runs that are stopped early, and one with no limit: `python benchmarks/anytime.py CLUSTER_500
[NAME...]`. It takes under five minutes.

A run of 30 s is traced, and set beside runs that were planned for some of its moments. A cell has
the stopped run's excess as a multiple of the planned run's. The names are those of official
instances. The cluster is solved under `even`, with no limit. All figures are medians.
"""

import sys
import warnings
from statistics import median

from common import official, show

import machreassign as mr
from machreassign.checker.costs import aggregate_bound

SEEDS = (1, 2, 3)
NAMES = ("a1_2", "b_1", "b_10")
LONG_LIMIT = 30
MOMENTS = (1, 3, 10)
"""The second comes just before an attempt ends, which is the worst time to stop."""


def cost_at(result, seconds):
    costs = [point.cost for point in result.trace if point.seconds <= seconds]
    return costs[-1] if costs else result.initial_cost.total


def stopped(instance, seed, seconds):
    return mr.solve(
        instance, time_limit=LONG_LIMIT, seed=seed, on_progress=lambda now, _: now > seconds
    )


def ratios(instance, long_runs, moments):
    bound = aggregate_bound(instance).total
    for seconds in moments:
        planned = [mr.solve(instance, time_limit=seconds, seed=seed) for seed in SEEDS]
        planned_excess = median(result.cost.total for result in planned) - bound
        stopped_excess = median(cost_at(result, seconds) for result in long_runs) - bound
        yield stopped_excess / planned_excess


def official_row(name):
    instance = official(name)
    long_runs = [stopped(instance, seed, max(MOMENTS)) for seed in SEEDS]
    return [name, *ratios(instance, long_runs, MOMENTS)]


def seconds_to_nine_tenths(result):
    cost = result.cost.total + (result.initial_cost.total - result.cost.total) / 10
    return next(point.seconds for point in result.trace if point.cost <= cost)


def show_without_limit(runs):
    row = [
        median(map(seconds_to_nine_tenths, runs)),
        median(result.seconds for result in runs),
        median(result.cost.total for result in runs),
        ", ".join(sorted({result.stop_reason for result in runs})),
    ]
    show(["seconds to nine tenths of the gain", "seconds in all", "cost", "ended as"], [row])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cluster = mr.Instance.read_export(sys.argv[1]).with_goal("even")
    runs = [mr.solve(cluster, seed=seed) for seed in SEEDS]
    show_without_limit(runs)
    rows = [official_row(name) for name in sys.argv[2:] or NAMES]
    rows.append(["cluster", *ratios(cluster, runs, MOMENTS[:-1]), ""])
    show(["stopped at", *(f"{seconds} s" for seconds in MOMENTS)], rows)
