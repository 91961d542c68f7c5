"""The arguments of an instance that hold the rules of a real fleet."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.arguments import LARGEST, Index, Ints, frozen

AVAILABILITIES = ("open", "cordoned", "evacuate", "drain", "down")
"""Each takes more away than the one before."""
STAYING = ("cordoned", "evacuate")
"""These take nothing new, and may keep what they have."""
CLOSED = ("drain", "down")
ANY = LARGEST
"""The `max_per_machine` of a service that has no limit."""
ALONE = -1
"""The `together` of a process that is in no group."""


def availability(value: Any, machines: int) -> NDArray[np.str_]:
    words = [it or "open" for it in _each("availability", value, machines)]
    for index, word in enumerate(words):
        if word not in AVAILABILITIES:
            raise InputError(
                f"availability[{index}]: expected one of {', '.join(AVAILABILITIES)}; found "
                f"{word!r}"
            )
    return frozen(np.array(words, "U8"))


def survive(value: Any) -> int:
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise InputError(f"survive: expected 0 or 1 failed machines; found {value!r:.60}")
    return int(value)


def max_per_machine(value: Any, services: int) -> Ints:
    if not isinstance(value, int) and np.asarray(value).dtype.kind in "UO":
        value = [
            ANY if it in (None, "any") else it for it in _each("max_per_machine", value, services)
        ]
    limits = arguments.whole_numbers("max_per_machine", value, (services,))
    for index in np.flatnonzero(limits == 0):
        raise InputError(f'max_per_machine[{index}]: expected 1 or more, or "any"; found 0')
    return limits


def together(value: Any, processes: int, index: Index) -> tuple[Ints, tuple[str, ...]]:
    """From a label for each process, or from lists of processes. Gives numbers and their names."""
    groups = np.full(processes, ALONE)
    if value is None:
        return frozen(groups), ()
    is_read_back = isinstance(value, np.ndarray) and not value.flags.writeable
    if (
        is_read_back
        and (value.dtype, value.shape) == (groups.dtype, groups.shape)
        and (((value >= ALONE) & (value < processes)).all())
    ):
        return frozen(value.copy()), ()
    given = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else None
    if given is not None and all(
        isinstance(it, Iterable) and not isinstance(it, str) for it in given
    ):
        for number, members in enumerate(index.find("together", it) for it in given):
            if (groups[members] != ALONE).any():
                raise InputError(f"together[{number}]: a process is in an earlier group too")
            groups[members] = number
        return frozen(groups), ()
    numbers: dict[int | str, int] = {}
    for process, label in enumerate(
        _each("together", value if given is None else given, processes)
    ):
        if label not in (None, "", ALONE):
            name = (
                label
                if isinstance(label, str)
                else arguments.whole_number(f"together[{process}]", label)
            )
            groups[process] = numbers.setdefault(name, len(numbers))
    return frozen(groups), tuple(map(str, numbers))


def even_weight(value: Any, load_weight: Ints, process_move_weight: int) -> NDArray[np.float64]:
    if value is None:
        relative = (
            load_weight / load_weight.mean() if load_weight.any() else np.ones(len(load_weight))
        )
        return frozen(relative / max(process_move_weight, 1))
    try:
        weights = np.broadcast_to(np.asarray(value, float), load_weight.shape).copy()
    except (TypeError, ValueError):
        weights = np.array([np.nan])
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(
            f"even_weight: expected {len(load_weight)} numbers, zero or more; found {value!r:.60}"
        )
    return frozen(weights)


def _each(name: str, value: Any, count: int) -> list[Any]:
    """A data frame's missing values come as None."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value] * count
    entries = [None if isinstance(it, float) and np.isnan(it) else it for it in value]
    if len(entries) != count:
        raise InputError(f"{name}: expected {count} entries; found {len(entries)}")
    return entries
