"""Some of an instance's processes, as a caller names them."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from machreassign.model import arguments
from machreassign.model.alignment import aligned
from machreassign.model.arguments import Index

Processes: TypeAlias = Iterable[int | np.integer[Any] | np.bool_ | str] | NDArray[Any]
"""Indices, names, or a flag for each process."""


def chosen_processes(instance: Any, name: str, value: Any) -> NDArray[np.bool_]:
    """Whether each process is among those that the argument `name` gives."""
    count = len(instance.assignment)
    if isinstance(value, Iterable) and not isinstance(value, str) and not hasattr(value, "dtype"):
        value = list(value)
    if _is_mask(value):
        return arguments.flags(name, aligned(name, value, instance.process_names), count)
    is_chosen = np.zeros(count, bool)
    is_chosen[Index("process", count, instance.process_names).find(name, value)] = True
    return is_chosen


def _is_mask(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(isinstance(item, bool | np.bool_) for item in value)
    return np.ndim(value) > 0 and np.asarray(value).dtype == bool
