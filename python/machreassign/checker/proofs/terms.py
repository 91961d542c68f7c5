"""What several methods of proof share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machreassign.checker import check
from machreassign.model.derived import cost_scale_of, homes_of
from machreassign.model.rules import Limits

LARGEST_PRICE = 2**128

Exact = NDArray[Any]
"""Python integers."""


class Rejected(Exception):
    """Says why a certificate proves nothing."""


def exact(array: Any) -> Exact:
    return np.asarray(array).astype(object)


def whole(
    evidence: Mapping[str, Any], name: str, shape: tuple[int, ...] = (), *, signed: bool = False
) -> Exact:
    """An entry that is left out is all zero."""
    values = np.array(evidence.get(name, np.zeros(shape, int).tolist()), object)
    lowest = -LARGEST_PRICE * signed
    if values.shape != shape or not all(
        type(it) is int and lowest <= it < LARGEST_PRICE for it in values.flat
    ):
        count = " x ".join(map(str, shape)) or "one"
        raise Rejected(f"{name}: expected {count} whole{'' if signed else ', zero or more'}")
    return values


def scale_of(evidence: Mapping[str, Any]) -> int:
    """What every price is divided by."""
    if not (scale := int(whole(evidence, "scale").item())):
        raise Rejected("scale: expected 1 or more")
    return scale


def with_service_move(limits: Limits, bound: int) -> int:
    """`bound` leaves out the service move cost. Either nothing moves, or that is at least 1."""
    instance = limits.instance
    step = cost_scale_of(instance).move_factor * instance.service_move_weight
    if not step or ((homes_of(instance) < 0) & ~limits.pinned).any():
        return bound
    still = check(instance, homes_of(instance))
    return min(bound + step, still.cost.total) if still.valid else bound + step
