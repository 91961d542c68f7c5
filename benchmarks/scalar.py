"""What vectors are worth: `python benchmarks/scalar.py FOLDER`.

FOLDER has the package, built without vectors:

    RUSTFLAGS="-C no-vectorize-loops -C no-vectorize-slp" \\
    MATURIN_PEP517_ARGS="--features machreassign-core/scalar" pip install --target FOLDER .

Both builds make the same evaluations, so the ratio of their times is that of the times to a cost.
"""

import json
import os
import subprocess
import sys
import tempfile
from statistics import median

from common import PROGRAM, files, show

EVALUATIONS, SEEDS = 30_000_000, (1, 2, 3)


def run(name, seed, package):
    with tempfile.NamedTemporaryFile() as new:
        words = (
            "solve",
            *files(name),
            "-o",
            new.name,
            "-s",
            seed,
            "--threads=1",
            "--json",
            "--quiet",
        )
        printed = subprocess.check_output(
            [*PROGRAM, *map(str, words), f"--max-evaluations={EVALUATIONS}"],
            env=os.environ | {"PYTHONPATH": package},
        )
    found = json.loads(printed)
    return found["seconds"], found["cost"]["total"]


if __name__ == "__main__":
    rows = []
    for name in ("a2_3", "b_1", "b_5", "b_10"):
        pairs = [(run(name, seed, ""), run(name, seed, sys.argv[1])) for seed in SEEDS]
        ratio = median(scalar[0] / vector[0] for vector, scalar in pairs)
        rows.append([name, ratio, sum(vector[1] == scalar[1] for vector, scalar in pairs)])
    show(["instance", "times sooner with vectors", "seeds with the same cost"], rows)
