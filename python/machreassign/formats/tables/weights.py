"""Weights in the user's units, with their defaults, as the whole numbers of an instance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from statistics import mean

from machreassign.errors import InputError
from machreassign.model.arguments import LARGEST, PathLike

MACHINE_VALUE = 1_000_000
"""By default, what one mean machine's capacity of any resource costs above the safety capacity."""
MOVE_SHARE_OF_MACHINE = Fraction(1, 100)
MOVE_SHARE_OF_PROCESS = Fraction(1, 10)
"""By default, a move must buy the smaller of these two reliefs."""
PRECISE_ENOUGH = 100
"""A default weight this large is within 0.5% of its exact value once rounded."""


@dataclass(frozen=True)
class Weight:
    value: Fraction
    is_given: bool
    """A weight that the user gave stays exact, and a default may be rounded."""

    @classmethod
    def of(cls, given: Fraction | None, default: Fraction) -> Weight:
        return cls(default, is_given=False) if given is None else cls(given, is_given=True)

    def whole(self, factor: int) -> int:
        """Only a weight of zero becomes zero."""
        return max(round(self.value * factor), 1) if self.value else 0

    def is_precise(self, factor: int) -> bool:
        scaled = self.value * factor
        return scaled.denominator == 1 or scaled >= PRECISE_ENOUGH


def default_load_weights(
    given: Sequence[Fraction | None], capacities: Sequence[Fraction]
) -> list[Fraction]:
    """A resource without a weight counts like those with one. `capacities` are means."""
    values = [
        weight * capacity for weight, capacity in zip(given, capacities, strict=True) if weight
    ]
    value = mean(values) if any(values) else Fraction(MACHINE_VALUE)
    return [
        value / max(capacity, Fraction(1)) if weight is None else weight
        for weight, capacity in zip(given, capacities, strict=True)
    ]


def default_move_weight(
    weights: Sequence[Fraction], capacities: Sequence[Fraction], requirements: Sequence[Fraction]
) -> Fraction:
    """`capacities` and `requirements` are means."""

    def value(amounts: Sequence[Fraction]) -> Fraction:
        return mean(weight * amount for weight, amount in zip(weights, amounts, strict=True))

    least = min(
        value(capacities) * MOVE_SHARE_OF_MACHINE, value(requirements) * MOVE_SHARE_OF_PROCESS
    )
    return least or Fraction(1)


def common_factor(path: PathLike, weights: Sequence[Weight]) -> int:
    """The factor that makes the given weights whole, and the others precise if 32 bits allow."""
    factor = math.lcm(*(weight.value.denominator for weight in weights if weight.is_given))
    largest = max(weight.value for weight in weights)
    if largest * factor > LARGEST:
        raise InputError(
            f"{path}: the weights, per finest step of their resources, span more than 1 to "
            f"{LARGEST}. Round the weights or the amounts"
        )
    while largest * factor * 10 <= LARGEST:
        if all(weight.is_precise(factor) for weight in weights):
            break
        factor *= 10
    return factor
