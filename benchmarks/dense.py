"""Rule-dense exports beside the rivals: `python benchmarks/dense.py CLUSTER_500 ESTATE
[SOLVER...]`.

No rival orders its moves or keeps room for a failure, so neither is asked of anyone. VMs that must
stay together are pinned for all, and moves are free.
"""

import sys
import warnings
from statistics import median_high

import numpy as np
import rivals
from common import OURS, show
from fleets import OUR_SECONDS, SEEDS, THEIR_SECONDS, run

import machreassign as mr
from machreassign.checker.placement import Placement


def loosened(path, goal):
    instance = mr.Instance.read_export(path).with_goal(goal)
    pinned = instance.pinned | (instance.together >= 0)
    return instance.replace(live=False, survive=0, pinned=pinned, process_move_weight=0)


def by_cluster(solver, estate):
    """A rival solves each cluster alone, with its share of the time."""
    found, pools = estate.assignment.copy(), estate.allowed.pools[: len(estate.allowed.pool_names)]
    for pool in pools:
        inside = np.flatnonzero(np.isin(estate.assignment, pool))
        number = {process: at for at, process in enumerate(inside.tolist())}
        cluster = mr.Instance(
            capacity=estate.capacity[pool],
            safety_capacity=estate.safety_capacity[pool],
            requirement=estate.requirement[inside],
            assignment=np.searchsorted(pool, estate.assignment[inside]),
            pinned=estate.pinned[inside],
            groups=[
                {**group, "members": [number[member] for member in group.members]}
                for group in estate.groups
                if group.members[0] in number
            ],
            goal="even",
        )
        found[inside] = pool[solver(cluster, len(inside), THEIR_SECONDS / len(pools))]
    return found


def evenness(estate, assignment):
    """The mean over clusters and resources of the deviation, and the moves."""
    assert mr.check(estate, assignment).valid
    usage, deviations = Placement(estate, assignment).usage, []
    for pool in estate.allowed.pools[: len(estate.allowed.pool_names)]:
        capacity = estate.capacity[pool]
        apart = usage[pool] / capacity - usage[pool].sum(axis=0) / capacity.sum(axis=0)
        deviations.append(np.sqrt(np.average(apart**2, axis=0, weights=capacity)))
    return round(float(np.mean(deviations)), 5), int((assignment != estate.assignment).sum())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    solvers = sys.argv[3:] or [OURS, "rebalancer", "cp_sat", "greedy"]
    cluster, estate = loosened(sys.argv[1], "pack"), loosened(sys.argv[2], "even")
    rows = []
    for solver in solvers:
        packed = run(solver, cluster, None)
        if solver == OURS:
            found = [
                mr.solve(estate, time_limit=OUR_SECONDS, seed=seed).assignment for seed in SEEDS
            ]
        else:
            found = [by_cluster(getattr(rivals, solver), estate)]
        evened = median_high(evenness(estate, assignment) for assignment in found)
        rows.append([solver, *("{:,} ({:,})".format(*cell) for cell in (packed, evened))])
        print(*rows[-1], file=sys.stderr)
    show(["solver", "500 nodes, pack", "estate, even"], rows)
