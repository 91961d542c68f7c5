"""Testing an assignment against other failures than its instance asks for."""

from dataclasses import replace

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.placement import Placement
from machreassign.model.arguments import frozen
from machreassign.model.derived import groups_of, with_checked
from machreassign.model.protection import Survive
from machreassign.model.protection_reader import with_survive


def settled(placement: Placement, survive: Survive, gone: Flags | None = None) -> Placement:
    """The fleet once the moves are over, under another `survive`.

    Every open machine takes restarts, but for those that are `gone`, such as the freed ones.
    """
    instance = placement.instance
    availability = instance.availability
    if gone is not None:
        availability = frozen(np.where(gone & (availability == "open"), "drain", availability))
    # The test runs under another goal, so the rules of this goal must become rules of any.
    groups = (replace(group, goal=None) if group.goal else group for group in groups_of(instance))
    remaining = with_checked(
        with_survive(instance, survive),
        groups=tuple(groups),
        goal="relieve",
        assignment=placement.given,
        availability=availability,
    )
    return Placement(remaining, remaining.assignment)
