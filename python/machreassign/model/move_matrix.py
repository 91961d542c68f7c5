"""The machine move costs, without a machines x machines array."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from machreassign import _core
from machreassign.model import arguments
from machreassign.model.arguments import Ints

Words: TypeAlias = NDArray[np.uint32]


@dataclass(frozen=True, eq=False)
class MoveMatrix:
    """A move from `a` to `b` costs `table[row[a], column[b]]`; staying costs `diagonal[a]`."""

    row: Words
    column: Words
    table: Words
    diagonal: Words
    stated: Fraction | None = None
    """The typical cost, where tables state it."""

    @property
    def typical(self) -> Fraction:
        """The goal `even` weighs a move by this. It depends on the classes that the matrix is held
        in, so tables that would be read into other classes state it."""
        if self.stated is not None:
            return self.stated
        return Fraction(int(self.table.sum()), max(self.table.size, 1))

    @property
    def arrays(self) -> dict[str, Words]:
        return {name: getattr(self, name) for name in ("row", "column", "table", "diagonal")}

    @classmethod
    def from_flat(cls, row: Words, column: Words, table: Words, diagonal: Words) -> MoveMatrix:
        shape = (int(row.max()) + 1, int(column.max()) + 1) if row.size else (0, 0)
        return cls(row, column, table.reshape(shape), diagonal)

    @classmethod
    def from_argument(cls, value: Any, machines: int) -> MoveMatrix:
        """From a whole matrix, or from one number for every move."""
        if isinstance(value, MoveMatrix):
            return value
        if np.isscalar(value):
            cost = arguments.whole_number("machine_move_cost", value)
            zeros = np.zeros(machines, np.uint32)
            return cls(zeros, zeros, np.full((1, 1), cost, np.uint32), zeros)
        dense = arguments.checked("machine_move_cost", value, (machines, machines))
        return cls.from_flat(*_core.compact_matrix(np.ascontiguousarray(dense, np.uint32).ravel()))

    @classmethod
    def by_distance(
        cls, location: Ints, neighborhood: Ints, costs: tuple[int, int, int]
    ) -> MoveMatrix:
        """From the costs within a location, within a neighborhood and beyond. Staying is free."""
        _, location, sizes = np.unique(location, return_inverse=True, return_counts=True)
        # Machines that are alone in their location differ by their neighborhood only.
        is_shared = (sizes[location] > 1) & (len(set(costs)) > 1)
        places = np.column_stack(
            [np.where(is_shared, location, -1), neighborhood * (costs[1] != costs[2])]
        )
        places, classes = np.unique(places, axis=0, return_inverse=True)
        locations, neighborhoods = places.T
        table = np.full((len(places), len(places)), costs[2], np.uint32)
        table[neighborhoods[:, None] == neighborhoods] = costs[1]
        table[(locations[:, None] == locations) & (locations >= 0)] = costs[0]
        row = classes.ravel().astype(np.uint32)
        return cls(row, row, table, np.zeros(len(row), np.uint32))

    def among(self, machines: Ints) -> MoveMatrix:
        """The matrix of a fleet that is made of these machines."""
        return replace(
            self,
            row=self.row[machines],
            column=self.column[machines],
            diagonal=self.diagonal[machines],
        )

    def costs(self, source: Ints, target: Ints) -> Ints:
        """The cost of each move from `source` to `target`, which broadcast together."""
        moving = self.table[self.row[source], self.column[target]]
        return np.where(source == target, self.diagonal[source], moving).astype(np.int64)

    def costs_from(self, source: int) -> Words:
        costs: Words = self.table[self.row[source]][self.column]
        costs[source] = self.diagonal[source]
        return costs
