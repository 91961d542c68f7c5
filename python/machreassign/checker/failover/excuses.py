"""The processes that no other machine could hold, even with nothing on it but its daemons."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.placement import Placement
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, remembered
from machreassign.model.instance import Instance


@remembered
def room_beside_daemons(instance: Instance) -> Ints:
    """What each machine has for processes that are no daemons."""
    daemons = Placement(instance, np.where(instance.daemon, homes_of(instance), -1))
    return instance.capacity - daemons.usage


def excused_among(placement: Placement, processes: Ints) -> NDArray[np.bool_]:
    """Those that must stay together count as one, and never leave a daemon."""
    instance, machines = placement.instance, len(placement.instance.capacity)
    set_of, room = instance.allowed.set_of, room_beside_daemons(instance)
    example_of = dict(zip(set_of[processes].tolist(), processes.tolist(), strict=True))

    @cache
    def allowed(number: int) -> Ints:
        mask = instance.allowed.mask(example_of[number], machines)
        return np.flatnonzero(mask & (instance.availability != "down"))

    def holders(candidates: Ints, demand: Ints) -> list[int]:
        """Two are enough to tell."""
        found = candidates[:2][(room[candidates[:2]] >= demand).all(axis=1)]
        if len(found) < 2:
            found = candidates[(room[candidates] >= demand).all(axis=1)]
        return [*found[:2].tolist(), -1, -1][:2]

    rows = np.column_stack([set_of[processes], instance.requirement[processes]])
    kinds, kind_of = np.unique(rows, axis=0, return_inverse=True)
    table = np.array([holders(allowed(it[0]), it[1:]) for it in kinds], np.int64).reshape(-1, 2)
    found, parties = table[kind_of.ravel()], instance.together[processes]
    for party in np.unique(parties[parties >= 0]):
        members = np.flatnonzero((instance.together == party) & (placement.machine >= 0))
        masks = [instance.allowed.mask(it, machines) for it in members.tolist()]
        is_up = (instance.availability != "down") & ~instance.daemon[members].any()
        candidates = np.flatnonzero(np.all(masks, axis=0) & is_up)
        found[parties == party] = holders(candidates, instance.requirement[members].sum(axis=0))
    is_excused = ((found < 0) | (found == placement.machine[processes, None])).all(axis=1)
    return np.asarray(is_excused)
