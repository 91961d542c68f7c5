"""Taking processes out of an instance, with whatever would ask for them still.

The functions here take an instance's attributes, and give those that change. Services keep their
numbers, even when they are left empty.
"""

from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from machreassign.model.arguments import Ints
from machreassign.model.arrivals import Attributes
from machreassign.model.fields import FIELDS, PROCESS
from machreassign.model.groups import Group
from machreassign.model.policy import ALONE

OF_PROCESSES = tuple(name for name, field in FIELDS.items() if field.axes[:1] == PROCESS)


def without_departures(old: Attributes, stays: NDArray[np.bool_]) -> Attributes:
    changes: Attributes = {name: old[name].compress(stays, axis=0) for name in OF_PROCESSES}
    changes |= _services(old, changes["service"], departed=old["service"][~stays])
    changes |= _together(old, changes["together"])
    changes["allowed"] = old["allowed"].among(stays)
    changes["groups"] = _groups(old["groups"], stays)
    if old["process_names"] is not None:
        changes["process_names"] = tuple(compress(old["process_names"], stays.tolist()))
    return changes


def _services(old: Attributes, service: Ints, departed: Ints) -> Attributes:
    """No service is spread over more locations than it has processes, and none depends on a service
    that is gone. No assignment could meet either."""
    sizes = np.bincount(service, minlength=len(old["spread_min"]))
    spread_min = old["spread_min"].copy()
    spread_min[departed] = np.minimum(spread_min[departed], sizes[departed])
    is_gone = np.zeros(len(sizes), bool)
    is_gone[departed] = sizes[departed] == 0
    dependencies = old["dependencies"]
    needs_what_is_gone = is_gone[dependencies[:, 1]]
    return {"spread_min": spread_min, "dependencies": dependencies[~needs_what_is_gone]}


def _together(old: Attributes, together: Ints) -> Attributes:
    """The groups that are left are numbered without gaps."""
    is_together = together != ALONE
    if not is_together.any():
        return {"together_names": ()}
    numbers = together.copy()
    left, numbers[is_together] = np.unique(together[is_together], return_inverse=True)
    names = old["together_names"] and tuple(old["together_names"][group] for group in left)
    return {"together": numbers, "together_names": names}


def _groups(groups: tuple[Group, ...], stays: NDArray[np.bool_]) -> tuple[Group, ...]:
    """A rule goes with the last of its members, or of its others."""
    if not groups:
        return ()
    new_number = np.where(stays, np.cumsum(stays) - 1, -1).tolist()

    def renumbered(processes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(new_number[process] for process in processes if new_number[process] >= 0)

    left = []
    for group in groups:
        members = renumbered(group.members)
        others = renumbered(group.others)
        if (group.members and not members) or (group.others and not others):
            continue
        limit = group.limit
        if group.kind == "at_least" and len(members) < len(group.members):
            limit = min(limit, len(members))
        left.append(replace(group, members=members, others=others, limit=limit))
    return tuple(left)
