"""Small fleets that are hard to repair or fill, against an exact model: `python benchmarks/hard.py
COUNT`.

A fleet counts as missed if the model has a valid assignment and we have none, or it places more.
It needs `highspy`.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import highspy
import numpy as np
from common import show

import machreassign as mr
from machreassign.formats.mps import mps_text
from machreassign.model.rules import Limits

THEIR_SECONDS = 20


def fleet(seed):
    """Tight, with dependencies and spread, and with some processes misplaced or unplaced."""
    random = np.random.default_rng(seed)
    processes = int(random.integers(20, 81))
    machines, services = int(random.integers(4, 4 + processes // 5)), processes // 2
    requirement = random.integers(1, 30, (processes, 2))
    shares = random.uniform(0.6, 1.4, (machines, 1))
    capacity = requirement.sum(axis=0) / random.uniform(0.75, 0.97) * shares / shares.sum()
    service = random.integers(0, services, processes)
    sizes = np.bincount(service, minlength=services)
    pairs = random.choice(np.flatnonzero(sizes), (int(random.integers(0, services // 2)), 2))
    return mr.Instance(
        capacity=capacity.astype(int),
        requirement=requirement,
        assignment=np.where(
            random.random(processes) < 0.2, -1, random.integers(0, machines, processes)
        ),
        service=service,
        spread_min=np.minimum(sizes, random.integers(0, 3, services)),
        dependencies=pairs,
        location=random.integers(0, 3, machines),
        neighborhood=random.integers(0, 3, machines),
        load_weight=0,
        process_move_weight=0,
        service_move_weight=0,
        machine_move_weight=0,
    )


def exact(instance):
    """The fewest unplaced processes that it found, or None."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", THEIR_SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.mps")
        path.write_bytes(b"".join(mps_text(Limits.of(instance, None))))
        highs.readModel(str(path))
    highs.run()
    assignment = np.full(len(instance.assignment), -1)
    for name, value in zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=False):
        if name.startswith("x_") and value > 0.5:
            assignment[int(name.split("_")[1])] = int(name.split("_")[2])
    verdict = mr.check(instance, assignment)
    return len(verdict.unplaced) if verdict.valid else None


def ours(instance):
    try:
        return len(mr.solve(instance).unplaced)
    except mr.InfeasibleError:
        return None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    missed = 0
    for seed in range(int(sys.argv[1])):
        found = ours(fleet(seed))
        if (
            found != 0
            and (least := exact(fleet(seed))) is not None
            and (found is None or found > least)
        ):
            missed += 1
            print(f"seed {seed}: {found} unplaced, and the model {least}", file=sys.stderr)
    show(["fleets", "missed"], [[int(sys.argv[1]), missed]])
