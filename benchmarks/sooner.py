"""How soon one thread reaches the cost that another solver has in 6 s, as whole commands.

Usage: sooner.py SOLVER RESULTS.csv
"""

import subprocess
import sys
from pathlib import Path
from statistics import median_high

from common import OFFICIAL, OURS, PROGRAM, recorded_costs, show

THEIR_SECONDS = 6
LIMITS = (1, 2, 3, 4, 6)
NEVER = float("inf")


def median_cost(solver, seconds, name, results):
    flags = "-t", seconds, "--solver", solver, "--seeds", 3, "--threads", 1, "-o", results
    subprocess.run([*PROGRAM, "bench", name, *map(str, flags)], check=True, capture_output=True)
    return median_high(recorded_costs(results)[solver, seconds, name])


def time_to_match(solver, name, results):
    theirs = median_cost(solver, THEIR_SECONDS, name, results)
    return next((it for it in LIMITS if median_cost(OURS, it, name, results) <= theirs), NEVER)


if __name__ == "__main__":
    times = {name: time_to_match(sys.argv[1], name, Path(sys.argv[2])) for name in OFFICIAL}
    show(["instance", "seconds"], [*times.items(), ("median", median_high(times.values()))])
