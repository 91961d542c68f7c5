"""Amounts as Kubernetes writes them, such as `250m` and `2Gi`."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from typing import Any

from machreassign.errors import InputError
from machreassign.fleet.platforms.inventory import MILLICORES
from machreassign.formats.tables.suffixes import split

AMOUNT = re.compile(
    r"\+?([0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})"
    r"([eE][+-]?[0-9]{1,2})?"
    r"([KMGTPE]i|[numkKMGTPE])?"
)


class AmountError(InputError):
    """It names the resource, and never the value."""


@contextmanager
def errors_in(place: str) -> Iterator[None]:
    """Adds to the error of a bad amount where it was met."""
    try:
        yield
    except AmountError as error:
        raise AmountError(f"{place}, {error}") from None


def amounts(written: Mapping[str, Any] | None) -> Counter[str]:
    """By resource, in thousandths of a core, and in whole units of the rest, rounded up."""
    parsed: Counter[str] = Counter()
    for resource, amount in (written or {}).items():
        if amount is not None:
            parsed[resource] = _parse(resource, str(amount))
    return parsed


@lru_cache(4096)
def _parse(resource: str, text: str) -> int:
    match = AMOUNT.fullmatch(text.strip())
    if not match:
        raise AmountError(f"{resource}: expected a Kubernetes quantity, such as 250m or 2Gi")
    digits, suffix = split(match[0])
    value = Fraction(digits)
    if suffix:
        value *= suffix.factor
    if resource == "cpu":
        value *= MILLICORES
    return math.ceil(value)
