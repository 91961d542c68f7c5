"""Time `audit`, `tradeoff` and `size` as whole commands, with their default settings.

Usage: capacity.py MODELS.csv EXPORT...
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import PROGRAM, show


def timed(*words):
    began = time.monotonic()
    done = subprocess.run([*PROGRAM, *map(str, words), "--json"], capture_output=True, text=True)
    found = json.loads(done.stdout) if done.stdout else done.stderr.splitlines()[-1]
    return found, f"{time.monotonic() - began:.1f}"


def row(models, export, folder):
    _, audit = timed("audit", export, "--fit", "cpu=4,memory=16Gi")
    _, solve = timed("solve", export, "--goal", "pack", "-o", folder / "new.csv")
    curve, tradeoff = timed("tradeoff", export, "--goal", "pack", "-o", folder / "options")
    first, *points = curve["points"]
    freed = (
        first["after"]["machines_in_use"] - point["after"]["machines_in_use"] for point in points
    )
    print(export, [(point["moved"], count) for point, count in zip(points, freed, strict=True)])
    sizing, size = timed("size", export, "--catalogue", models, "-o", folder / "bought")
    if isinstance(sizing, str):
        return [Path(export).name, audit, solve, tradeoff, size, sizing]
    gap = max(
        cluster["price"] / cluster["lower_bound"] - 1 for cluster in sizing["clusters"].values()
    )
    return [Path(export).name, audit, solve, tradeoff, size, f"{gap:.1%}"]


def main(models, *exports):
    rows = []
    for export in exports:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(row(models, export, Path(folder)))
    show(["export", "audit", "solve", "tradeoff", "size", "widest gap of a cluster"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
