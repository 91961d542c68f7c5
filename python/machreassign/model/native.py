"""Instances and assignments as the Rust core takes them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.model.arguments import Ints

NOWHERE = 2**32 - 1
"""The core's machine of an unplaced process."""


def native_instance(instance: Any) -> _core.Instance:
    """The core sees a machine that is down as a closed one with no capacity."""
    matrix, tariff, allowed = instance._move_matrix, instance._tariff, instance.allowed
    is_up = (instance.availability != "down")[:, None]
    fields = instance.__getstate__() | vars(matrix) | vars(tariff)
    fields |= {
        "width": matrix.table.shape[1],
        "assignment": instance._homes,
        "capacity": instance.capacity * is_up,
        "safety_capacity": instance.safety_capacity * is_up,
        "load_weight": instance.load_weight * (instance.goal != "even"),
        "balance": instance.balance[: None if instance.goal == "relieve" else 0],
        "availability": (instance.availability == "cordoned") + 2 * instance._is_closed,
        "even_weight": None,
        "set_of": allowed._set_of,
        "sets": allowed._sets,
        "pools": [words(pool) for pool in allowed._pools],
    }
    for kind in ("process", "service", "machine"):
        fields[f"{kind}_move_weight"] *= tariff.move_factor
    return _core.Instance(
        {name: words(it) if isinstance(it, np.ndarray) else it for name, it in fields.items()}
    )


def words(array: NDArray[Any]) -> NDArray[np.uint32]:
    """Flat and unsigned, so that -1 becomes the core's mark for none."""
    return np.ascontiguousarray(array, np.uint32).ravel()


def to_native(instance: Any, assignment: Ints) -> NDArray[np.uint32]:
    return words(instance._running(assignment))


def from_native(instance: Any, assignment: NDArray[Any]) -> Ints:
    """A daemon stays listed on the machine that it went down with."""
    machines = assignment.astype(np.uint32).view(np.int32).astype(np.int64)
    return np.where(instance.daemon & (machines < 0), instance.assignment, machines)
