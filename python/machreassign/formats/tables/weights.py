"""Weights in the user's units, with their defaults, as the whole numbers of an instance."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from statistics import mean
from typing import TypeVar

from machreassign.errors import InputError
from machreassign.model.arguments import LARGEST, PathLike

Key = TypeVar("Key", bound=Hashable)

MACHINE_VALUE = 1_000_000
"""By default, what one mean machine's capacity of any resource costs above the safety capacity."""
MOVE_SHARE_OF_MACHINE = Fraction(1, 100)
MOVE_SHARE_OF_PROCESS = Fraction(1, 10)
"""By default, a move must buy the smaller of these two reliefs."""
PRECISE_ENOUGH = 100
"""A default weight this large is within 0.5% of its exact value once rounded."""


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
    def value(amounts: Sequence[Fraction]) -> Fraction:
        return mean(weight * amount for weight, amount in zip(weights, amounts, strict=True))

    least = min(
        value(capacities) * MOVE_SHARE_OF_MACHINE, value(requirements) * MOVE_SHARE_OF_PROCESS
    )
    return least or Fraction(1)


def as_whole_numbers(
    path: PathLike, weights: dict[Key, Fraction], given: set[Key]
) -> dict[Key, int]:
    """Multiply all weights by one factor: the `given` ones stay exact, and the rest are rounded."""
    factor = math.lcm(*(weights[key].denominator for key in given))
    largest = max(weights.values())
    defaults = [weight for key, weight in weights.items() if key not in given and weight]
    while largest * factor * 10 <= LARGEST and any(
        it * factor < PRECISE_ENOUGH and (it * factor).denominator > 1 for it in defaults
    ):
        factor *= 10
    if largest * factor > LARGEST:
        raise InputError(
            f"{path}: the weights, per finest step of their resources, "
            f"span more than 1 to {LARGEST}. "
            "Round the weights or the amounts"
        )
    return {key: max(round(weight * factor), int(weight > 0)) for key, weight in weights.items()}
