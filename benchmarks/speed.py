"""Loading, checking, evaluation rates on each vector path, and short calls."""

import os
import timeit
from statistics import median

from common import excess, official, show

import machreassign as mr
from machreassign import _core
from machreassign.checker.costs import aggregate_bound

SEEDS = (1, 2, 3)
REPEATS = 5


def loading():
    instance = official("b_10")
    steps = {
        "load": lambda: official("b_10"),
        "check": lambda: mr.check(instance, instance.assignment),
    }
    show(
        ["b_10", "seconds"],
        [
            [name, median(timeit.repeat(step, number=1, repeat=REPEATS))]
            for name, step in steps.items()
        ],
    )


def rates():
    """Every path makes the same evaluations and ends at the same cost, so the ratio of the rates
    is also that of the times to a cost."""
    rows = []
    for name in ("a2_3", "b_1", "b_5", "b_10"):
        instance, seconds = official(name), {path: [] for path in _core.vector_paths()}
        for seed in range(REPEATS):
            for path, times in seconds.items():
                os.environ["MACHREASSIGN_VECTOR"] = path
                times.append(
                    mr.solve(instance, max_evaluations=60_000_000, threads=1, seed=seed).seconds
                )
        rows += [[f"{name}, {path}", 60 / median(times)] for path, times in seconds.items()]
    del os.environ["MACHREASSIGN_VECTOR"]
    show(["one thread", "million evaluations a second"], rows)


def short_calls():
    """A call of `solve` has no interpreter to start and no file to read within its limit."""
    rows = []
    for name in ("a2_3", "b_1", "b_5", "b_10"):
        instance = official(name)
        results = [mr.solve(instance, time_limit=0.5, threads=2, seed=seed) for seed in SEEDS]
        rows.append(
            [
                name,
                results[0].initial_cost.total - aggregate_bound(instance).total,
                median(excess(it, instance) for it in results),
                max(result.seconds for result in results),
            ]
        )
    show(["time_limit=0.5", "initial excess", "median excess", "most seconds"], rows)


if __name__ == "__main__":
    loading()
    rates()
    short_calls()
