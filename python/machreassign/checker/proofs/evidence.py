"""Reading the numbers of a certificate, which may come from anyone."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from machreassign.checker.proofs.arithmetic import Exact

Evidence: TypeAlias = Mapping[str, Any]

LARGEST_PRICE = 2**128
"""Larger numbers are refused, because they would only make a check slow."""


class Rejected(Exception):
    """Says why a certificate proves nothing."""


def whole_numbers(
    evidence: Evidence, name: str, shape: tuple[int, ...], *, signed: bool = False
) -> Exact:
    """A table of whole numbers, of which none is negative unless `signed`.

    A table that is left out is all zero.
    """
    values = np.array(evidence[name] if name in evidence else np.zeros(shape, int), object)
    lowest = -LARGEST_PRICE if signed else 0
    is_in_range = all(
        type(value) is int and lowest <= value < LARGEST_PRICE for value in values.flat
    )
    if values.shape != shape or not is_in_range:
        count = " x ".join(map(str, shape)) or "one"
        wanted = "whole" if signed else "whole, zero or more"
        raise Rejected(f"{name}: expected {count} {wanted}")
    return values


def whole_number(evidence: Evidence, name: str) -> int:
    return int(whole_numbers(evidence, name, shape=()).item())


def scale_of(evidence: Evidence) -> int:
    """What every price is divided by, so that a fraction can be given as a whole number."""
    scale = whole_number(evidence, "scale")
    if not scale:
        raise Rejected("scale: expected 1 or more")
    return scale
