"""The whole model as a mixed-integer program, in free MPS."""

import warnings
from collections.abc import Iterator

import numpy as np

from machreassign.checker.failover import minds_failures
from machreassign.checker.overload import as_plain_problem
from machreassign.errors import InputError
from machreassign.formats.mps import (
    goal_rows,
    move_rows,
    placement_rows,
    resource_rows,
    service_rows,
)
from machreassign.formats.mps.variables import AssignmentProgram
from machreassign.model.derived import ignored_by_goal
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits

MOST_ENTRIES = 30_000_000
"""A larger program would take gigabytes to build, and no solver would finish it."""
BYTES_PER_ENTRY = 25


def mps_text(limits: Limits) -> Iterator[bytes]:
    _refuse_if_too_large(limits.instance)
    _warn_of_what_is_left_out(limits.instance)
    program = AssignmentProgram(as_plain_problem(limits))
    placement_rows.add(program)
    resource_rows.add(program)
    move_rows.add(program)
    service_rows.add(program)
    goal_rows.add(program)
    return (line.encode() for line in program.lines())


def _refuse_if_too_large(instance: Instance) -> None:
    machines, resources = instance.capacity.shape
    variables = len(instance.assignment) * machines
    entries = variables * (4 + 2 * resources + len(instance.balance))
    entries += 2 * len(instance.dependencies) * len(set(instance.neighborhood.tolist()))
    for group in instance.groups:
        entries += 4 * machines * len(group.members) * (1 + len(group.others))
    if instance.goal == "cost":
        sizes = np.bincount(instance.service, minlength=len(instance.spread_min))
        entries += machines * int((sizes[instance.traffic.services] + 2).sum())
    if entries > MOST_ENTRIES:
        raise InputError(
            f"the model would have {variables:,} binary variables and about {entries:,} entries, "
            f"some {entries * BYTES_PER_ENTRY / 1e9:.1f} GB. "
            f"At most {MOST_ENTRIES:,} entries are written"
        )


def _warn_of_what_is_left_out(instance: Instance) -> None:
    if instance.live:
        warnings.warn(
            "`live` is about the order of the moves, which the model leaves out", stacklevel=1
        )
    if ignored := ignored_by_goal(instance):
        warnings.warn(ignored, stacklevel=1)
    if instance.history:
        warnings.warn(
            "the model leaves the history out, and has each process at its mean", stacklevel=1
        )
    if minds_failures(instance):
        warnings.warn(
            "the model keeps no room for a failure, and no quorum or minimum", stacklevel=1
        )
