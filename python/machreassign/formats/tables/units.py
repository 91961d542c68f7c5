"""From exact decimals to the whole numbers of an instance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

from machreassign.formats.tables.cells import Number
from machreassign.model.arguments import LARGEST
from machreassign.model.units import decimal_text


@dataclass(frozen=True)
class Column:
    refuse: Callable[[int, str, str], NoReturn]
    """Takes the index of a value, the column's name and the cause."""
    name: str
    values: list[Number]

    def distinct(self) -> list[Number]:
        """Most repeats are one object, and telling that is much quicker than hashing a fraction."""
        return list({id(it): it for it in self.values}.values())

    def scaled(self, unit: Fraction, *, up: bool = False) -> list[int]:
        """What is finer than `unit` is rounded down, or `up`."""
        top, bottom, sign = unit.denominator, unit.numerator, -1 if up else 1
        steps = {
            id(it): sign * (sign * it.numerator * top // (it.denominator * bottom))
            for it in self.distinct()
        }
        scaled = [steps[id(it)] for it in self.values]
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
    """A step that divides every `given` value, and the `derived` ones too if 32 bits allow.

    It is 1 or a tenth, a hundredth and so on where that fits, and else larger, as for bytes.
    """
    for values in ({*given, *derived}, set(given)):
        denominator = math.lcm(*(value.denominator for value in values))
        tenths = 1
        while tenths % denominator:
            tenths *= 10
        largest = max(values, default=0)
        if largest * tenths <= LARGEST:
            return Fraction(1, tenths)
        # Only factors of two and five keep a weight per step a finite decimal.
        unit = Fraction(
            math.gcd(10**40, *(int(value * denominator) for value in values)), denominator
        )
        if largest / unit <= LARGEST:
            break
    return unit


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
