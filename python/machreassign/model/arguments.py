"""Checks of what callers pass in. Nothing is cast silently."""

import math
import numbers
import operator
import os
import sys
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Generic, NoReturn, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
Whole: TypeAlias = int | np.integer[Any]
Real: TypeAlias = float | np.floating[Any] | np.integer[Any]
Flag: TypeAlias = bool | np.bool_
"""These three are what a caller may give for one value."""
Ints: TypeAlias = NDArray[np.int64]
Shape: TypeAlias = tuple[int | str, ...]
"""A number is a required length; a word names a free one."""

T = TypeVar("T")

LARGEST = 2**32 - 1
UNPLACED = -1


def whole_number(name: str, value: Any, *, least: int = 0, most: int = LARGEST) -> int:
    # A user's own search comes here for every move, so the usual cases are settled first.
    if type(value) in (int, np.int64) and least <= value <= most:
        return int(value)
    if isinstance(value, bool | np.bool_) or not _is_whole(value) or not least <= value <= most:
        raise InputError(f"{name}: expected a whole number from {least} to {most}; found {value!r}")
    return int(value)


def seconds(name: str, value: Any) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 <= float(value) < 1e9
    ):
        raise InputError(f"{name}: expected a number of seconds, zero or more; found {value!r}")
    return float(value)


def whole_numbers(name: str, value: Any, shape: Shape, *, most: int = LARGEST) -> Ints:
    """A read-only copy of an array of whole numbers. One number fills a shape that is known."""
    return frozen(checked(name, value, shape, most=most).astype(np.int64))


def checked(name: str, value: Any, shape: Shape, *, most: int = LARGEST) -> NDArray[Any]:
    """`value` as an array of `shape`, once all of it is known to be whole and in range."""
    array = _shaped(name, value, shape)
    if array.dtype.kind == "f":
        exact = array.astype(np.promote_types(array.dtype, np.float64), copy=False)
        wrong = ~((exact >= 0) & (exact <= most) & (exact == np.floor(exact)))
    elif array.dtype.kind in "biu":
        if not array.size or 0 <= int(array.min()) <= int(array.max()) <= most:
            return array
        wrong = (array < 0) | (array.astype(np.float64) > most)
    else:
        array = np.asarray(value, dtype=object)
        fits = [_is_whole(item) and 0 <= item <= most for item in array.flat]
        wrong = ~np.array(fits, dtype=bool).reshape(array.shape)
    if wrong.any():
        _refuse(name, array, tuple(np.argwhere(wrong)[0].tolist()), most)
    return array


def assignment(name: str, value: Any, processes: int, machines: int) -> Ints:
    if np.isscalar(value) and value != UNPLACED:
        raise InputError(f"{name}: expected one machine for each process; found {value!r}")
    array = _shaped(name, value, (processes,))
    if array.dtype.kind == "i" and processes and UNPLACED <= array.min() <= array.max() < machines:
        return frozen(array.astype(np.int64))
    is_unplaced = array == UNPLACED if array.dtype.kind in "ifO" else np.False_
    known = np.where(is_unplaced, 0, array) if is_unplaced.any() else value
    array = frozen(np.where(is_unplaced, UNPLACED, whole_numbers(name, known, (processes,))))
    outside = np.flatnonzero(array >= machines)
    if outside.size:
        process = int(outside[0])
        raise InputError(f"{name}[{process}]: {machine_out_of_range(array, process, machines)}")
    return array


def machine_out_of_range(array: Ints, process: int, machines: int) -> str:
    message = f"expected the machine of process {process}, an index below {machines}"
    message += f"; found {array[process]}"
    if array.min() >= 1 and array.max() == machines:
        message += ". The assignment looks 1-based, but machines are numbered from 0"
    return message


def names(name: str, value: Iterable[str] | None, count: int) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name}: expected a list of {count} names; found {value!r}")
    given = tuple(value)
    if len(given) != count:
        raise InputError(f"{name}: expected {count} names; found {len(given)}")
    if _are_plainly_names(given):
        return given
    seen: set[str] = set()
    for index, item in enumerate(given):
        if not isinstance(item, str) or not item or item != item.strip():
            expected = "text without spaces at its ends"
            raise InputError(f"{name}[{index}]: expected {expected}; found {item!r}")
        if item in seen:
            raise InputError(f"{name}[{index}]: the name {item!r} is repeated")
        seen.add(item)
    return tuple(map(str, given))


def _are_plainly_names(given: tuple[Any, ...]) -> bool:
    """A quick test for very many names, which cannot say what is wrong."""
    if not set(map(type, given)) <= {str}:
        return False
    distinct = set(given)
    is_stripped = given == tuple(map(str.strip, given))
    return len(distinct) == len(given) and "" not in distinct and is_stripped


def flags(name: str, value: Any, count: int) -> NDArray[np.bool_]:
    return frozen(checked(name, value, (count,), most=1).astype(bool))


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}: expected True or False; found {value!r}")
    return bool(value)


def items(name: str, value: Any) -> tuple[int | str, ...]:
    """Indices or names."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name}: expected a list of indices or names; found {value!r}")
    given = tuple(value)
    if any(isinstance(item, bool | np.bool_) for item in given):
        raise InputError(
            f"{name}: expected indices or names; found true and false. "
            "For a mask, give numpy.flatnonzero(mask)"
        )
    return tuple(str(item) if isinstance(item, str) else whole_number(name, item) for item in given)


def is_plain(value: Any, count: int) -> bool:
    """Whether it is a list of indices below `count` that needs no further check."""
    if not isinstance(value, list | tuple) or not {int}.issuperset(map(type, value)):
        return False
    return not value or 0 <= min(value) <= max(value) < count


class Index:
    """Finds the machines or the processes that are given by index or by name."""

    def __init__(self, kind: str, count: int, names: Iterable[str] | None) -> None:
        self.count = count
        self._kind = kind
        self._names = names or ()

    @cached_property
    def _of_name(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self._names)}

    def find(self, name: str, value: Any) -> list[int]:
        if isinstance(value, np.ndarray) and value.dtype.kind in "iu" and value.ndim == 1:
            return list(checked(name, value, value.shape, most=self.count - 1).tolist())
        if is_plain(value, self.count):
            return list(value)
        found = []
        for item in items(name, value):
            index = self._of_name.get(item, self.count) if isinstance(item, str) else item
            if index >= self.count:
                hint = "" if isinstance(item, str) else f"; indices run from 0 to {self.count - 1}"
                raise InputError(f"{name}: there is no {self._kind} {item!r}{hint}")
            found.append(index)
        return found


class ReadOnce(Generic[T]):
    """Many processes or rules may share one long list, which is then checked only once."""

    def __init__(self) -> None:
        # Each list is kept beside its result, so that no other object can get its id.
        self._known: dict[int, tuple[object, T]] = {}

    def __call__(self, read: Callable[[str, Any], T], where: str, value: Any) -> T:
        if id(value) not in self._known:
            self._known[id(value)] = value, read(where, value)
        return self._known[id(value)][1]


def instance_of(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{name}: expected a machreassign.{kind.__name__}; found {type(value).__name__}"
        )


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array.view()


def refrozen(state: dict[str, Any]) -> dict[str, Any]:
    """Unpickled attributes, with their arrays read-only again."""
    return {
        name: frozen(value) if isinstance(value, np.ndarray) else value
        for name, value in state.items()
    }


def _is_whole(value: Any) -> bool:
    if isinstance(value, np.bool_):
        return True
    try:
        operator.index(value)
    except TypeError:
        return (
            isinstance(value, numbers.Real) and math.isfinite(value) and value == math.floor(value)
        )
    return True


def _shaped(name: str, value: Any, shape: Shape) -> NDArray[Any]:
    expected = " x ".join(map(str, shape))
    # Nothing is masked unless that module is loaded, and loading it slows the start of a run.
    if "numpy.ma" in sys.modules and np.ma.is_masked(value):
        raise InputError(f"{name}: expected a number in every place; found masked values")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(
            f"{name}: expected shape {expected}; found rows of unequal length"
        ) from None
    known = tuple(length for length in shape if isinstance(length, int))
    if array.ndim == 0 and known == shape and array.dtype.kind in "biuf":
        return np.broadcast_to(array, known)
    if array.shape == (0,) and len(shape) == 2:
        array = array.reshape(0, shape[1] if isinstance(shape[1], int) else 0)
    if array.ndim != len(shape) or any(
        isinstance(length, int) and length != found
        for length, found in zip(shape, array.shape, strict=True)
    ):
        found = " x ".join(map(str, array.shape)) or repr(value)[:40]
        raise InputError(f"{name}: expected shape {expected}; found {found}")
    return array


def _refuse(name: str, array: NDArray[Any], place: tuple[int, ...], most: int) -> NoReturn:
    where = f"{name}[{', '.join(map(str, place))}]"
    raise InputError(
        f"{where}: expected a whole number from 0 to {most}; found {array.item(place)!r}"
    )
