"""What a short call of `solve` costs: `python benchmarks/scripting.py`. It takes under a minute.

Each figure is the median over three seeds of the median of a few calls, in milliseconds.
"""

import time
import warnings
from statistics import median

import numpy as np
from common import official, show

import machreassign as mr
from machreassign.solving import run

SEEDS = (1, 2, 3)
GOALS = ("relieve", "even", "pack")
MACHINES_FOR = {1000: 100, 50_000: 5000}
EVALUATIONS = 2000
SHORT_LIMIT = 0.01
FREE = 500
EVALUATIONS_OF_PART = 100_000


def fleet_of(processes, goal, seed):
    return mr.generate(processes=processes, machines=MACHINES_FOR[processes], goal=goal, seed=seed)


def cpu_milliseconds(call, repeats):
    """All threads count. The first call warms up."""
    spans = []
    for _ in range(repeats + 1):
        before = time.process_time()
        call()
        spans.append(1000 * (time.process_time() - before))
    return median(spans[1:])


def steps(processes, goal, seed):
    """A solve of the fleet as the last one left it, the same after one process was replaced, and
    the first again with the result's figures and bound read."""
    fleet = fleet_of(processes, goal, seed)
    last = mr.solve(fleet, max_evaluations=EVALUATIONS, seed=seed)
    leaver = np.bincount(fleet.service)[fleet.service].argmin()
    exchange = {"remove": [leaver], "add": fleet.requirement[[leaver]]}

    def step(**changes):
        changed = fleet.changed(assignment=last, **changes)
        return mr.solve(changed, max_evaluations=EVALUATIONS, seed=seed)

    def step_and_read():
        result = step()
        return result.after, result.lower_bound

    repeats = 30 if processes <= 1000 else 4
    calls = (step, lambda: step(**exchange), step_and_read)
    return [cpu_milliseconds(call, repeats) for call in calls]


class TimedSearch:
    """Stands in for `start_search`, and notes the seconds from each search's start to its end."""

    start_search = staticmethod(run.start_search)
    seconds = 0.0

    def __init__(self, order):
        self._started = time.perf_counter()
        self._search = self.start_search(order)

    def __getattr__(self, name):
        return getattr(self._search, name)

    def finish(self):
        ending = self._search.finish()
        TimedSearch.seconds = time.perf_counter() - self._started
        return ending


def short_limit(goal, seed):
    """The wall time of the search and of the whole call, and the evaluations."""
    fleet = fleet_of(1000, goal, seed)
    calls = []
    for _ in range(15):
        fresh = fleet.changed()
        before = time.perf_counter()
        result = mr.solve(fresh, time_limit=SHORT_LIMIT, seed=seed)
        seconds = time.perf_counter() - before
        calls.append((1000 * TimedSearch.seconds, 1000 * seconds, result.evaluations))
    return medians(calls)


def part(fleet, seed):
    """A search of 500 processes from the last result, with one evaluation and with many."""
    random = np.random.default_rng(seed)
    results = [mr.solve(fleet, max_evaluations=200_000, seed=seed)]

    def step(evaluations):
        free = random.choice(len(fleet.assignment), FREE, replace=False)
        results.append(mr.solve(fleet, start=results[-1], free=free, max_evaluations=evaluations))

    return [
        cpu_milliseconds(lambda count=count: step(count), 4)
        for count in (1, EVALUATIONS, EVALUATIONS_OF_PART)
    ]


def medians(rows):
    return [median(column) for column in zip(*rows, strict=True)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    show(
        [
            "Goal",
            "Processes",
            "CPU ms, new assignment",
            "CPU ms, also one leaves and one arrives",
            "CPU ms, with the figures and the bound read",
        ],
        [
            [goal, processes, *medians(steps(processes, goal, seed) for seed in SEEDS)]
            for goal in GOALS
            for processes in MACHINES_FOR
        ],
    )
    b_10 = official("b_10")
    show(
        ["CPU ms with 500 free", "1 evaluation", "2,000", "100,000"],
        [["b_10", *medians(part(b_10, seed) for seed in SEEDS)]],
    )
    run.start_search = TimedSearch
    show(
        ["Goal", "ms of search", "ms of the call", "Evaluations"],
        [[goal, *medians(short_limit(goal, seed) for seed in SEEDS)] for goal in GOALS],
    )
