"""Machine move costs: three numbers in the settings, or a whole matrix in `move_costs.csv`."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from machreassign.errors import InputError
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables import cells, names
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.source import Source
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.move_matrix import MoveMatrix

UNKNOWN = -1


class DistanceCosts(NamedTuple):
    """What a move costs at each distance. The fields are named as in the settings."""

    within_location: int
    within_neighborhood: int
    beyond: int


def read_move_costs(
    source: Source, machines: list[str], location: Ints, neighborhood: Ints
) -> MoveMatrix:
    settings = source.settings
    if source.move_costs is None:
        matrix = MoveMatrix.by_distance(location, neighborhood, _read_distance_costs(settings))
    elif "machine_move_cost" in settings.values:
        settings.refuse(
            "machine_move_cost", f"{names.MOVE_COSTS} sets these costs too; keep one of the two"
        )
    else:
        matrix = _read_matrix(source.move_costs, machines)
    return replace(matrix, stated=settings.number("typical_move_cost"))


def distance_costs_of(
    matrix: MoveMatrix, location: Ints, neighborhood: Ints
) -> DistanceCosts | None:
    """The three costs that give `matrix`, if any do."""
    within_location, within_neighborhood, beyond, same_machine = range(4)
    costs = np.full(4, UNKNOWN)
    costs[same_machine] = 0
    for source in range(len(location)):
        distance = np.where(neighborhood == neighborhood[source], within_neighborhood, beyond)
        distance[location == location[source]] = within_location
        distance[source] = same_machine
        row = matrix.costs_from(source)
        is_new = costs[distance] == UNKNOWN
        costs[distance[is_new]] = row[is_new]
        if (costs[distance] != row).any():
            return None
    costs[costs == UNKNOWN] = 0
    return DistanceCosts(*costs[:same_machine].tolist())


def _read_distance_costs(settings: Section) -> DistanceCosts:
    """A distance that is not set costs as much as the one before it."""
    section = settings.section("machine_move_cost").only(DistanceCosts._fields)
    costs = []
    cost = 0
    for key in DistanceCosts._fields:
        given = section.number(key)
        if given is not None:
            if given.denominator != 1:
                section.refuse(key, f"expected a whole number; found {section.values[key]}")
            cost = int(given)
        costs.append(cost)
    return DistanceCosts(*costs)


def _read_matrix(sheet: Sheet, machines: list[str]) -> MoveMatrix:
    from_column = [header.lower() for header in sheet.headers].index("from")
    column_of = {
        header: column
        for column, header in enumerate(sheet.headers)
        if header and column != from_column
    }
    row_of = {row[from_column]: index for index, row in enumerate(sheet.rows)}
    _expect_each_once(sheet, "column", machines, found=column_of, count=len(sheet.columns) - 1)
    _expect_each_once(sheet, "row", machines, found=row_of, count=len(sheet.rows))
    dense = np.empty((len(machines), len(machines)), np.uint32)
    for source, machine in enumerate(machines):
        row = row_of[machine]
        texts = [sheet.rows[row][column_of[target]] for target in machines]
        cost_of = {text: cells.plain_whole_number(text) for text in dict.fromkeys(texts)}
        for text, cost in cost_of.items():
            if cost is None:
                cause = f"expected a whole number up to {LARGEST}; found {text!r}"
                sheet.refuse(row, machines[texts.index(text)], cause)
        dense[source] = np.array([cost_of[text] for text in texts])
    return MoveMatrix.from_argument(dense, len(machines))


def _expect_each_once(
    sheet: Sheet, kind: str, machines: list[str], *, found: Collection[str], count: int
) -> None:
    """`found` has the distinct names of the `count` rows, or columns."""
    odd = min(set(found) ^ set(machines), default=None)
    if odd is not None:
        cause = f"{odd!r} is {'unknown' if odd in found else 'missing'}"
    elif count != len(machines):
        cause = "one is repeated"
    else:
        return
    raise InputError(
        f"{sheet.path}, row {sheet.header_row}: expected one {kind} for each machine; {cause}"
    )
