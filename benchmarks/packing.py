"""Vector bin packing with known optima: `python benchmarks/packing.py FOLDER SET SECONDS COUNT
[TEXT]`.

FOLDER has the archives and tables of Mommessin and others. It draws COUNT instances of SET whose
optimum is known and whose name matches TEXT, and starts each from first fit in a random order.
"""

import csv
import random
import re
import sys
import tarfile
from pathlib import Path

import numpy as np
from common import show

import machreassign as mr


def instance_of(text):
    numbers = list(map(int, text.split()))
    width = numbers[0]
    capacity, rows = (
        np.array(numbers[1 : 1 + width]),
        np.reshape(numbers[2 + width :], (-1, width + 1)),
    )
    sizes = np.repeat(rows[:, :-1], rows[:, -1], axis=0)
    free, assignment = np.tile(capacity, (len(sizes), 1)), np.zeros(len(sizes), int)
    for item in np.random.default_rng(1).permutation(len(sizes)):
        assignment[item] = np.argmax((free >= sizes[item]).all(axis=1))
        free[assignment[item]] -= sizes[item]
    bins = np.tile(capacity, (assignment.max() + 1, 1))
    return mr.Instance(
        capacity=bins,
        safety_capacity=bins,
        requirement=sizes,
        assignment=assignment,
        process_move_weight=0,
        goal="pack",
    )


def drawn(folder, name, count, pattern):
    """Each with its name, its optimum and the best result of the paper's heuristics."""
    with (folder / f"{name}.tsv").open() as file:
        rows = [
            (row[0], int(row[2]), int(row[3])) for row in list(csv.reader(file, delimiter="\t"))[1:]
        ]
    rows = [
        row for row in rows if row[1] > 0 and re.search(pattern, row[0]) and "classC" not in row[0]
    ]
    chosen = {row[0]: row for row in random.Random(1).sample(rows, count)}
    with tarfile.open(folder / f"{name}.tar.gz") as archive:
        for member in archive:
            if row := chosen.get(Path(member.name).stem):
                yield instance_of(archive.extractfile(member).read()), *row


if __name__ == "__main__":
    folder, name, seconds, count, pattern = [*sys.argv[1:], ""][:5]
    results = []
    for instance, title, optimum, theirs in drawn(Path(folder), name, int(count), pattern):
        ours = mr.solve(instance, time_limit=float(seconds)).after.machines_in_use
        results.append((ours == optimum, theirs == optimum, ours > theirs))
        if ours != optimum:
            print(f"{title}: {ours}, the paper {theirs}, the optimum {optimum}", file=sys.stderr)
    header = ["set", "tried", "ours optimal", "the paper's optimal", "behind the paper"]
    show(
        header, [[name, len(results), *(int(sum(column)) for column in zip(*results, strict=True))]]
    )
