"""Arithmetic that neither rounds nor overflows."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Exact: TypeAlias = NDArray[Any]
"""An array of Python integers, or of 64-bit ones where `number_type` has shown that they do."""


def exact(array: ArrayLike) -> Exact:
    return np.asarray(array).astype(object)


def number_type(largest: int) -> type[Any]:
    """The fastest type that holds every number from `-largest` to `largest`."""
    return np.int64 if largest < 2**63 else object


def divide_up(dividend: int, divisor: int) -> int:
    """The quotient, rounded up. Costs are whole, so a bound on them may be rounded up."""
    return -(-dividend // divisor)
