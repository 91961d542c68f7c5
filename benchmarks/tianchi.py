"""Tianchi's fleet of 2018: `python benchmarks/tianchi.py B_ZIP [SECONDS [SEED...]]`.

The contest charges each machine in use 1 + 10 (exp(max(0, CPU share - 0.5)) - 1), as a mean over
98 times of the day. That is a curve under the goal `cost`. Each seed takes 300 s, and writes the
machine of each instance to `tianchi-SEED.txt`.
"""

import csv
import io
import sys
import zipfile

import numpy as np
from common import show

import machreassign as mr

SECONDS = 300
THREADS = 2
UNITS = 1_000_000
"""Cores and GiB have up to six decimals."""
RESOURCES = ["cpu", "memory", "disk", "p", "m", "pm"]
CURVE_SHARES = np.linspace(0.5, 1, 11)


def penalty(share):
    return 10 * np.expm1(np.maximum(share - 0.5, 0))


def table(archive, word):
    (name,) = [name for name in archive.namelist() if word in name]
    return list(csv.reader(io.TextIOWrapper(archive.open(name))))


def series(cells):
    amounts = np.array([cell.split("|") for cell in cells], float)
    return np.ceil(np.round(amounts * UNITS, 3)).astype(np.uint32)


def fleet(path):
    with zipfile.ZipFile(path) as archive:
        apps = table(archive, "app_res")
        machines = table(archive, "machine_res")
        instances = table(archive, "instance_deploy")
        limits = table(archive, "interference")
    app_number = {row[0]: number for number, row in enumerate(apps)}
    machine_number = {row[0]: number for number, row in enumerate(machines)}
    app = np.array([app_number[row[1]] for row in instances])
    members = np.split(np.argsort(app, kind="stable"), np.cumsum(np.bincount(app))[:-1])

    max_per_machine = np.full(len(apps), len(instances))
    groups = []
    for first, second, limit in limits:
        if first == second:
            # The contest's limit leaves out the instance itself.
            max_per_machine[app_number[first]] = int(limit) + 1
        else:
            sides = {"members": members[app_number[first]], "others": members[app_number[second]]}
            groups.append(
                {"rule": f"{first} {second}", "kind": "apart", "limit": int(limit)} | sides
            )

    capacity = np.array([row[1:] for row in machines], float) * [UNITS, UNITS, 1, 1, 1, 1]
    return mr.Instance(
        capacity=capacity,
        safety_capacity=capacity,
        requirement=np.array([[0, 0, *row[3:]] for row in apps], float)[app],
        history={
            "cpu": series([row[1] for row in apps])[app],
            "memory": series([row[2] for row in apps])[app],
        },
        risk=0,
        resource_names=RESOURCES,
        assignment=[machine_number.get(row[2], -1) for row in instances],
        service=app,
        max_per_machine=max_per_machine,
        groups=groups,
        goal="cost",
        curves={"cpu": [(0, 0), *zip(CURVE_SHARES, penalty(CURVE_SHARES), strict=True)]},
        process_move_weight=0,
        service_move_weight=0,
    )


def score(instance, assignment):
    loads = np.zeros((len(instance.capacity), instance.history["cpu"].shape[1]))
    np.add.at(loads, assignment, instance.history["cpu"])
    shares = (loads / instance.capacity[:, :1])[np.unique(assignment)]
    return float((1 + penalty(shares)).mean(axis=1).sum())


if __name__ == "__main__":
    tianchi = fleet(sys.argv[1])
    seconds = float(sys.argv[2]) if sys.argv[2:] else SECONDS
    rows = []
    for seed in map(int, sys.argv[3:] or "1"):
        result = mr.solve(tianchi, time_limit=seconds, threads=THREADS, seed=seed)
        assert not len(result.unplaced) and not result.unmet
        np.savetxt(f"tianchi-{seed}.txt", result.assignment, fmt="%d")
        machines = result.after.machines_in_use
        rows.append([seed, score(tianchi, result.assignment), machines, result.seconds])
    show(["seed", "score", "machines", "seconds"], rows)
