"""From exact decimals to the whole numbers of an instance."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.tables.cells import MOST_DIGITS, Number
from machreassign.model.arguments import LARGEST, Ints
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


@dataclass(frozen=True)
class Series:
    """The history of one resource, for some of the processes."""

    processes: Ints
    steps: NDArray[np.integer[Any]]
    """Those processes x moments."""
    step: Fraction

    @classmethod
    def of(cls, processes: Ints, counts: NDArray[np.integer[Any]], unit: Fraction) -> Series:
        """Its step is the largest that the amounts share, so that their unit does not matter."""
        shared = int(np.gcd.reduce(counts, axis=None)) or 1
        return cls(processes, counts // shared if shared > 1 else counts, unit * shared)

    @property
    def highest_process(self) -> int:
        return int(self.processes[self.steps.max(axis=1).argmax()])

    def extremes(self) -> list[Number]:
        """Any unit that holds these exactly holds all the amounts."""
        highest = int(self.steps.max())
        return [self.step, highest * self.step] if highest else []

    def scaled(self, unit: Fraction, requirement: list[int]) -> NDArray[np.uint32]:
        """For every process, rounded up. One that has no series stays at its `requirement`."""
        table = np.empty((len(requirement), self.steps.shape[1]), np.uint32)
        table[:] = np.array(requirement, np.uint32)[:, None]
        factor = self.step / unit
        if factor.denominator == 1 and self.steps.any():
            table[self.processes] = self.steps * self.steps.dtype.type(factor.numerator)
        else:
            table[self.processes] = np.ceil(self.steps * float(factor))
        return table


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
