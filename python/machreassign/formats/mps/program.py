"""A mixed-integer program, and its text in free MPS."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

Term = tuple[str, float]
"""A variable and its factor."""


class Row(NamedTuple):
    sense: str
    """L for at most, G for at least and E for equal, as in MPS."""
    limit: float


class Program:
    """A variable exists once it is used. It is zero or more, unless it is binary or free."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.columns: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(int))
        """For each variable, its factors by the number of the row."""
        self._costs: dict[str, float] = defaultdict(int)
        self._variable_numbers = count()
        self.binary: set[str] = set()
        self.free: list[str] = []
        self.square_costs: dict[str, float] = {}

    def at_most(self, terms: Iterable[Term], limit: float) -> None:
        self._add_row(terms, Row("L", limit))

    def at_least(self, terms: Iterable[Term], limit: float) -> None:
        self._add_row(terms, Row("G", limit))

    def equal(self, terms: Iterable[Term], value: float) -> None:
        self._add_row(terms, Row("E", value))

    def cost(self, variable: str, factor: float) -> None:
        self.columns.setdefault(variable, defaultdict(int))
        self._costs[variable] += factor

    def take_costs(self) -> list[Term]:
        """Gives the costs that were added so far, and forgets them."""
        costs = list(self._costs.items())
        self._costs.clear()
        return costs

    def new_variable(self, prefix: str) -> str:
        return f"{prefix}_{next(self._variable_numbers)}"

    def new_binary(self, prefix: str) -> str:
        variable = self.new_variable(prefix)
        self.binary.add(variable)
        return variable

    def lines(self) -> Iterator[str]:
        yield "NAME machreassign\nROWS\n N cost\n"
        for number, row in enumerate(self.rows):
            yield f" {row.sense} r{number}\n"
        yield "COLUMNS\n"
        for variable, entries in self.columns.items():
            if variable in self._costs:
                yield f" {variable} cost {self._costs[variable]}\n"
            yield "".join(f" {variable} r{row} {factor}\n" for row, factor in entries.items())
        yield "RHS\n"
        for number, row in enumerate(self.rows):
            if row.limit:
                yield f" limits r{number} {row.limit}\n"
        yield "BOUNDS\n"
        yield from (f" BV bounds {name}\n" for name in self.columns if name in self.binary)
        yield from (f" FR bounds {name}\n" for name in self.free)
        if self.square_costs:
            yield "QUADOBJ\n"
            # MPS halves the quadratic part of the cost.
            for variable, factor in self.square_costs.items():
                yield f" {variable} {variable} {2 * factor}\n"
        yield "ENDATA\n"

    def _add_row(self, terms: Iterable[Term], row: Row) -> None:
        number = len(self.rows)
        self.rows.append(row)
        for variable, factor in terms:
            if factor:
                self.columns[variable][number] += factor


def sum_of(variables: Iterable[str], factor: float = 1) -> list[Term]:
    return [(variable, factor) for variable in variables]
