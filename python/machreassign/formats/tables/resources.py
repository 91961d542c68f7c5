"""Resources: their columns, units, weights and balance costs."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from machreassign.errors import InputError
from machreassign.formats.sheet import Sheet, column_key, suggestion
from machreassign.formats.tables import cells
from machreassign.formats.tables.names import (
    MACHINE_COLUMNS,
    OVERCOMMIT_SUFFIX,
    PROCESS_COLUMNS,
    SAFETY_SUFFIX,
)
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.suffixes import split
from machreassign.formats.tables.units import Column, coarse_unit, common_unit
from machreassign.model.alignment import SAVED_INDEX
from machreassign.model.arguments import LARGEST, Ints

DEFAULT_SAFETY = Fraction(4, 5)
ROUNDED_STEPS = (10**8, 2 * 10**9)
"""How many steps the largest amount gets, once there is rounding. Fewer leave more range to the
weights, so more are only taken for the sake of a small machine."""
FEWEST_STEPS = 10_000
"""Of the smallest capacity, for the rounding to be negligible."""
LARGE = 10**6
"""A plain number below this is not taken for bytes beside amounts that have units."""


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

    @classmethod
    def read(cls, key: str, machines: Sheet, processes: Sheet, settings: Section) -> Resource:
        name = next((name for name in settings.values if column_key(name) == key), key)
        section = settings.section(name).only(
            ("safety", "transient", "weight", "overcommit", "even_weight")
        )
        is_rare = any(2 * it.cells(key).count("") > len(it.rows) for it in (machines, processes))
        capacity, requirement = (
            Column(sheet.refuse, key, _amounts(sheet, key, is_rare))
            for sheet in (machines, processes)
        )
        column = key + SAFETY_SUFFIX
        safety = Column(
            machines.refuse,
            column,
            cells.numbers(machines, column, _safe_share(capacity, section), with_units=True),
        )
        is_in_bytes = (
            _measure(key, ((machines, capacity), (processes, requirement), (machines, safety)))
            == "bytes"
        )
        ratios: list[cells.Number] = [0] * len(machines.rows)
        if "overcommit" in section.values:
            ratios = cells.numbers(machines, key + OVERCOMMIT_SUFFIX, ratios)
        written = [at for at, cell in enumerate(machines.cells(column)) if cell]
        return cls.of(
            name,
            section,
            capacity,
            requirement,
            (safety, written),
            is_in_bytes=is_in_bytes,
            ratios=ratios,
        )

    @classmethod
    def of(
        cls,
        name: str,
        section: Section,
        capacity: Column,
        requirement: Column,
        stated: tuple[Column, list[int]] | None = None,
        *,
        is_in_bytes: bool,
        ratios: Sequence[cells.Number],
    ) -> Resource:
        """`stated` has the safety capacities, and the machines for which the user wrote one.
        `ratios` has each machine's own overcommit, or zero.
        """
        safety, written = stated or (replace(capacity, values=_safe_share(capacity, section)), [])
        if (overcommit := section.number("overcommit")) == 0:
            section.refuse("overcommit", "expected a number above 0; found 0")
        each = tuple(Fraction(own or overcommit) for own in ratios) if overcommit else ()
        if each:
            capacity, safety = (
                replace(it, values=[a * b for a, b in zip(it.values, each, strict=True)])
                for it in (capacity, safety)
            )
        given = [
            *capacity.distinct(),
            *requirement.distinct(),
            *(safety.values[at] for at in written),
        ]
        unit = common_unit(given, safety.values)
        if (largest := max(given, default=0)) > LARGEST * unit:
            smallest = min(filter(None, capacity.values), default=largest)
            coarse = (
                coarse_unit(largest, steps, 2 if is_in_bytes else 10) for steps in ROUNDED_STEPS
            )
            unit = next((it for it in coarse if smallest >= FEWEST_STEPS * it), unit)
        return cls(
            column_key(name), name, section, capacity, safety, requirement, unit, is_in_bytes, each
        )

    @property
    def is_rounded(self) -> bool:
        return any(
            it % self.unit for it in {*self.capacity.distinct(), *self.requirement.distinct()}
        )

    def scaled(self, assignment: Ints) -> tuple[list[int], list[int], list[int]]:
        """The capacities, safety capacities and requirements, rounded to the safe side.

        A machine that holds its processes now gets the few steps that it needs to go on doing so.
        """
        limits = self.capacity.scaled(self.unit), self.safety.scaled(self.unit)
        requirement = self.requirement.scaled(self.unit, up=True)
        if self.is_rounded:
            exact: list[cells.Number] = [0] * (len(limits[0]) + 1)
            rounded = [0] * len(exact)
            for machine, value, steps in zip(
                assignment.tolist(), self.requirement.values, requirement, strict=True
            ):
                exact[machine] += value
                rounded[machine] += steps
            for scaled, column in zip(limits, (self.capacity, self.safety), strict=True):
                for machine, value in enumerate(column.values):
                    if exact[machine] <= value:
                        scaled[machine] = max(scaled[machine], rounded[machine])
        return *limits, requirement


def _safe_share(capacity: Column, section: Section) -> list[cells.Number]:
    share = section.number("safety", most=1)
    return [value * (DEFAULT_SAFETY if share is None else share) for value in capacity.values]


def _measure(key: str, columns: Sequence[tuple[Sheet, Column]]) -> str:
    """What the units of a resource measure. Cells that cannot mean the same are refused."""
    found: dict[str, list[tuple[Sheet, str, int]]] = defaultdict(list)
    has_large_plain = False
    for sheet, column in columns:
        firsts = {
            cell: index for index, cell in reversed(list(enumerate(sheet.cells(column.name))))
        }
        for cell, index in firsts.items():
            if cell and (value := column.values[index]):
                suffix = split(cell)[1]
                has_large_plain |= not suffix and value >= LARGE
                is_large = suffix and suffix.factor >= LARGE
                found[(suffix and suffix.measure) or ("large" if is_large else "plain")].append(
                    (sheet, column.name, index)
                )
    measures = [it for it in found if it not in ("plain", "large")]
    sized = [it for it in found if it not in ("plain", "cores")]
    clash = measures if len(measures) > 1 else []
    if "plain" in found and sized and not has_large_plain:
        clash = ["plain", sized[0]]
    elif "bytes" in found and re.fullmatch("v?cpus?|v?cores", key):
        clash = ["bytes"]
    if clash:
        (sheet, name, index), *others = (
            min(found[it], key=lambda it: it[2])
            for it in sorted(clash, key=lambda it: (len(found[it]), it == "plain"))
        )
        cell = sheet.cells(name)[index]
        beside = "".join(f" beside {it.cells(its)[at]!r}" for it, its, at in others[:1])
        sheet.refuse(
            index,
            name,
            f"{cell!r} does not fit this resource{beside}. Give all its amounts a unit of one "
            "kind, or none",
        )
    return measures[0] if measures else ""


def read_resources(machines: Sheet, processes: Sheet, settings: Section) -> list[Resource]:
    fixed = {*MACHINE_COLUMNS, *PROCESS_COLUMNS, *settings.words("ignore")}
    section = settings.section("resources")
    named: dict[str, str] = {}
    for name in section.values:
        if named.setdefault(column_key(name), name) != name:
            section.refuse(
                name, f"[resources.{named[column_key(name)]}] is the same resource; keep one"
            )
    keys = [
        key
        for key in machines.columns
        if key in processes.columns
        and key not in fixed
        and (key in named or holds_amounts(key, machines, processes))
    ]
    if not keys:
        raise InputError(
            f"{machines.path}, row {machines.header_row}: expected a resource column, such as cpu, "
            f"that {processes.path} has too; found none"
        )
    for name in section.values:
        if column_key(name) not in keys:
            section.refuse(name, f"there is no such resource column{suggestion(name, keys)}")
    return [Resource.read(key, machines, processes, section) for key in keys]


def holds_amounts(key: str, machines: Sheet, processes: Sheet) -> bool:
    """Whether a column of both tables is a resource, typing errors and all."""
    columns = machines.cells(key), processes.cells(key)
    is_count = all(it == list(map(str, range(len(it)))) for it in columns)
    if SAVED_INDEX.fullmatch(key) or (key in ("index", "level_0") and is_count):
        return False
    if all(map(cells.AMOUNT.fullmatch, columns[0])):
        return True
    filled = [cell for column in columns for cell in column if cell]
    return 2 * sum(bool(cells.AMOUNT.fullmatch(cell)) for cell in filled) > len(filled)


def _amounts(sheet: Sheet, key: str, is_rare: bool) -> list[cells.Number]:
    """Where few have a resource, such as a GPU, an empty cell is none. Elsewhere it is a slip."""
    if is_rare and (empty := sheet.cells(key).count("")):
        warnings.warn(
            f"{sheet.path}, column {key}: reading {empty:,} empty cells as 0", stacklevel=1
        )
        return cells.numbers(sheet, key, [0] * len(sheet.rows), with_units=True)
    return cells.numbers(sheet, key, with_units=True)
