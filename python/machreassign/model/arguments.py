"""Checks of what callers pass in. Nothing is cast silently."""

import math
import numbers
import operator
import os
import sys
from collections.abc import Iterable
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from machreassign.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
Ints: TypeAlias = NDArray[np.int64]
Shape: TypeAlias = tuple[int | str, ...]
"""A number is a required length; a word names a free one."""

LARGEST = 2**32 - 1


def whole_number(name: str, value: Any, *, least: int = 0, most: int = LARGEST) -> int:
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
    if np.isscalar(value):
        raise InputError(f"{name}: expected one machine for each process; found {value!r}")
    array = whole_numbers(name, value, (processes,))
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
    seen: set[str] = set()
    for index, item in enumerate(given):
        if not isinstance(item, str) or not item or item != item.strip():
            expected = "text without spaces at its ends"
            raise InputError(f"{name}[{index}]: expected {expected}; found {item!r}")
        if item in seen:
            raise InputError(f"{name}[{index}]: the name {item!r} is repeated")
        seen.add(item)
    return tuple(map(str, given))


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
