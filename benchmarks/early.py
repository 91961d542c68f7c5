"""How much of a full run's improvement a run has when it is stopped at a fifth of its time.

Usage: early.py RESULTS.csv, which has the full runs
"""

import sys
from pathlib import Path

from common import OFFICIAL, OURS, official, recorded_costs, show

import machreassign as mr

LIMITS = (3, 30)


def share(name, limit, full_costs):
    result = mr.solve(
        official(name), time_limit=limit, on_progress=lambda seconds, _: seconds > limit / 5
    )
    initial = result.initial_cost.total
    early = min((cost for seconds, cost in result.history if seconds <= limit / 5), default=initial)
    return (initial - early) / (initial - min(full_costs))


def main(path):
    costs, rows = recorded_costs(path), []
    for limit in LIMITS:
        shares = {name: share(name, limit, costs[OURS, limit, name]) for name in OFFICIAL}
        least = min(shares, key=shares.get)
        enough = sum(found >= 0.9 for found in shares.values())
        rows.append([f"{limit} s", enough, f"{shares[least]:.1%}, on {least}"])
    show(["time limit", "instances at 90% or more", "least share"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
