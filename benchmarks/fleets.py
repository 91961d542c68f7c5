"""Even and pack beside their rivals: `python benchmarks/fleets.py M3_FOLDER [SOLVER...]`."""

import sys
from statistics import mean, median_high

import numpy as np
import rivals
from common import OURS, show
from even_bound import even_bound, spread, variance
from pack_bound import pack_bound

import machreassign as mr
from machreassign.model.fleet_generator import fleet_fields

OUR_SECONDS, THEIR_SECONDS = 3, 30
SEEDS = (1, 2, 3)


def cases(folder):
    m3 = mr.Instance.read_tables(folder)
    made = mr.Instance(
        **fleet_fields(np.random.default_rng(1), 10_000, 1000, 4, 0.6, has_rules=False)
    )
    for name, instance, limits in (("m3", m3, (174, None)), ("generated", made, (500, 1000))):
        yield name, instance.with_goal("even"), limits[0]
        yield name, instance.with_goal("even").replace(process_move_weight=0), None
        for limit in dict.fromkeys([limits[1], None]):
            yield name, instance.with_goal("pack"), limit
    full = fleet_fields(np.random.default_rng(1), 10_000, 1000, 4, 0.8, has_rules=False)
    yield "generated, fuller", mr.Instance(**full, goal="pack"), 1000


def outcome(instance, limit, assignment):
    """Rebalancer's limit counts steps, so it may end a move or two over. That is let pass."""
    verdict = mr.check(instance, assignment, rules=mr.Rules(limit and limit + 2))
    assert verdict.valid, verdict.violations[0]
    moved = int((assignment != instance.assignment).sum())
    if instance.goal == "even":
        return round(mean(verdict.after.deviation.values()), 5), moved
    return verdict.after.running_cost, moved


def run(solver, instance, limit):
    if solver == OURS:
        results = [
            mr.solve(instance, time_limit=OUR_SECONDS, seed=seed, rules=mr.Rules(limit))
            for seed in SEEDS
        ]
        return median_high(outcome(instance, limit, result.assignment) for result in results)
    found = getattr(rivals, solver)(instance, limit or len(instance.assignment), THEIR_SECONDS)
    return outcome(instance, limit, found)


if __name__ == "__main__":
    solvers = sys.argv[2:] or [OURS, "rebalancer", "cp_sat", "greedy"]
    rows = []
    for name, instance, limit in cases(sys.argv[1]):
        cells = ["{:,} ({:,})".format(*run(solver, instance, limit)) for solver in solvers]
        rows.append([name, instance.goal, limit or "none", *cells])
        print(*rows[-1], file=sys.stderr)
    show(["fleet", "goal", "limit", *solvers], rows)
    for name, instance, limit in cases(sys.argv[1]):
        if instance.goal == "pack" and not limit:
            print(f"{name}: no running cost is below {pack_bound(instance):,.1f}")
        if instance.goal == "even" and name == "m3" and limit:
            for measure in (spread, variance):
                print(
                    f"{name}: no {measure.__name__} is below "
                    f"{even_bound(instance, limit, measure):.5f}"
                )
