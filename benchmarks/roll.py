"""Rounds against their bound on each cluster of some exports, and the time for a large estate.

Usage: roll.py [EXPORT...] [--timed EXPORT]...

It takes a few seconds for each small export, and under a minute for one of 30,000 VMs.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import machreassign as mr
from machreassign.fleet.sections import separate_clusters
from machreassign.model.text import markdown_table


def cluster_rows(export):
    instance = mr.Instance.read_export(export)
    for machines in separate_clusters(instance):
        processes = int((np.isin(instance.assignment, machines) & ~instance.daemon).sum())
        row = [Path(export).name, str(len(machines)), str(processes)]
        for survive in (None, 0):
            found = mr.roll(
                instance, machines=machines.tolist(), rules=mr.Rules(survive=survive), threads=1
            )
            row += [f"{len(found.rounds)} ({found.fewest_rounds})", str(found.moved)]
        yield row


def timed_row(export):
    """The whole command is timed, with its reading and writing."""
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "machreassign", "roll", export, "-o", folder, "--json"]
        started = time.monotonic()
        done = subprocess.run(words, capture_output=True, text=True, check=True)
        seconds = time.monotonic() - started
    found = json.loads(done.stdout)
    machines = sum(len(each["machines"]) for each in found["rounds"])
    rounds = f"{len(found['rounds'])} ({found['fewest_rounds']})"
    return [Path(export).name, f"{machines:,}", rounds, f"{found['moved']:,}", f"{seconds:.1f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("exports", nargs="*")
    parser.add_argument("--timed", action="append", default=[], metavar="EXPORT")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    header = ["Export", "Machines", "Processes", "Rounds (bound)", "Moves"]
    header += ["With `--survive 0`", "Moves"]
    rows = [row for export in options.exports for row in cluster_rows(export)]
    print(markdown_table([header, *rows]), end="\n\n")
    header = ["Export", "Machines", "Rounds (bound)", "Moves", "Seconds"]
    print(markdown_table([header, *map(timed_row, options.timed)]))


if __name__ == "__main__":
    main()
