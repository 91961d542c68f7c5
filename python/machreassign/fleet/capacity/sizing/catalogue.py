"""The table of models that can be bought."""

import warnings
from dataclasses import dataclass
from fractions import Fraction

from machreassign.errors import InputError
from machreassign.fleet.capacity.amounts import resource_columns, unit_error
from machreassign.fleet.facts import Measure, Quantity, facts_of, measures_of
from machreassign.formats.sheet import Sheet, suggestion, unlisted
from machreassign.formats.tables import cells
from machreassign.formats.tables.units import Column, running_costs
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.instance import Instance

OWN_COLUMNS = ("model", "price", "most", "pools")


@dataclass(frozen=True)
class Catalogue:
    """Each list has an entry for each model."""

    models: list[str]
    prices: list[int]
    price_unit: Fraction
    amounts: dict[int, list[Fraction]]
    """By resource, in the user's units."""
    stock: list[int | None]
    """The most that can be bought, if there is a limit."""
    pools: list[set[str]]

    def is_in_stock(self, counts: Ints) -> bool:
        """Whether so many of each model can be bought."""
        pairs = zip(counts.tolist(), self.stock, strict=True)
        return all(stock is None or count <= stock for count, stock in pairs)


def read_catalogue(path: PathLike, instance: Instance) -> Catalogue:
    sheet = Sheet.read(path, ["model", "price"])
    models = sheet.unique_names("model")
    if not models:
        raise InputError(f"{path}: expected a row for each model; found none")
    columns = dict(zip(resource_columns(instance), measures_of(instance), strict=True))
    _check_columns(path, sheet, instance, columns)
    prices, price_unit = running_costs(Column(sheet.refuse, "price", cells.numbers(sheet, "price")))
    stock = _stock(sheet, prices)
    amounts = {
        measure.index: _amounts(sheet, column, instance, measure)
        for column, measure in columns.items()
        if column in sheet.columns
    }
    return Catalogue(
        models=models,
        prices=prices,
        price_unit=price_unit,
        amounts=amounts,
        stock=stock,
        pools=_pools(sheet, instance),
    )


def _is_in_every_model(measure: Measure) -> bool:
    """The other resources of an export follow from these, or from today's machines."""
    return measure.quantity in (Quantity.CPU, Quantity.MEMORY) and not measure.is_measured


def _check_columns(
    path: PathLike, sheet: Sheet, instance: Instance, resources: dict[str, Measure]
) -> None:
    for column, measure in resources.items():
        is_needed = _is_in_every_model(measure) or not facts_of(instance).platform
        if is_needed and column not in sheet.columns:
            raise InputError(
                f"{path}, row {sheet.header_row}: expected a column for the resource "
                f"{column}{suggestion(column, sheet.columns)}"
            )
    known = [*OWN_COLUMNS, *resources]
    ignored = [name + suggestion(name, known) for name in sheet.columns if name not in known]
    if ignored:
        warnings.warn(f"{path}: ignoring the columns {', '.join(ignored)}", stacklevel=4)


def _stock(sheet: Sheet, prices: list[int]) -> list[int | None]:
    counts = zip(cells.whole_numbers(sheet, "most"), sheet.cells("most"), strict=True)
    stock = [count if cell else None for count, cell in counts]
    for row, price in enumerate(prices):
        if price == 0 and stock[row] is None:
            cause = "a model that costs nothing needs a limit in the column most"
            sheet.refuse(row, "price", cause)
    return stock


def _amounts(sheet: Sheet, column: str, instance: Instance, measure: Measure) -> list[Fraction]:
    """An empty cell means none only of what some machines lack today, such as a GPU."""
    may_lack = not _is_in_every_model(measure) and not instance.capacity[:, measure.index].all()
    defaults: list[int | Fraction] | None = [0] * len(sheet.rows) if may_lack else None
    values = cells.numbers(sheet, column, defaults, with_units=True)
    for row, (cell, value) in enumerate(zip(sheet.cells(column), values, strict=True)):
        if cause := unit_error(instance, measure, cell, value):
            sheet.refuse(row, column, cause)
    return [Fraction(value) for value in values]


def _pools(sheet: Sheet, instance: Instance) -> list[set[str]]:
    known = instance.allowed.pool_names
    # A pool's name may hold a separator itself.
    pools = [{cell} if cell in known else set(unlisted(cell)) for cell in sheet.cells("pools")]
    for row, names in enumerate(pools):
        if unknown := names.difference(known):
            name = min(unknown)
            cause = f"the fleet has no pool or cluster {name!r}{suggestion(name, known)}"
            sheet.refuse(row, "pools", cause)
    return pools
