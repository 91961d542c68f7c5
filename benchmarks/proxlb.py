"""Evening out memory beside ProxLB's solver, which must be installed: `python
benchmarks/proxlb.py`.

It minimises the gap between the fullest and the emptiest node. We may move as many guests as it
did. Both must find an order for the moves.
"""

from statistics import median_high

import numpy as np
import proxlb_solver as theirs
from common import OURS, show
from fleets import OUR_SECONDS, SEEDS, THEIR_SECONDS
from proxlb_solver.models import Expect

import machreassign as mr
from machreassign.checker.placement import Placement

GUESTS_PER_NODE, OVERCOMMIT = 15, 4


def cluster(nodes):
    """Memory is in GiB. Early nodes fill first, and every tenth guest must avoid the next."""
    random = np.random.default_rng(nodes)
    capacity = random.choice([[32 * OVERCOMMIT, 256], [64 * OVERCOMMIT, 384]], nodes)
    guests = nodes * GUESTS_PER_NODE
    sizes = np.column_stack(
        [random.choice([1, 2, 4, 8], guests), random.choice([2, 4, 6, 8, 12, 16, 32], guests)]
    )
    free, placed = 0.9 * capacity, []
    for guest, size in enumerate(sizes):
        odds = (free >= size).all(axis=1) / (1 + np.arange(nodes))
        if guest % 10 == 1:
            odds[placed[-1]] = 0
        placed.append(random.choice(nodes, p=odds / odds.sum()))
        free[placed[-1]] -= size
    pairs = [
        {"kind": "at_most", "limit": 1, "members": [guest, guest + 1]}
        for guest in range(0, guests - 1, 10)
    ]
    return mr.Instance(
        capacity=capacity,
        requirement=sizes,
        assignment=placed,
        groups=pairs,
        goal="even",
        even_weight=[0, 1],
        process_move_weight=0,
        live=True,
    )


def by_proxlb(instance):
    nodes = [
        theirs.Node(name=str(at), cpu_total=cpu // OVERCOMMIT, memory_total=memory << 30)
        for at, (cpu, memory) in enumerate(instance.capacity.tolist())
    ]
    guests = [
        theirs.VM(name=str(at), node=str(instance.assignment[at]), cpu=cpu, memory=memory << 30)
        for at, (cpu, memory) in enumerate(instance.requirement.tolist())
    ]
    apart = [
        {"name": group.rule, "vms": list(map(str, group.members))} for group in instance.groups
    ]
    problem = theirs.Cluster(
        name="",
        description="",
        nodes=nodes,
        vms=guests,
        expect=Expect(),
        balancing=theirs.Balancing(balanciness=5, cpu_overcommit=OVERCOMMIT),
        constraints=theirs.Constraints(anti_affinity=apart),
    )
    solution, _ = theirs.solve_reachable(problem, THEIR_SECONDS)
    if not (solution.feasible and solution.path_feasible):
        return instance.assignment
    return np.array([int(solution.placements[guest.name]) for guest in guests])


def outcome(instance, assignment):
    gap = np.ptp(Placement(instance, assignment).usage[:, 1] / instance.capacity[:, 1])
    return gap, int((assignment != instance.assignment).sum())


if __name__ == "__main__":
    rows = []
    for nodes in (5, 10, 20, 30):
        instance = cluster(nodes)
        other = outcome(instance, by_proxlb(instance))
        rules = mr.Rules(other[1] or None)
        results = [
            mr.solve(instance, time_limit=OUR_SECONDS, seed=seed, rules=rules) for seed in SEEDS
        ]
        ours = median_high(outcome(instance, result.assignment) for result in results)
        today = outcome(instance, instance.assignment)
        rows.append([nodes, *("{:.2%} ({})".format(*cell) for cell in (today, ours, other))])
    show(["nodes", "today", OURS, "ProxLB"], rows)
