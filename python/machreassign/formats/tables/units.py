"""From exact decimals to the whole numbers of an instance."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

from machreassign.formats.tables.cells import MOST_DIGITS, Number
from machreassign.model.arguments import LARGEST
from machreassign.model.units import decimal_text


@dataclass(frozen=True)
class Column:
    """Exact numbers, which can say where each came from."""

    refuse: Callable[[int, str, str], NoReturn]
    """Takes the index of a value, the column's name and the cause."""
    name: str
    values: list[Number]

    def distinct(self) -> list[Number]:
        """Most repeats are one object, and telling that is much quicker than hashing a fraction."""
        return list({id(value): value for value in self.values}.values())

    def times(self, factors: Sequence[Fraction]) -> Column:
        values: list[Number] = [
            value * factor for value, factor in zip(self.values, factors, strict=True)
        ]
        return Column(self.refuse, self.name, values)

    def scaled(self, unit: Fraction, *, up: bool = False) -> list[int]:
        """What is finer than `unit` is rounded down, or `up`."""
        steps = {id(value): _steps(value, unit, up=up) for value in self.distinct()}
        scaled = [steps[id(value)] for value in self.values]
        if max(scaled, default=0) > LARGEST:
            index = scaled.index(max(scaled))
            self.refuse(
                index,
                self.name,
                f"{decimal_text(Fraction(self.values[index]))} is more than {LARGEST} steps of "
                f"{decimal_text(unit)}, the finest step of this quantity. "
                "Round its values, or use a larger unit",
            )
        return scaled


def common_unit(given: Sequence[Number], derived: Sequence[Number] = ()) -> Fraction:
    """A step that divides every `given` value, and the `derived` ones too if 32 bits allow."""
    values = {*given, *derived}
    unit = _dividing_unit(values)
    if max(values, default=0) <= LARGEST * unit:
        return unit
    return _dividing_unit(set(given))


def coarse_unit(largest: Number, steps: int, base: int = 10) -> Fraction:
    """The smallest power of `base` in which `largest` has no more than so many steps."""
    unit = Fraction(base) ** (math.floor(math.log(largest / steps, base)) - 1)
    while largest > steps * unit:
        unit *= base
    return unit


def running_costs(costs: Column) -> tuple[list[int], Fraction]:
    """As whole numbers, and the unit of those."""
    unit = common_unit(costs.values)
    if max(costs.values, default=0) > LARGEST * unit:
        unit = coarse_unit(max(costs.values), LARGEST)
    return costs.scaled(unit), unit


def _dividing_unit(values: Collection[Number]) -> Fraction:
    """It is 1 or a tenth, a hundredth and so on where that fits, and else larger, as for bytes."""
    denominator = math.lcm(*(value.denominator for value in values))
    power_of_ten = 1
    while power_of_ten % denominator:
        power_of_ten *= 10
    if max(values, default=0) * power_of_ten <= LARGEST:
        return Fraction(1, power_of_ten)
    # Only factors of two and five keep a weight per step a finite decimal.
    numerators = (int(value * denominator) for value in values)
    return Fraction(math.gcd(10**MOST_DIGITS, *numerators), denominator)


def _steps(value: Number, unit: Fraction, *, up: bool) -> int:
    """Whole numbers divide much more quickly than fractions do."""
    steps, rest = divmod(value.numerator * unit.denominator, value.denominator * unit.numerator)
    return steps + 1 if up and rest else steps
