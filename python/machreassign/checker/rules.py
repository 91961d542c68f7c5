"""An operator's rules, one function each."""

from collections.abc import Iterator

import numpy as np

from machreassign.checker.constraints import Violation
from machreassign.checker.placement import Placement
from machreassign.model.rules import Limits


def max_moves(placement: Placement, limits: Limits) -> Iterator[Violation]:
    moved = int(placement.moved.sum())
    if limits.max_moves is not None and moved > limits.max_moves:
        message = f"The number of moves is {moved}, above the limit of {limits.max_moves}."
        yield Violation("max_moves", message)


def pinned(placement: Placement, limits: Limits) -> Iterator[Violation]:
    say = placement.instance._labels
    for process in np.flatnonzero(placement.moved & limits.pinned):
        yield Violation(
            "pinned",
            f"Process {say.name('process', process)} is pinned to machine "
            f"{say.name('machine', placement.instance.assignment[process])} but runs on machine "
            f"{say.name('machine', placement.machine[process])}.",
        )


def drained(placement: Placement, limits: Limits) -> Iterator[Violation]:
    say = placement.instance._labels
    for machine in sorted(set(placement.machine[limits.drained[placement.machine]].tolist())):
        processes = np.flatnonzero(placement.machine == machine)
        yield Violation(
            "drained",
            f"Machine {say.name('machine', machine)} must end empty but runs "
            f"{say.listed('process', processes)}.",
        )


RULES = (max_moves, pinned, drained)
