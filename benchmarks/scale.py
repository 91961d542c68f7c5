"""Time and memory of whole commands on generated instances, up to ten times the challenge."""

import json
import tempfile
from pathlib import Path

from common import PROGRAM, show

from machreassign.bench.runs import launch

SIZES = ((50_000, 5_000), (200_000, 10_000), (500_000, 15_000))


def measure(folder, *words):
    code, seconds, peak_bytes = launch([*PROGRAM, *map(str, words)], folder, timeout=600)
    assert code == 0, (folder / "log.txt").read_text()
    return f"{seconds:.1f} s, {peak_bytes / 1e6:,.0f} MB"


def row(processes, machines):
    with tempfile.TemporaryDirectory() as scratch:
        folder, files = Path(scratch), ("model.txt", "assignment.txt")
        measure(folder, "generate", "--processes", processes, "--machines", machines, "-o", ".")
        solving = measure(folder, "solve", *files, "-o", "new.txt", "-t", 15, "--json", "--quiet")
        result = json.loads((folder / "log.txt").read_text())
        return [
            f"{processes:,} x {machines:,}",
            f"{(folder / files[0]).stat().st_size / 1e6:,.0f} MB",
            measure(folder, "check", *files, "new.txt"),
            solving,
            f"{result['cost']['total'] / result['initial_cost']['total']:.1%}",
        ]


if __name__ == "__main__":
    show(
        ["processes x machines", "model", "load and check", "solve, -t 15", "cost left"],
        [row(*size) for size in SIZES],
    )
