"""A mixed-integer program, and its text in free MPS."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

Term = tuple[str, float]
"""A variable and its factor."""


class _Row(NamedTuple):
    sense: str
    limit: float


class Program:
    """A variable exists once it is used. It is zero or more, unless it is binary or free."""

    def __init__(self) -> None:
        self._rows: list[_Row] = []
        self._columns: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(int))
        self.binary: set[str] = set()
        self.free: list[str] = []
        self.square_costs: dict[str, float] = {}

    def at_most(self, terms: Iterable[Term], limit: float) -> None:
        self._add_row(terms, _Row("L", limit))

    def at_least(self, terms: Iterable[Term], limit: float) -> None:
        self._add_row(terms, _Row("G", limit))

    def equal(self, terms: Iterable[Term], value: float) -> None:
        self._add_row(terms, _Row("E", value))

    def cost(self, variable: str, factor: float) -> None:
        self._columns[variable]["cost"] += factor

    def lines(self) -> Iterator[str]:
        yield "NAME machreassign\nROWS\n N cost\n"
        for number, row in enumerate(self._rows):
            yield f" {row.sense} r{number}\n"
        yield "COLUMNS\n"
        for variable, entries in self._columns.items():
            yield "".join(f" {variable} {name} {factor}\n" for name, factor in entries.items())
        yield "RHS\n"
        for number, row in enumerate(self._rows):
            if row.limit:
                yield f" limits r{number} {row.limit}\n"
        yield "BOUNDS\n"
        yield from (f" BV bounds {name}\n" for name in self._columns if name in self.binary)
        yield from (f" FR bounds {name}\n" for name in self.free)
        if self.square_costs:
            yield "QUADOBJ\n"
            # MPS halves the quadratic part of the cost.
            for variable, factor in self.square_costs.items():
                yield f" {variable} {variable} {2 * factor}\n"
        yield "ENDATA\n"

    def _add_row(self, terms: Iterable[Term], row: _Row) -> None:
        name = f"r{len(self._rows)}"
        self._rows.append(row)
        for variable, factor in terms:
            if factor:
                self._columns[variable][name] += factor


def sum_of(variables: Iterable[str], factor: float = 1) -> list[Term]:
    return [(variable, factor) for variable in variables]
