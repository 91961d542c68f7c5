"""From resources and settings to the amounts and weights of an instance."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from machreassign.formats.tables.resources import Resource
from machreassign.formats.tables.settings import MOVE_PRICE, MOVE_WEIGHTS, Section
from machreassign.formats.tables.weights import (
    Weight,
    common_factor,
    default_load_weights,
    default_move_weight,
)
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.curves import Curves, read_curve
from machreassign.model.history import DEFAULT_RISK, RISK_LIMIT


@dataclass(frozen=True)
class _Balance:
    """One `[[balance]]` of the settings."""

    section: Section
    first: int
    second: int
    target: Fraction

    def target_in_steps(self, resources: list[Resource]) -> Fraction:
        return self.target * resources[self.first].unit / resources[self.second].unit


@dataclass(frozen=True)
class _Weights:
    load: list[Weight]
    balance: list[Weight]
    moves: dict[str, Weight]
    move_reluctance: Fraction
    """How many times its default a move weighs."""


def resource_fields(
    resources: list[Resource], settings: Section, move_unit: Fraction, assignment: Ints
) -> tuple[dict[str, Any], int]:
    """The arguments of an instance that concern resources and weights, and the factor that made
    the weights whole."""
    balances = [_read_balance(section, resources) for section in settings.sections("balance")]
    _refine_units(resources, balances)
    steps = [resource.scaled(assignment) for resource in resources]
    capacity = np.array([own.capacity for own in steps], np.int64).T
    requirement = np.array([own.requirement for own in steps], np.int64).T
    weights = _read_weights(
        resources, balances, settings, move_unit, capacity=capacity, requirement=requirement
    )
    factor = common_factor(
        settings.path, [*weights.load, *weights.balance, *weights.moves.values()]
    )
    fields = {
        "resource_names": [resource.name for resource in resources],
        "capacity": capacity,
        "safety_capacity": np.array([own.safety_capacity for own in steps], np.int64).T,
        "requirement": requirement,
        "balance": [
            (balance.first, balance.second, _whole_target(balance, resources), weight.whole(factor))
            for balance, weight in zip(balances, weights.balance, strict=True)
        ],
        "transient": [resource.settings.flag("transient") for resource in resources],
        "limits_restarts": [
            resource.settings.flag("limits_restarts", default=True) for resource in resources
        ],
        "load_weight": [weight.whole(factor) for weight in weights.load],
        "even_weight": _even_weights(resources, weights.move_reluctance),
        **{f"{name}_weight": weight.whole(factor) for name, weight in weights.moves.items()},
        "curves": _curves(resources),
        "history": {
            index: resource.scaled_history(steps[index].requirement)
            for index, resource in enumerate(resources)
            if resource.series
        },
        "risk": _risk(settings),
    }
    return fields, factor


def _risk(settings: Section) -> float:
    risk = settings.number("risk", most=100)
    if risk is not None and risk >= RISK_LIMIT:
        cause = f"expected a share below {RISK_LIMIT}, such as 0.01 for 1%; found {float(risk):g}"
        settings.refuse("risk", cause)
    return DEFAULT_RISK if risk is None else float(risk)


def _curves(resources: list[Resource]) -> Curves:
    points = tuple(
        read_curve(section.place("curve"), section.values["curve"])
        if "curve" in section.values
        else ()
        for section in (resource.settings for resource in resources)
    )
    return Curves(points, names=None)


def _read_balance(section: Section, resources: list[Resource]) -> _Balance:
    keys = [resource.key for resource in resources]
    pair = section.only(("resources", "target", "weight")).words("resources")
    target = section.number("target")
    if len(pair) != 2 or not set(pair) <= set(keys):
        section.refuse("resources", f"expected two of {', '.join(keys)}; found {pair}")
    if target is None:
        section.refuse("target", "a balance cost needs one")
    return _Balance(section, first=keys.index(pair[0]), second=keys.index(pair[1]), target=target)


def _refine_units(resources: list[Resource], balances: list[_Balance]) -> None:
    """A finer unit for the second resource makes a target whole.

    That may unsettle another target, so there are as many rounds as balances.
    """
    for _ in balances:
        for balance in balances:
            resources[balance.second].unit /= balance.target_in_steps(resources).denominator


def _whole_target(balance: _Balance, resources: list[Resource]) -> int:
    target = balance.target_in_steps(resources)
    if target.denominator != 1 or target > LARGEST:
        cause = "it cannot be held exactly in the steps of its two resources"
        balance.section.refuse("target", cause)
    return int(target)


def _read_weights(
    resources: list[Resource],
    balances: list[_Balance],
    settings: Section,
    move_unit: Fraction,
    *,
    capacity: Ints,
    requirement: Ints,
) -> _Weights:
    """Every weight, per step of what it weighs."""
    moves = settings.section("weights").only((*MOVE_WEIGHTS, MOVE_PRICE))
    given_loads = [_per_step(resource.settings, "weight", resource.unit) for resource in resources]
    loads = default_load_weights(given_loads, _means(capacity))
    default_move = default_move_weight(loads, _means(capacity), _means(requirement))
    balance_weights = [
        Weight.of(
            _per_step(balance.section, "weight", resources[balance.second].unit),
            default=loads[balance.second],
        )
        for balance in balances
    ]
    return _Weights(
        load=[Weight.of(given, default) for given, default in zip(given_loads, loads, strict=True)],
        balance=balance_weights,
        moves=_move_weights(moves, move_unit, default_move),
        move_reluctance=(moves.number("process_move") or default_move) / default_move,
    )


def _move_weights(section: Section, move_unit: Fraction, default: Fraction) -> dict[str, Weight]:
    """A machine move that has no weight takes that of a process move."""
    process_move = _per_step(section, "process_move", move_unit)
    machine_key = (
        "machine_move" if section.values.get("machine_move") is not None else "process_move"
    )
    return {
        "process_move": Weight.of(process_move, default=default * move_unit),
        "service_move": Weight.of(section.number("service_move"), default=Fraction(0)),
        "machine_move": Weight.of(section.number(machine_key), default=default),
    }


def _per_step(section: Section, key: str, unit: Fraction) -> Fraction | None:
    weight = section.number(key)
    return None if weight is None else weight * unit


def _means(table: Ints) -> list[Fraction]:
    return [Fraction(int(total), max(len(table), 1)) for total in table.sum(axis=0)]


def _even_weights(resources: list[Resource], move_reluctance: Fraction) -> list[float]:
    """By default they are in the ratio of the load weights, and lighter where moves weigh more."""
    loads = [resource.settings.number("weight") for resource in resources]
    ratios = [Fraction(1) if load is None else load for load in loads]
    scale = Fraction(len(ratios)) / (sum(ratios) or 1) / move_reluctance
    weights = []
    for resource, ratio in zip(resources, ratios, strict=True):
        given = resource.settings.number("even_weight")
        weights.append(float(ratio * scale if given is None else given))
    return weights
