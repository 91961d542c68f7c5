"""Runs that are stopped early, and one with no limit: `python benchmarks/anytime.py CLUSTER_500
[NAME...]`. It takes under three minutes with two names, and a minute for each further one.

A run's trace tells what it had at every moment. From its first second on, that is set beside a run
that was planned for the moment, whose excess is interpolated between the limits that were run. A
cell has the highest multiple of that excess, and its moment. The names are those of official
instances. The cluster is solved under `even`, with no limit. All figures are medians.
"""

import sys
import warnings
from statistics import median

import numpy as np
from common import official, show

import machreassign as mr
from machreassign.checker.costs import aggregate_bound

SEEDS = (1, 2, 3)
NAMES = ("b_1", "b_10")
LIMITS = (1, 3, 5, 10)
LONG_LIMIT = 30
LONG_RUN_SEEN = 3
"""The long run is stopped after these seconds, which its two short attempts take."""
MOMENTS = 300


def cost_at(result, seconds):
    costs = [point.cost for point in result.trace if point.seconds <= seconds]
    return costs[-1] if costs else result.initial_cost.total


def runs_of(instance, **options):
    return [mr.solve(instance, seed=seed, **options) for seed in SEEDS]


def worst_moment(instance, runs, planned):
    """`planned` has the runs of each limit."""
    bound = aggregate_bound(instance).total

    def excess(results, seconds):
        return max(1, median(cost_at(result, seconds) for result in results) - bound)

    moments = np.geomspace(1, max(1, median(result.seconds for result in runs)), MOMENTS)
    finals = [excess(results, np.inf) for results in planned.values()]
    expected = np.exp(np.interp(np.log(moments), np.log(list(planned)), np.log(finals)))
    ratios = np.array([excess(runs, moment) for moment in moments]) / expected
    return f"{ratios.max():,.2f} at {moments[ratios.argmax()]:.1f} s"


def official_row(name):
    instance = official(name)
    planned = {limit: runs_of(instance, time_limit=limit) for limit in LIMITS}
    long_runs = runs_of(
        instance, time_limit=LONG_LIMIT, on_progress=lambda now, _: now > LONG_RUN_SEEN
    )
    stopped = [*(planned[limit] for limit in LIMITS[1:]), long_runs]
    return [name, *(worst_moment(instance, runs, planned) for runs in stopped)]


def seconds_to_nine_tenths(result):
    cost = result.cost.total + (result.initial_cost.total - result.cost.total) / 10
    return next(point.seconds for point in result.trace if point.cost <= cost)


def show_without_limit(cluster):
    runs = runs_of(cluster)
    planned = {limit: runs_of(cluster, time_limit=limit) for limit in LIMITS[:2]}
    cells = {
        "seconds to nine tenths of the gain": median(map(seconds_to_nine_tenths, runs)),
        "seconds in all": median(result.seconds for result in runs),
        "cost": median(result.cost.total for result in runs),
        "ended as": ", ".join(sorted({result.stop_reason for result in runs})),
        "worst moment": worst_moment(cluster, runs, planned),
    }
    show(list(cells), [list(cells.values())])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    show_without_limit(mr.Instance.read_export(sys.argv[1]).with_goal("even"))
    header = [f"{limit} s" for limit in LIMITS[1:]]
    header.append(f"{LONG_LIMIT} s, in its first {LONG_RUN_SEEN}")
    show(["Limit", *header], [official_row(name) for name in sys.argv[2:] or NAMES])
