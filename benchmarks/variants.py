"""Write official instances in other units and with other weights, for `machreassign bench`.

Usage: variants.py DATA OUTPUT NAME...
"""

import sys
from pathlib import Path

import numpy as np

import machreassign as mr
from machreassign.bench.data import find

MOVE_WEIGHTS = ("process_move_weight", "service_move_weight", "machine_move_weight")
BY_MACHINE = ("capacity", "safety_capacity", "location", "neighborhood")
BY_PROCESS = ("requirement", "service", "process_move_cost")
OTHERS = ("assignment", "transient", "load_weight", "spread_min", "dependencies", "balance")
ARGUMENTS = (*BY_MACHINE, *BY_PROCESS, *OTHERS, *MOVE_WEIGHTS, "machine_move_cost")


def variants(instance):
    """The changed arguments of each variant, by its name."""
    random = np.random.default_rng(1)
    machines, processes = (
        random.permutation(len(it)) for it in (instance.capacity, instance.assignment)
    )
    amounts = {
        name: getattr(instance, name) for name in ("capacity", "safety_capacity", "requirement")
    }

    def moves(factor):
        return {name: getattr(instance, name) * factor for name in MOVE_WEIGHTS}

    return {
        "plain": {},
        "times8": {name: amount * 8 for name, amount in amounts.items()} | moves(8),
        "weights100": moves(100)
        | {"load_weight": instance.load_weight * 100, "balance": instance.balance * [1, 1, 1, 100]},
        "renumbered": {name: getattr(instance, name)[machines] for name in BY_MACHINE}
        | {name: getattr(instance, name)[processes] for name in BY_PROCESS}
        | {
            "assignment": np.argsort(machines)[instance.assignment[processes]],
            "machine_move_cost": instance.machine_move_cost[np.ix_(machines, machines)],
        },
        "thousandth": {name: amount // 1000 for name, amount in amounts.items()},
        "heavy_moves": moves(10_000),
        "free_moves": moves(0),
        "uneven": {"load_weight": random.choice([1, 10, 100], len(instance.load_weight))},
        "dense": {
            "machine_move_cost": random.integers(0, 100, (len(machines),) * 2)
            * ~np.eye(len(machines), dtype=bool)
        },
    }


def main(data, output, *names):
    Path(output).mkdir(parents=True, exist_ok=True)
    for files in find(Path(data), names):
        instance = mr.Instance.read(files.model, files.assignment)
        arguments = {name: getattr(instance, name) for name in ARGUMENTS}
        for variant, changes in variants(instance).items():
            name = f"{files.name}-{variant}"
            mr.Instance(**arguments | changes).write(
                *(Path(output, f"{kind}_{name}.txt") for kind in ("model", "assignment"))
            )
            print(name)


if __name__ == "__main__":
    main(*sys.argv[1:])
