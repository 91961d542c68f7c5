"""Machine move costs: three numbers in the settings, or a whole matrix in `move_costs.csv`."""

import numpy as np

from machreassign.errors import InputError
from machreassign.formats.sheet import Sheet
from machreassign.formats.tables.settings import DISTANCES, Section
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.move_matrix import MoveMatrix


def by_distance(settings: Section, location: Ints, neighborhood: Ints) -> MoveMatrix:
    """A distance that is not set costs as much as the one before it."""
    section = settings.section("machine_move_cost").only(DISTANCES)
    costs = [0]
    for key in DISTANCES:
        cost = section.number(key)
        if cost is not None and cost.denominator != 1:
            section.refuse(key, f"expected a whole number; found {section.values[key]}")
        costs.append(costs[-1] if cost is None else int(cost))
    return MoveMatrix.by_distance(location, neighborhood, (costs[1], costs[2], costs[3]))


def read_matrix(sheet: Sheet, machines: list[str]) -> MoveMatrix:
    first = [header.lower() for header in sheet.headers].index("from")
    place_of = {header: at for at, header in enumerate(sheet.headers) if at != first and header}
    sources = {row[first]: index for index, row in enumerate(sheet.rows)}
    for kind, found, count in (
        ("column", place_of, len(sheet.columns) - 1),
        ("row", sources, len(sheet.rows)),
    ):
        if count != len(machines) or set(found) != set(machines):
            odd = sorted(set(found) ^ set(machines))
            cause = (
                f"{odd[0]!r} is {'unknown' if odd[0] in found else 'missing'}"
                if odd
                else "one is repeated"
            )
            raise InputError(
                f"{sheet.path}, row {sheet.header_row}: expected one {kind} for each machine; "
                f"{cause}"
            )
    dense = np.empty((len(machines), len(machines)), np.uint32)
    for source, machine in enumerate(machines):
        row = [sheet.rows[sources[machine]][place_of[target]] for target in machines]
        values = {cell: _cost(cell) for cell in set(row)}
        for cell in (cell for cell, value in values.items() if value is None):
            cause = f"expected a whole number up to {LARGEST}; found {cell!r}"
            sheet.refuse(sources[machine], machines[row.index(cell)], cause)
        dense[source] = np.array([values[cell] for cell in row])
    return MoveMatrix.from_argument(dense, len(machines))


def distances_of(
    matrix: MoveMatrix, location: Ints, neighborhood: Ints
) -> tuple[int, int, int] | None:
    """The three costs that give `matrix`, if any do."""
    costs = np.array([-1, -1, -1, 0])
    for source in range(len(location)):
        distance = np.where(
            location == location[source], 0, np.where(neighborhood == neighborhood[source], 1, 2)
        )
        distance[source] = 3
        row = matrix.costs_from(source)
        is_new = costs[distance] < 0
        costs[distance[is_new]] = row[is_new]
        if (costs[distance] != row).any():
            return None
    within_location, within_neighborhood, beyond, _ = np.maximum(costs, 0).tolist()
    return within_location, within_neighborhood, beyond


def _cost(cell: str) -> int | None:
    is_whole = cell.isascii() and cell.isdigit() and len(cell) <= 10
    return int(cell) if is_whole and int(cell) <= LARGEST else None
