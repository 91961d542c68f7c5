"""Time and memory of whole commands on large fleets, under each goal."""

import json
import os
import subprocess
import sys
import tempfile
from statistics import mean

import numpy as np
from common import PROGRAM, show

import machreassign as mr
from machreassign.model import fleet_generator

fleet_generator.REPLICAS = 1000


def measured(*words):
    """The JSON that a command prints, and its peak memory in MB."""
    with subprocess.Popen([*PROGRAM, *words, "--json"], stdout=subprocess.PIPE) as process:
        printed = json.load(process.stdout)
        return printed, os.wait4(process.pid, 0)[2].ru_maxrss // 1024


rows = []
for processes, machines in ((15_000, 500), (150_000, 5000)):
    with tempfile.TemporaryDirectory() as folder:
        fields = fleet_generator.fleet_fields(np.random.default_rng(1), processes, machines, 4, 0.6)
        mr.Instance(**fields | {"safety_capacity": None}).write_tables(folder)
        for goal in ("relieve", "even", "pack"):
            limit = ["-t", sys.argv[1]] if sys.argv[1:] else []
            result, peak = measured(
                "solve", folder, "-o", f"{folder}/new", "--goal", goal, "--quiet", *limit
            )
            before, after = result["before"], result["after"]
            change = {
                "relieve": f"load {result['initial_cost']['load']:,} to {result['cost']['load']:,}",
                "even": "spread {:.3f} to {:.3f}".format(
                    *(mean(it["deviation"].values()) for it in (before, after))
                ),
                "pack": f"running cost {before['running_cost']:,} to {after['running_cost']:,}",
            }[goal]
            rows.append(
                [
                    f"{processes:,} x {machines:,}",
                    goal,
                    change,
                    result["moved"],
                    result["seconds"],
                    peak,
                ]
            )
show(["fleet", "goal", "outcome", "moved", "seconds", "MB"], rows)
