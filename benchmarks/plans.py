"""Plans for the solutions in a folder, which are named after their instances.

Usage: plans.py FOLDER NAME...
"""

import sys
import time
from pathlib import Path

from common import official, show

import machreassign as mr
from machreassign.formats.solution import read_solution


def row(folder, name):
    instance = official(name)
    solution = read_solution(instance, Path(folder, f"{name}.txt.gz"))
    started = time.perf_counter()
    plan = mr.plan(instance, solution)
    seconds = time.perf_counter() - started
    return [
        name,
        plan.moved,
        len(plan.waves),
        plan.detours,
        plan.restarts,
        f"{plan.restarts / plan.moved:.2%}",
        seconds,
    ]


if __name__ == "__main__":
    header = ["instance", "moved", "waves", "detours", "restarts", "share restarted", "seconds"]
    show(header, [row(sys.argv[1], name) for name in sys.argv[2:]])
