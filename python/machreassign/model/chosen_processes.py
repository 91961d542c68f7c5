"""Some of an instance's processes, as a caller names them."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.alignment import aligned
from machreassign.model.arguments import Index

Processes: TypeAlias = Iterable[int | np.integer[Any] | np.bool_ | str] | NDArray[Any]
"""Indices, names, or a flag for each process."""


def chosen_processes(instance: Any, name: str, value: Any) -> NDArray[np.bool_]:
    """Whether each process is among those that the argument `name` gives."""
    count = len(instance.assignment)
    if isinstance(value, Mapping) and any(map(_is_flag, value.values())):
        raise InputError(
            f"{name}: expected indices, names or a mask; found a mapping to true and false. "
            "Give a list of the keys that are true"
        )
    if isinstance(value, Iterable) and not isinstance(value, str) and not hasattr(value, "dtype"):
        value = list(value)
    if _is_mask(value):
        return arguments.flags(name, aligned(name, value, instance.process_names), count)
    indices = Index("process", count, instance.process_names).find(name, value)
    # As indices, these would name the first two processes over and over.
    if len(indices) == count > 2 and max(indices) <= 1:
        raise InputError(
            f"{name}: expected indices, names or a mask of true and false; found a 0 or a 1 for "
            "each process. For a mask, give numpy.flatnonzero(mask)"
        )
    is_chosen = np.zeros(count, bool)
    is_chosen[indices] = True
    return is_chosen


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_mask(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_flag, value))
    return np.ndim(value) > 0 and np.asarray(value).dtype == bool
