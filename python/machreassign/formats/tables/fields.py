"""From resources and settings to the amounts and weights of an instance."""

from fractions import Fraction
from typing import Any

import numpy as np

from machreassign.formats.tables import weights
from machreassign.formats.tables.resources import Resource
from machreassign.formats.tables.settings import MOVE_WEIGHTS, Section
from machreassign.model.arguments import LARGEST, Ints


def resource_fields(
    resources: list[Resource], settings: Section, move_unit: Fraction, assignment: Ints
) -> dict[str, Any]:
    """The arguments of an instance that concern resources and weights."""
    balances = [_balance(section, resources) for section in settings.sections("balance")]
    # A finer unit for the second resource makes a target whole. That may unsettle another target.
    for _ in balances:
        for _, first, second, target in balances:
            resources[second].unit /= (
                target * resources[first].unit / resources[second].unit
            ).denominator
    scaled = [it.scaled(assignment) for it in resources]
    tables = {
        name: np.array([it[part] for it in scaled], np.int64).T
        for part, name in enumerate(("capacity", "safety_capacity", "requirement"))
    }
    whole, thrift = _weights(resources, balances, settings, tables, move_unit)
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
        "even_weight": _even_weights(resources, thrift),
    }


def _even_weights(resources: list[Resource], thrift: Fraction) -> list[float]:
    given = [1 if (weight := it.settings.number("weight")) is None else weight for it in resources]
    derived = [Fraction(weight * len(given)) / (sum(given) or 1) / thrift for weight in given]
    written = [it.settings.number("even_weight") for it in resources]
    return [
        float(one if other is None else other) for one, other in zip(derived, written, strict=True)
    ]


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
) -> tuple[dict[tuple[str, int], int], Fraction]:
    """Every weight, per whole unit of the instance, and a move's weight over its default."""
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
    thrift = (written["process_move", 0][0] or move) / move
    return weights.as_whole_numbers(settings.path, defaults | given, set(given)), thrift
