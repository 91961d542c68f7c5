"""Whole commands on large exports: `python benchmarks/large.py CLUSTER_500 CLUSTER_5000 ESTATE`.

The first two are Kubernetes lists that are dense with rules, and the last is an RVTools folder.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median_high

from common import PROGRAM, show

SEEDS = (1, 2, 3)


def measured(*words):
    """The seconds, the megabytes and what it printed."""
    started = time.monotonic()
    with subprocess.Popen(
        list(map(str, words)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as run:
        printed = run.stdout.read()
        _, status, usage = os.wait4(run.pid, 0)
    assert status == 0, words
    return time.monotonic() - started, usage.ru_maxrss // 1000, printed


def solved(path, new, *words, seeds=SEEDS):
    runs = [
        measured(*PROGRAM, "solve", path, "-o", new, "--json", "-s", seed, *words) for seed in seeds
    ]
    found = [json.loads(run[2]) for run in runs]
    figures = [
        (run["after"]["running_cost"], run["after"]["machines_in_use"], run["moved"])
        for run in found
    ]
    outcome = "cost {:,} on {:,} machines, {:,} moves".format(*median_high(figures))
    return median_high(run[0] for run in runs), median_high(run[1] for run in runs), outcome


def rows(small, large, estate, folder):
    new, pack = folder / "new.csv", ("--goal", "pack", "--survive")
    for name, path, limit in (("500 nodes", small, ("-t", 5)), ("5,000 nodes", large, ())):
        loading = "import json, sys; json.load(open(sys.argv[1]))"
        yield name, "json.load", *measured(sys.executable, "-c", loading, path)[:2], ""
        yield name, "import", *measured(*PROGRAM, "import", path, "-o", folder / name)[:2], ""
        yield name, "pack, --survive 1", *solved(path, new, *pack, 1, *limit, seeds=SEEDS[:1])
        yield name, "pack, --survive 0", *solved(path, new, *pack, 0, *limit)
        yield name, "check", *measured(*PROGRAM, "check", path, new, *pack, 0)[:2], ""
    yield "estate", "even", *solved(estate, new, "-t", 10)
    for command, output in (("plan", "plan.csv"), ("report", "report.html")):
        yield (
            "estate",
            command,
            *measured(*PROGRAM, command, estate, new, "-o", folder / output)[:2],
            "",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        show(
            ["fleet", "command", "seconds", "MB", "outcome"], list(rows(*sys.argv[1:], Path(name)))
        )
