"""The challenge's form under limits that are a few times what importing NumPy takes."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from common import files, official, show

import machreassign as mr
from machreassign.checker.costs import aggregate_bound

SEEDS = range(1, 6)
FACTORS = 2, 3


def seconds(*words):
    started = time.monotonic()
    subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)
    return time.monotonic() - started


def runs(name, limit, new):
    """Each run's seconds, and the share of the excess that it removed."""
    instance, (model, original) = official(name), files(name)
    initial, bound = (
        mr.check(instance, instance.assignment).cost.total,
        aggregate_bound(instance).total,
    )
    for seed in SEEDS:
        flags = "-t", f"{limit:.3f}", "-p", model, "-i", original, "-o", new, "-s", seed
        taken = seconds("-m", "machreassign", *flags)
        cost = mr.check(instance, [int(it) for it in new.read_text().split()]).cost.total
        yield taken, (initial - cost) / (initial - bound)


if __name__ == "__main__":
    importing = median(seconds("-c", "import numpy") for _ in range(9))
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for limit in (factor * importing for factor in FACTORS):
            for name in ("b_1", "b_2", "b_5"):
                times, shares = zip(*runs(name, limit, Path(folder) / "new"), strict=True)
                rows.append([name, limit, max(times), f"{median(shares):.1%}"])
    show(["instance", "limit", "most seconds", "median share removed"], rows)
