"""Which row of a file of prices gives each machine its price."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from machreassign.errors import InputError
from machreassign.fleet.platforms.bit_sets import first_indices, members_of
from machreassign.fleet.platforms.inventory import Inventory, Machine
from machreassign.fleet.price_sheet import PriceSheet
from machreassign.formats.sheet import suggestion
from machreassign.model.selection import AND, conditions_in, plain_column
from machreassign.model.words import a_few

NAME_COLUMN = "type"
POOL_COLUMN = "pool"
MODEL_COLUMNS = ("model", "type")


@dataclass(frozen=True)
class PriceRow:
    name: str
    number: int
    """As a spreadsheet would show it."""
    price: Fraction
    machines: int
    """The set of those that it matches."""
    conditions: int
    """How many `COLUMN=VALUE` it has. A plain name has none."""

    def is_narrower_than(self, other: "PriceRow") -> bool:
        return self.machines != other.machines and not self.machines & ~other.machines


class PriceList:
    def __init__(self, inventory: Inventory, prices: PriceSheet) -> None:
        self._inventory = inventory
        self._path = prices.sheet.path
        self._pools: list[list[str]] = [[] for _ in inventory.machines]
        for machines, pool in inventory.pool_names.items():
            for index in members_of(machines):
                self._pools[index].append(pool)
        self._machines_named = defaultdict[str, int](int)
        self._machines_with = defaultdict[str, int](int)
        """By `COLUMN=VALUE`."""
        for index, machine in enumerate(inventory.machines):
            for name in self._plain_names(index):
                self._machines_named[name] |= 1 << index
            for condition in _conditions_met(machine, self._pools[index]):
                self._machines_with[condition] |= 1 << index
        names = prices.sheet.unique_names(NAME_COLUMN)
        rows = zip(names, prices.sheet.row_numbers, prices.prices, strict=True)
        self._rows = {
            name: self._row(name, number, Fraction(price)) for name, number, price in rows
        }

    def unmatched(self) -> list[str]:
        """The rows that match no machine. The first has the nearest name that would."""
        names = [row.name for row in self._rows.values() if not row.machines]
        if names:
            known = self._machines_with if "=" in names[0] else self._machines_named
            names[0] += suggestion(names[0], known)
        return names

    def row_of_each_machine(self) -> list[PriceRow | None]:
        """Only a machine that is kept in any case may have none."""
        with_conditions = defaultdict(list)
        for row in self._rows.values():
            if row.conditions:
                for index in members_of(row.machines):
                    with_conditions[index].append(row)
        indices = range(len(self._inventory.machines))
        rows = [self._most_specific(index, with_conditions[index]) for index in indices]
        self._refuse_unpriced(rows)
        return rows

    def _plain_names(self, index: int) -> list[str]:
        """The most specific comes first."""
        machine = self._inventory.machines[index]
        return list(filter(None, [machine.name, machine.facts.model, *self._pools[index]]))

    def _row(self, name: str, number: int, price: Fraction) -> PriceRow:
        if name in self._machines_named or "=" not in name:
            return PriceRow(name, number, price, self._machines_named.get(name, 0), conditions=0)
        conditions = conditions_in(name)
        machines = first_indices(len(self._inventory.machines))
        for column, value in conditions:
            machines &= self._machines_with.get(_condition(column, value), 0)
        return PriceRow(name, number, price, machines, conditions=len(conditions))

    def _most_specific(self, index: int, with_conditions: list[PriceRow]) -> PriceRow | None:
        machine = self._inventory.machines[index]
        if machine.name in self._rows:
            return self._rows[machine.name]
        plain = [self._rows[name] for name in self._plain_names(index) if name in self._rows]
        rows = [*plain[:1], *with_conditions]
        narrowest = [row for row in rows if not any(other.is_narrower_than(row) for other in rows)]
        best = max(narrowest, key=lambda row: row.conditions, default=None)
        if best is None or machine.facts.kept:
            return best
        for row in narrowest:
            if row.conditions == best.conditions and row.price != best.price:
                raise InputError(
                    f"{self._path}, rows {best.number} and {row.number}: expected one price for "
                    f"{machine.name}; found {best.name!r} and {row.name!r}, neither of which is "
                    f"more specific. Add a row for {best.name + AND + row.name!r}"
                )
        return best

    def _refuse_unpriced(self, rows: list[PriceRow | None]) -> None:
        unpriced = [
            machine.facts.model or (pools[-1] if pools else machine.name)
            for machine, pools, row in zip(self._inventory.machines, self._pools, rows, strict=True)
            if row is None and not machine.facts.kept
        ]
        if not unpriced:
            return
        message = (
            f"expected a price for every machine; found none for {a_few(dict.fromkeys(unpriced))}"
        )
        if unmatched := self.unmatched():
            message += f". These rows match no machine: {a_few(unmatched)}"
        raise InputError(f"{self._path}: {message}")


def _conditions_met(machine: Machine, pools: list[str]) -> set[str]:
    """A label may also be given without its prefix."""
    met = {_condition(POOL_COLUMN, pool) for pool in pools}
    if machine.facts.model:
        met.update(_condition(column, machine.facts.model) for column in MODEL_COLUMNS)
    for column, value in machine.labels.items():
        met.add(_condition(column, value))
        met.add(_condition(column.rpartition("/")[2], value))
    return met


def _condition(column: str, value: str) -> str:
    return f"{plain_column(column)}={value.strip()}"
