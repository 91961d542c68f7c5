"""Solutions: a table where the instance has names, and the challenge's file otherwise."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from machreassign.errors import InputError
from machreassign.formats.challenge import AssignmentFile, assignment_text
from machreassign.formats.files import Output
from machreassign.formats.sheet import Sheet, columns_text
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels

MISSING = -2
"""Marks a process without a row, as -1 is one whose row has no machine."""


def solution_text(labels: Labels, original: Ints, assignment: Ints) -> Iterable[bytes]:
    if not labels.has_names:
        return assignment_text(assignment)
    # The last name is that of the machine -1.
    machines = [*labels.names["machine"], ""]
    return columns_text(
        {
            "process": labels.names["process"],
            "machine": [machines[machine] for machine in assignment.tolist()],
            "previous_machine": [machines[machine] for machine in original.tolist()],
        }
    )


def write_solution(path: PathLike, labels: Labels, original: Ints, assignment: Ints) -> None:
    output = Output(path, holds="CSV" if labels.has_names else None)
    output.write(solution_text(labels, original, assignment))


def read_solution(instance: Instance, path: PathLike) -> Ints:
    labels = labels_of(instance)
    if not labels.has_names:
        return AssignmentFile.read(path).fitted(len(instance.assignment), len(instance.capacity))
    sheet = Sheet.read(path, ("process", "machine"), labels.code_page)
    sheet.unique_names("process")
    processes = sheet.indices("process", labels.names["process"], kind="process")
    assignment = np.full(len(instance.assignment), MISSING)
    assignment[processes] = sheet.indices("machine", labels.names["machine"], kind="machine")
    if labels.attachment:
        # A later release may import a held workload that an earlier one left out.
        stays = (assignment == MISSING) & instance.pinned
        assignment[stays] = instance.assignment[stays]
    if (assignment == MISSING).any():
        missing = labels.listed("process", np.flatnonzero(assignment == MISSING))
        raise InputError(f"{path}: expected a row for every process; found none for {missing}")
    return assignment
