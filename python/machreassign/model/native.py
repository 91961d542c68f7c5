"""Instances and assignments as the Rust core takes them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.model.arguments import Ints
from machreassign.model.derived import (
    cost_scale_of,
    domains_of,
    groups_of,
    homes_of,
    move_matrix_of,
    remembered,
    running,
)
from machreassign.model.instance import Instance
from machreassign.model.policy import AVAILABILITIES

NOWHERE = 2**32 - 1
"""The core's machine of an unplaced process."""


@remembered
def native_of(instance: Instance) -> _core.Instance:
    """The core gets no capacity on a machine that is down, and no cost that the goal ignores."""
    matrix, factors, allowed = move_matrix_of(instance), cost_scale_of(instance), instance.allowed
    is_up = (instance.availability != "down")[:, None]
    fields = instance.__getstate__() | matrix.arrays | vars(factors)
    fields |= {
        "width": matrix.table.shape[1],
        "assignment": homes_of(instance),
        "capacity": instance.capacity * is_up,
        "safety_capacity": instance.safety_capacity * is_up,
        "load_weight": instance.load_weight * bool(factors.load_factor),
        "balance": instance.balance[: None if factors.counts_balance else 0],
        "availability": sum(
            code * (instance.availability == it) for code, it in enumerate(AVAILABILITIES)
        ),
        "even_weight": None,
        "set_of": allowed.set_of,
        "sets": allowed.sets,
        "pools": [words(pool) for pool in allowed.pools],
    }
    fields |= _groups(instance)
    for kind in ("process", "service", "machine"):
        fields[f"{kind}_move_weight"] *= factors.move_factor
    return _core.Instance(
        {name: words(it) if isinstance(it, np.ndarray) else it for name, it in fields.items()}
    )


def _groups(instance: Instance) -> dict[str, Any]:
    groups = groups_of(instance)
    scopes = {scope: at for at, scope in enumerate(dict.fromkeys(it.scope for it in groups))}
    sets = {id(it.among): it.among for it in groups if it.among is not None}
    place_of = {key: at for at, key in enumerate(sets)}
    return {
        "groups": [
            (
                it.kind,
                it.limit,
                it.members,
                it.others,
                scopes[it.scope],
                place_of.get(id(it.among)),
                it.count_closed,
                it.strict,
                it.enforced,
            )
            for it in groups
        ],
        "scopes": [words(domains_of(instance, it)) for it in scopes],
        "machine_sets": [words(np.array(it)) for it in sets.values()],
    }


def words(array: NDArray[Any]) -> NDArray[np.uint32]:
    """Flat and unsigned, so that -1 becomes the core's mark for none."""
    return np.ascontiguousarray(array, np.uint32).ravel()


def to_native(instance: Instance, assignment: Ints) -> NDArray[np.uint32]:
    return words(running(instance, assignment))


def from_native(instance: Instance, assignment: NDArray[Any]) -> Ints:
    """A daemon stays listed on the machine that it went down with."""
    machines = assignment.astype(np.uint32).view(np.int32).astype(np.int64)
    return np.where(instance.daemon & (machines < 0), instance.assignment, machines)
