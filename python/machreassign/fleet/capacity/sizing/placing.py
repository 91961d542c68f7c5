"""Whether the workloads can be placed on a fleet that is on trial."""

from dataclasses import replace

import numpy as np

from machreassign.fleet.hardware import fill_limit
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, with_checked, with_labels
from machreassign.model.instance import Instance
from machreassign.solver import (
    MAX_RESOURCES,
    Effort,
    Placement,
    check,
    deficits_of,
    failover_of,
    trial,
)

PLACED_STRICTLY = ("at_most", "apart")
"""No later arrival can mend these, so they are kept from the first."""
RESERVES = (0, 1, 2, 4)
"""In turn, so many machines keep room on which a large process can restart."""
WHOLE_RESERVE = 1000


def place(fleet: Instance, effort: Effort) -> tuple[Ints | None, bool]:
    """An assignment within the headroom that keeps every rule and survives a failure if it has
    to. Without one, the flag says whether every assignment was tried."""
    plain = on_trial(fleet)
    groups = (replace(it, strict=True) if it.kind in PLACED_STRICTLY else it for it in plain.groups)
    whole = with_checked(plain, survive=0, groups=tuple(groups))
    for reserves in RESERVES[: None if fleet.survive else 1]:
        tight = (
            _with_reserves(whole, reserves)
            if reserves
            else with_checked(whole, capacity=fill_limit(whole))
        )
        found = trial(tight, effort)
        if found is None or found.unplaced or found.unmet:
            if reserves:
                continue
            return None, found is not None and found.stop_reason == "exhausted"
        # A tight placement leaves its room where no restart can use it. An even one does not.
        weights = 1.0 * (np.arange(len(tight.transient)) < len(plain.transient))
        for step in (with_checked(tight, goal="even", even_weight=weights), plain, None):
            if found is not None and is_sound(with_checked(plain, assignment=found.assignment)):
                return found.assignment, False
            if found is not None and step is not None:
                found = trial(with_checked(step, assignment=found.assignment), effort)
        if found is not None and found.stop_reason == "exhausted":
            return None, True
    return None, False


def _with_reserves(fleet: Instance, count: int) -> Instance:
    """So many machines keep room for the largest process. A *large* one does not fit into an
    even share of the free room. A further resource keeps those of each machine within the reserves
    of the others."""
    limit, sizes = fill_limit(fleet), fleet.requirement * ~fleet.daemon[:, None]
    capacity, largest, demand = fleet.capacity, sizes.max(axis=0), fleet.requirement.sum(axis=0)
    lower = np.clip(capacity - largest, Placement(fleet, fleet.assignment).usage, limit)
    harm = (limit - lower) / np.maximum(limit.sum(axis=0) - demand, 1) + len(limit) * (
        capacity < largest
    )
    keepers = np.argsort(harm.max(axis=1), kind="stable")[:count]
    limit[keepers] = lower[keepers]
    free = np.median(capacity, axis=0) * (1 - demand / np.maximum(capacity.sum(axis=0), 1))
    shares = (WHOLE_RESERVE * sizes * (sizes > free) // np.maximum(largest, 1)).max(axis=1)
    room = WHOLE_RESERVE * (len(keepers) - np.isin(np.arange(len(limit)), keepers))
    if shares.sum() > room.sum() or len(largest) == MAX_RESOURCES:
        return with_checked(fleet, capacity=limit)
    limit = np.column_stack([limit, room])
    wider = with_checked(
        fleet,
        capacity=limit,
        safety_capacity=limit,
        requirement=np.column_stack([fleet.requirement, shares]),
        transient=np.append(fleet.transient, False),
        load_weight=np.append(fleet.load_weight, 0),
        resource_names=None,
    )
    return with_labels(wider, labels_of(fleet).without(["resource_names"]))


def on_trial(fleet: Instance) -> Instance:
    """Nothing runs there yet, so a move is free and leaves nothing behind."""
    return with_checked(
        fleet,
        goal="relieve",
        live=False,
        quorum=0,
        transient=np.zeros_like(fleet.transient),
        load_weight=(fleet.load_weight > 0) * _weights(fleet),
        **dict.fromkeys(("process_move_weight", "service_move_weight", "machine_move_weight"), 0),
    )


def is_sound(fleet: Instance) -> bool:
    """What `size` promises, by the checker."""
    verdict, placement = check(fleet, fleet.assignment), Placement(fleet, fleet.assignment)
    return (
        verdict.valid
        and not any(deficits_of(verdict))
        and bool((placement.usage <= fill_limit(fleet)).all())
        and not failover_of(placement).excused.size
    )


def _weights(fleet: Instance) -> Ints:
    """A share of a machine counts alike in each resource."""
    sizes = np.maximum(fleet.capacity.max(axis=0), 1)
    return np.asarray(np.minimum(sizes.max() // sizes, 2**20))
