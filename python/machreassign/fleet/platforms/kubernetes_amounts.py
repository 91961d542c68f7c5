"""Amounts as Kubernetes writes them, such as `250m` and `2Gi`."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from typing import Any

from machreassign.errors import InputError
from machreassign.formats.tables.suffixes import split

QUANTITY = re.compile(
    r"(\+?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,2})?)([KMGTPE]i|[numkKMGTPE])?"
)


class QuantityError(InputError):
    """It names the resource, and never the value."""


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Adds to an error where it was met."""
    try:
        yield
    except QuantityError as error:
        raise QuantityError(f"{place}, {error}") from None


@lru_cache(4096)
def _quantity(name: str, text: str) -> int:
    if not (match := QUANTITY.fullmatch(text.strip())):
        raise QuantityError(f"{name}: expected a Kubernetes quantity, such as 250m or 2Gi")
    digits, suffix = split(match[0])
    value = Fraction(digits) * (suffix.factor if suffix else 1)
    return math.ceil(value * (1000 if name == "cpu" else 1))


def amounts(quantities: dict[str, Any] | None) -> Counter[str]:
    """In thousandths of a core, and whole units of the rest, rounded up."""
    return Counter(
        {
            name: _quantity(name, str(it))
            for name, it in (quantities or {}).items()
            if it is not None
        }
    )
