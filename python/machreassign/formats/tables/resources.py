"""Resources: their columns, units, weights and balance costs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from machreassign.errors import InputError
from machreassign.formats.sheet import Sheet, column_key, suggestion
from machreassign.formats.tables import cells, weights
from machreassign.formats.tables.names import MACHINE_COLUMNS, PROCESS_COLUMNS, SAFETY_SUFFIX
from machreassign.formats.tables.settings import MOVE_WEIGHTS, Section
from machreassign.formats.tables.units import Column, common_unit
from machreassign.model.alignment import SAVED_INDEX
from machreassign.model.arguments import LARGEST

DEFAULT_SAFETY = Fraction(4, 5)


@dataclass
class Resource:
    key: str
    name: str
    settings: Section
    capacity: Column
    safety: Column
    requirement: Column
    unit: Fraction

    @classmethod
    def read(cls, key: str, machines: Sheet, processes: Sheet, settings: Section) -> Resource:
        name = next((name for name in settings.values if column_key(name) == key), key)
        section = settings.section(name).only(("safety", "transient", "weight"))
        is_rare = any(2 * it.cells(key).count("") > len(it.rows) for it in (machines, processes))
        capacity, requirement = (
            Column(sheet, key, _amounts(sheet, key, is_rare)) for sheet in (machines, processes)
        )
        share = section.number("safety", most=1)
        derived: list[cells.Number] = [
            value * (DEFAULT_SAFETY if share is None else share) for value in capacity.values
        ]
        column = key + SAFETY_SUFFIX
        safety = Column(machines, column, cells.numbers(machines, column, derived))
        written = [
            value for value, cell in zip(safety.values, machines.cells(column), strict=True) if cell
        ]
        unit = common_unit([*capacity.values, *requirement.values, *written], safety.values)
        return cls(key, name, section, capacity, safety, requirement, unit)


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
        return cells.numbers(sheet, key, [0] * len(sheet.rows))
    return cells.numbers(sheet, key)


def resource_fields(
    resources: list[Resource], settings: Section, move_unit: Fraction
) -> dict[str, Any]:
    """The arguments of an instance that concern resources and weights."""
    balances = [_balance(section, resources) for section in settings.sections("balance")]
    # A finer unit for the second resource makes a target whole. That may unsettle another target.
    for _ in balances:
        for _, first, second, target in balances:
            resources[second].unit /= (
                target * resources[first].unit / resources[second].unit
            ).denominator
    tables = {
        name: np.array([getattr(it, part).scaled(it.unit) for it in resources], np.int64).T
        for name, part in (
            ("capacity", "capacity"),
            ("safety_capacity", "safety"),
            ("requirement", "requirement"),
        )
    }
    whole = _weights(resources, balances, settings, tables, move_unit)
    rows = []
    for index, (section, first, second, target) in enumerate(balances):
        target *= resources[first].unit / resources[second].unit
        if target.denominator != 1 or target > LARGEST:
            section.refuse("target", "it cannot be held exactly in the steps of its two resources")
        rows.append((first, second, int(target), whole["balance", index]))
    return {
        **tables,
        **{f"{name}_weight": whole[name, 0] for name in MOVE_WEIGHTS},
        "resource_names": [it.name for it in resources],
        "transient": [
            bool(it.settings.get("transient", bool, "true or false")) for it in resources
        ],
        "load_weight": [whole["load", index] for index in range(len(resources))],
        "balance": rows,
    }


def _balance(section: Section, resources: list[Resource]) -> tuple[Section, int, int, Fraction]:
    keys = [resource.key for resource in resources]
    pair, target = (
        section.only(("resources", "target", "weight")).words("resources"),
        section.number("target"),
    )
    if len(pair) != 2 or not set(pair) <= set(keys):
        section.refuse("resources", f"expected two of {', '.join(keys)}; found {pair}")
    if target is None:
        section.refuse("target", "a balance cost needs one")
    return section, keys.index(pair[0]), keys.index(pair[1]), target


def _weights(
    resources: list[Resource],
    balances: list[tuple[Section, int, int, Fraction]],
    settings: Section,
    tables: dict[str, Any],
    move_unit: Fraction,
) -> dict[tuple[str, int], int]:
    """Every weight, per whole unit of the instance."""
    capacities, requirements = (
        [Fraction(int(total), max(len(table), 1)) for total in table.sum(axis=0)]
        for table in (tables["capacity"], tables["requirement"])
    )
    moves = settings.section("weights").only(MOVE_WEIGHTS)
    written = {
        ("load", at): (it.settings.number("weight"), it.unit) for at, it in enumerate(resources)
    }
    written |= {
        ("balance", at): (it[0].number("weight"), resources[it[2]].unit)
        for at, it in enumerate(balances)
    }
    written |= {
        (name, 0): (moves.number(name), move_unit if name == "process_move" else Fraction(1))
        for name in MOVE_WEIGHTS
    }
    if written["machine_move", 0][0] is None:
        written["machine_move", 0] = moves.number("process_move"), Fraction(1)
    given = {key: weight * unit for key, (weight, unit) in written.items() if weight is not None}

    loads = weights.default_load_weights(
        [given.get(("load", at)) for at in range(len(resources))], capacities
    )
    move = weights.default_move_weight(loads, capacities, requirements)
    defaults = {("load", at): weight for at, weight in enumerate(loads)}
    defaults |= {("balance", at): loads[it[2]] for at, it in enumerate(balances)}
    defaults |= {
        ("process_move", 0): move * move_unit,
        ("service_move", 0): Fraction(0),
        ("machine_move", 0): move,
    }
    return weights.as_whole_numbers(settings.path, defaults | given, set(given))
