"""Vector bin packing beside the rivals: `python benchmarks/packing_rivals.py FOLDER SET COUNT
[TEXT]`, with the arguments of `packing.py`."""

import sys
from pathlib import Path

import numpy as np
import rivals
from common import OURS, show
from fleets import OUR_SECONDS, THEIR_SECONDS
from ortools.sat.python import cp_model
from packing import drawn

import machreassign as mr


def whole_model(instance, moves, seconds):
    """CP-SAT on all bins at once, from the greedy answer."""
    start = np.unique(rivals.greedy(instance, moves, seconds), return_inverse=True)[1]
    model = cp_model.CpModel()
    on = np.array([[model.new_bool_var("") for _ in range(start.max() + 1)] for _ in start])
    used = [model.new_bool_var("") for _ in on.T]
    for home, row in zip(start, on, strict=True):
        model.add_exactly_one(row)
        model.add_hint(row[home], True)
    for is_used, column in zip(used, on.T, strict=True):
        for sizes, capacity in zip(instance.requirement.T, instance.capacity[0], strict=True):
            model.add(column @ sizes <= int(capacity) * is_used)
    model.minimize(sum(used))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return start
    return np.array([[solver.value(flag) for flag in row].index(1) for row in on])


if __name__ == "__main__":
    folder, name, count, pattern = [*sys.argv[1:], ""][:4]
    others, rows = (rivals.rebalancer, whole_model, rivals.greedy), []
    for instance, title, optimum, _ in drawn(Path(folder), name, int(count), pattern):
        found = [mr.solve(instance, time_limit=OUR_SECONDS).assignment]
        found += [rival(instance, len(instance.assignment), THEIR_SECONDS) for rival in others]
        assert all(mr.check(instance, assignment).valid for assignment in found)
        rows.append([title, optimum, *(len(np.unique(assignment)) for assignment in found)])
    show(["instance", "optimum", OURS, "Rebalancer", "CP-SAT", "greedy"], rows)
