"""Weights in the user's units, with their defaults, as the whole numbers of an instance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context
from fractions import Fraction
from statistics import mean

from machreassign.errors import InputError
from machreassign.formats.tables.settings import MOVE_PRICE, Section
from machreassign.model.arguments import LARGEST, PathLike
from machreassign.model.instance import Instance
from machreassign.model.millionths import MILLION

MACHINE_VALUE = 1_000_000
"""By default, what one mean machine's capacity of any resource costs above the safety capacity."""
MOVE_SHARE_OF_MACHINE = Fraction(1, 100)
MOVE_SHARE_OF_PROCESS = Fraction(1, 10)
"""By default, a move must buy the smaller of these two reliefs."""
MOVE_SHARE_OF_RUNNING_COST = Fraction(1, 100)
"""By default under `cost`, moving every process costs this share of running every machine. More
leaves more of the small gains alone."""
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


def move_unit_of(
    instance: Instance, settings: Section, cost_unit: Fraction, factor: int
) -> Fraction:
    """What one unit of the instance's weighted move costs is in the unit of the running costs.

    `factor` is what the weights were multiplied by. A `process_move` that the user wrote is in that
    unit already. The default is on the scale of the load, where it would outweigh every machine.
    """
    section = settings.section("weights")
    price = section.number(MOVE_PRICE)
    if price is not None:
        return price / factor
    if "process_move" in section.values:
        return Fraction(1, factor)
    moves = max(int(instance.process_move_cost[~instance.daemon].sum()), 1)
    all_machines = int(instance.running_cost.sum()) * cost_unit
    each = max(MOVE_SHARE_OF_RUNNING_COST * all_machines / moves, Fraction(1, MILLION))
    unit = each / max(instance.process_move_weight, 1)
    # One digit keeps the setting short, once the tables are written again.
    return Fraction(Context(prec=1).divide(unit.numerator, unit.denominator))
