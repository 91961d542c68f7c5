"""One resource: its exact amounts, and the step in which an instance counts them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.formats.sheet import column_key
from machreassign.formats.tables.cells import Number
from machreassign.formats.tables.names import OVERCOMMIT_INCLUDED
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.units import Column, Series, coarse_unit, common_unit
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.units import decimal_text

DEFAULT_SAFETY = Fraction(4, 5)
"""The share of a capacity that is safe, unless the tables give another."""
ROUNDED_STEPS = (10**8, 2 * 10**9)
"""How many steps the largest amount gets, once there is rounding. Fewer leave more range to the
weights, so more are only taken for the sake of a small machine."""
FEWEST_STEPS = 10_000
"""Of the smallest capacity, for the rounding to be negligible."""
LARGE = 10**6
"""A plain number below this is not taken for bytes beside amounts that have units."""


class Safety(NamedTuple):
    """The safety capacities of one resource."""

    column: Column
    written: list[int]
    """The machines for which the user wrote one. The others have a share of their capacity."""


class Steps(NamedTuple):
    """The amounts of one resource as whole numbers of its unit."""

    capacity: list[int]
    safety_capacity: list[int]
    requirement: list[int]


@dataclass
class Resource:
    key: str
    name: str
    settings: Section
    capacity: Column
    safety: Column
    requirement: Column
    unit: Fraction
    is_in_bytes: bool
    overcommit: tuple[Fraction, ...]
    """For each machine, or empty if the settings give none."""
    series: Series | None

    @classmethod
    def of(
        cls,
        name: str,
        section: Section,
        capacity: Column,
        requirement: Column,
        safety: Safety | None = None,
        *,
        is_in_bytes: bool,
        ratios: Sequence[Number],
        series: Series | None,
    ) -> Resource:
        """`ratios` has each machine's own overcommit, or zero."""
        if safety is None:
            safety = Safety(replace(capacity, values=safe_shares(capacity, section)), written=[])
        overcommit = _overcommit(section, ratios)
        if overcommit and not section.flag(OVERCOMMIT_INCLUDED):
            capacity = capacity.times(overcommit)
            safety = Safety(safety.column.times(overcommit), safety.written)
        demands = [*requirement.distinct(), *(series.extremes() if series else ())]
        unit = _unit(capacity, demands, safety, is_in_bytes=is_in_bytes)
        return cls(
            key=column_key(name),
            name=name,
            settings=section,
            capacity=capacity,
            safety=safety.column,
            requirement=requirement,
            unit=unit,
            is_in_bytes=is_in_bytes,
            overcommit=overcommit,
            series=series,
        )

    @property
    def is_rounded(self) -> bool:
        amounts = {*self.capacity.distinct(), *self.requirement.distinct()}
        return any(amount % self.unit for amount in amounts)

    def scaled(self, assignment: Ints) -> Steps:
        """The amounts, rounded to the safe side."""
        steps = Steps(
            capacity=self.capacity.scaled(self.unit),
            safety_capacity=self.safety.scaled(self.unit),
            requirement=self.requirement.scaled(self.unit, up=True),
        )
        if self.is_rounded:
            self._keep_fitting(steps, assignment.tolist())
        return steps

    def scaled_history(self, requirement: list[int]) -> NDArray[np.uint32]:
        """`requirement` is in steps, and holds for the processes that have no series."""
        assert self.series is not None
        if max(self.series.extremes(), default=0) > LARGEST * self.unit:
            cause = f"its history has more than {LARGEST} steps of {decimal_text(self.unit)}"
            self.requirement.refuse(self.series.highest_process, self.requirement.name, cause)
        return self.series.scaled(self.unit, requirement)

    def _keep_fitting(self, steps: Steps, homes: list[int]) -> None:
        """A machine that holds its processes now gets the few steps that it needs to go on so."""
        exact_use: defaultdict[int, Number] = defaultdict(int)
        rounded_use: defaultdict[int, int] = defaultdict(int)
        for home, exact, rounded in zip(
            homes, self.requirement.values, steps.requirement, strict=True
        ):
            exact_use[home] += exact
            rounded_use[home] += rounded
        for exact_limits, limits in (
            (self.capacity.values, steps.capacity),
            (self.safety.values, steps.safety_capacity),
        ):
            for machine, exact_limit in enumerate(exact_limits):
                if exact_use[machine] <= exact_limit:
                    limits[machine] = max(limits[machine], rounded_use[machine])


def safe_shares(capacity: Column, section: Section) -> list[Number]:
    """The safety capacities of machines for which the user wrote none."""
    share = section.number("safety", most=1)
    if share is None:
        share = DEFAULT_SAFETY
    return [value * share for value in capacity.values]


def _overcommit(section: Section, own_ratios: Sequence[Number]) -> tuple[Fraction, ...]:
    usual = section.number("overcommit")
    if usual is None:
        return ()
    if usual == 0:
        section.refuse("overcommit", "expected a number above 0; found 0")
    return tuple(Fraction(ratio or usual) for ratio in own_ratios)


def _unit(
    capacity: Column, demands: list[Number], safety: Safety, *, is_in_bytes: bool
) -> Fraction:
    """A step in which all that the user wrote is exact, or else one fine enough to round to."""
    given = [
        *capacity.distinct(),
        *demands,
        *(safety.column.values[machine] for machine in safety.written),
    ]
    exact = common_unit(given, derived=safety.column.values)
    largest = max(given, default=0)
    if largest <= LARGEST * exact:
        return exact
    smallest_capacity = min(filter(None, capacity.values), default=largest)
    for steps in ROUNDED_STEPS:
        coarse = coarse_unit(largest, steps, base=2 if is_in_bytes else 10)
        if smallest_capacity >= FEWEST_STEPS * coarse:
            return coarse
    return exact
