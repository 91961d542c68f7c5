"""The arguments of an instance that hold the rules of a real fleet."""

from collections.abc import Iterable
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError
from machreassign.model import arguments
from machreassign.model.arguments import LARGEST, Index, Ints, frozen

Availability: TypeAlias = Literal["open", "cordoned", "evacuate", "drain", "down"]
AVAILABILITIES: tuple[str, ...] = get_args(Availability)
"""Each takes more away than the one before."""
STAYING = ("cordoned", "evacuate")
"""These take nothing new, and may keep what they have."""
CLOSED = ("drain", "down")
ANY = LARGEST
"""The `max_per_machine` of a service that has no limit."""
ALONE = -1
"""The `together` of a process that is in no group."""


def availability(value: Any, machines: int) -> NDArray[np.str_]:
    words = [word or "open" for word in _each("availability", value, machines)]
    for index, word in enumerate(words):
        if word not in AVAILABILITIES:
            raise InputError(
                f"availability[{index}]: expected one of {', '.join(AVAILABILITIES)}; found "
                f"{word!r}"
            )
    return frozen(np.array(words, "U8"))


def max_per_machine(value: Any, services: int) -> Ints:
    if not isinstance(value, int) and np.asarray(value).dtype.kind in "UO":
        entries = _each("max_per_machine", value, services)
        value = [ANY if entry in (None, "any") else entry for entry in entries]
    limits = arguments.whole_numbers("max_per_machine", value, (services,))
    if not limits.all():
        index = limits.argmin()
        raise InputError(f'max_per_machine[{index}]: expected 1 or more, or "any"; found 0')
    return limits


def together(value: Any, processes: Index) -> tuple[Ints, tuple[str, ...]]:
    """From a label for each process, or from lists of processes. Gives numbers and their names."""
    if value is None:
        return frozen(np.full(processes.count, ALONE)), ()
    if _is_read_back(value, processes.count):
        return frozen(value.copy()), ()
    if _is_list(value):
        value = list(value)
        if all(map(_is_list, value)):
            return _together_from_lists(value, processes), ()
    return _together_from_labels(_each("together", value, processes.count))


def _is_read_back(value: Any, processes: int) -> bool:
    """Whether it is an instance's own `together`, whose numbers must stay as they are."""
    if not isinstance(value, np.ndarray) or value.flags.writeable:
        return False
    if value.dtype != np.int64 or value.shape != (processes,):
        return False
    return bool(((value >= ALONE) & (value < processes)).all())


def _together_from_lists(lists: list[Any], processes: Index) -> Ints:
    groups = np.full(processes.count, ALONE)
    for number, listed in enumerate(lists):
        members = processes.find("together", listed)
        if (groups[members] != ALONE).any():
            raise InputError(f"together[{number}]: a process is in an earlier group too")
        groups[members] = number
    return frozen(groups)


def _together_from_labels(labels: list[Any]) -> tuple[Ints, tuple[str, ...]]:
    groups = np.full(len(labels), ALONE)
    number_of: dict[int | str, int] = {}
    for process, label in enumerate(labels):
        if label in (None, "", ALONE):
            continue
        if not isinstance(label, str):
            label = arguments.whole_number(f"together[{process}]", label)
        groups[process] = number_of.setdefault(label, len(number_of))
    return frozen(groups), tuple(map(str, number_of))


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


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _each(name: str, value: Any, count: int) -> list[Any]:
    """A data frame's missing values come as None."""
    if not _is_list(value):
        return [value] * count
    entries = [None if isinstance(entry, float) and np.isnan(entry) else entry for entry in value]
    if len(entries) != count:
        raise InputError(f"{name}: expected {count} entries; found {len(entries)}")
    return entries
