"""The whole numbers in which the goal `cost` holds shares, weights and costs."""

import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

from machreassign.errors import InputError

MILLION = 1_000_000
LARGEST_AMOUNT = 10**12
"""In millionths, this still fits 63 bits."""


def millionths(name: str, value: Any, *, least: int = 0, most: int = LARGEST_AMOUNT) -> int:
    """A caller's number, read as a decimal and rounded to six places."""
    if type(value) is int and least <= value <= most:
        return value * MILLION
    is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    if not is_number or not least <= float(value) <= most:
        found = value if is_number else f"{value!r:.60}"
        raise InputError(f"{name}: expected a number from {least} to {most}; found {found}")
    exact = value if isinstance(value, Fraction) else Decimal(str(value))
    return round(exact * MILLION)


def plain_number(count: int) -> int | float:
    """The number that has so many millionths."""
    return count / MILLION if count % MILLION else count // MILLION
