"""A mixed-integer program, and its text in free MPS."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

Terms = Iterable[tuple[str, float]]


class Program:
    def __init__(self) -> None:
        self._rows: list[tuple[str, float]] = []
        self._columns: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(int))
        self.binary: set[str] = set()
        self.free: list[str] = []
        self.squares: dict[str, float] = {}

    def row(self, terms: Terms, sense: str, limit: float) -> None:
        """`sense` is L, G or E."""
        name = f"r{len(self._rows)}"
        self._rows.append((sense, limit))
        for column, factor in terms:
            if factor:
                self._columns[column][name] += factor

    def cost(self, column: str, factor: float) -> None:
        self._columns[column]["cost"] += factor

    def lines(self) -> Iterator[str]:
        yield "NAME machreassign\nROWS\n N cost\n"
        yield from (f" {sense} r{at}\n" for at, (sense, _) in enumerate(self._rows))
        yield "COLUMNS\n"
        for column, entries in self._columns.items():
            yield "".join(f" {column} {row} {factor}\n" for row, factor in entries.items())
        yield "RHS\n"
        yield from (f" limits r{at} {limit}\n" for at, (_, limit) in enumerate(self._rows) if limit)
        yield "BOUNDS\n"
        yield from (f" BV bounds {it}\n" for it in self._columns if it in self.binary)
        yield from (f" FR bounds {it}\n" for it in self.free)
        if self.squares:
            yield "QUADOBJ\n"
            yield from (f" {it} {it} {2 * factor}\n" for it, factor in self.squares.items())
        yield "ENDATA\n"


def each(variables: Iterable[str], factor: float = 1) -> list[tuple[str, float]]:
    return [(it, factor) for it in variables]
