"""Writing `settings.toml`."""

import json
from collections.abc import Iterator, Sequence
from fractions import Fraction

from machreassign.formats.tables import names
from machreassign.formats.tables.minimums import minimum_paragraphs
from machreassign.formats.tables.move_costs import DistanceCosts
from machreassign.formats.tables.rule_column_writer import RuleColumns
from machreassign.formats.tables.settings import MOVE_PRICE
from machreassign.model.curves import Points
from machreassign.model.derived import labels_of, move_matrix_of
from machreassign.model.history import DEFAULT_RISK
from machreassign.model.instance import Instance
from machreassign.model.millionths import MILLION
from machreassign.model.move_matrix import MoveMatrix
from machreassign.model.units import decimal_text

Paragraph = list[str]


def settings_text(
    instance: Instance,
    resources: list[str],
    distances: DistanceCosts | None,
    rules: RuleColumns,
) -> list[bytes]:
    """`distances` is None if the move costs have a table of their own."""
    paragraphs = [
        _general(instance, rules),
        _typical_move_cost(instance, distances),
        *_resources(instance, resources),
        *_balances(instance, resources),
        *minimum_paragraphs(instance),
        _distances(distances),
        _move_weights(instance),
    ]
    text = "\n\n".join("\n".join(lines) for lines in paragraphs if lines)
    return [f"{text}\n".encode()]


def invented_pools_setting(pools: list[str]) -> str:
    return f"{names.INVENTED_POOLS} = {_toml(pools)}"


def currency_setting(currency: str) -> str:
    return f"currency = {_toml(currency)}"


def curve_setting(points: Points) -> str:
    pairs = (", ".join(decimal_text(Fraction(part, MILLION)) for part in point) for point in points)
    return f"curve = [{', '.join(f'[{pair}]' for pair in pairs)}]"


def _toml(value: str | bool | list[str]) -> str:
    """TOML writes these as JSON does."""
    return json.dumps(value, ensure_ascii=False)


def _general(instance: Instance, rules: RuleColumns) -> Paragraph:
    attachment = labels_of(instance).attachment
    lines: Paragraph = []
    if attachment:
        lines += attachment.settings()
    if attachment or rules.invented_pools:
        lines.append(invented_pools_setting(rules.invented_pools))
    if currency := labels_of(instance).currency:
        lines.append(currency_setting(currency))
    if instance.tolerate_overload:
        lines.append("tolerate_overload = true")
    lines += rules.survive
    if instance.history or instance.risk != DEFAULT_RISK:
        lines.append(f"risk = {instance.risk!r}")
    if instance.quorum:
        lines.append(f"quorum = {instance.quorum}")
    return [*lines, f"goal = {_toml(instance.goal)}", f"live = {_toml(instance.live)}"]


def _typical_move_cost(instance: Instance, distances: DistanceCosts | None) -> Paragraph:
    """It is left out if reading the tables would give it anyway."""
    if distances is None:
        read_back = MoveMatrix.from_argument(instance.machine_move_cost, len(instance.capacity))
    else:
        read_back = MoveMatrix.by_distance(instance.location, instance.neighborhood, distances)
    typical = move_matrix_of(instance).typical
    if typical == read_back.typical:
        return []
    return [
        "# The goal even weighs a move by this machine move cost.",
        f"typical_move_cost = {decimal_text(typical)}",
    ]


def _resources(instance: Instance, resources: list[str]) -> Iterator[Paragraph]:
    for index, name in enumerate(resources):
        weight = int(instance.load_weight[index]) / labels_of(instance).unit(index).size
        lines = [
            f"[resources.{_toml(name)}]",
            *_overcommit(labels_of(instance).overcommit.get(index, ())),
            f"weight = {decimal_text(weight)}",
            f"even_weight = {float(instance.even_weight[index])!r}",
            f"transient = {_toml(bool(instance.transient[index]))}",
        ]
        if not instance.limits_restarts[index]:
            lines.append("limits_restarts = false")
        if points := instance.curves.points[index]:
            lines.append(curve_setting(points))
        yield lines


def _overcommit(ratios: Sequence[Fraction]) -> Paragraph:
    """Capacities are written as they count, since dividing them by a ratio may not be exact."""
    if not ratios:
        return []
    return [f"overcommit = {decimal_text(ratios[0])}", f"{names.OVERCOMMIT_INCLUDED} = true"]


def _balances(instance: Instance, resources: list[str]) -> Iterator[Paragraph]:
    for first, second, target, weight in instance.balance.tolist():
        first_unit = labels_of(instance).unit(first).size
        second_unit = labels_of(instance).unit(second).size
        yield [
            "[[balance]]",
            f"resources = {_toml([resources[first], resources[second]])}",
            f"target = {decimal_text(target * second_unit / first_unit)}",
            f"weight = {decimal_text(weight / second_unit)}",
        ]


def _distances(distances: DistanceCosts | None) -> Paragraph:
    if distances is None:
        return []
    return [
        "[machine_move_cost]",
        *(f"{key} = {cost}" for key, cost in distances._asdict().items()),
    ]


def _move_weights(instance: Instance) -> Paragraph:
    lines = [
        "[weights]",
        f"process_move = {instance.process_move_weight}",
        f"service_move = {instance.service_move_weight}",
        f"machine_move = {instance.machine_move_weight}",
    ]
    if (unit := labels_of(instance).move_unit) != 1:
        lines.append("# What a move of weight 1 costs under the goal cost.")
        lines.append(f"{MOVE_PRICE} = {decimal_text(unit)}")
    return lines
