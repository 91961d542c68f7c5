"""The table of models that can be bought."""

import warnings
from dataclasses import dataclass
from fractions import Fraction

from machreassign.errors import InputError
from machreassign.fleet.capacity.amounts import resource_keys, unit_fault
from machreassign.fleet.facts import facts_of
from machreassign.formats.sheet import Sheet, suggestion, unlisted
from machreassign.formats.tables import cells
from machreassign.formats.tables.units import Column, running_costs
from machreassign.model.arguments import PathLike
from machreassign.model.instance import Instance

OF_EVERY_MODEL = ("cpu", "memory")
"""The other resources of an export follow from these, or from today's machines."""
OWN_COLUMNS = ("model", "price", "most", "pools")


@dataclass(frozen=True)
class Catalogue:
    models: list[str]
    prices: list[int]
    price_unit: Fraction
    amounts: dict[int, list[Fraction]]
    """By resource, in the user's units."""
    most: list[int | None]
    pools: list[set[str]]

    @classmethod
    def read(cls, path: PathLike, instance: Instance) -> "Catalogue":
        sheet = Sheet.read(path, ["model", "price"])
        if not (models := sheet.unique_names("model")):
            raise InputError(f"{path}: expected a row for each model; found none")
        keys = resource_keys(instance)
        for key in keys:
            is_needed = key in OF_EVERY_MODEL or not facts_of(instance).platform
            if is_needed and key not in sheet.columns:
                raise InputError(
                    f"{path}, row {sheet.header_row}: expected a column for the resource "
                    f"{key}{suggestion(key, sheet.columns)}"
                )
        known = [*OWN_COLUMNS, *keys]
        if ignored := [it + suggestion(it, known) for it in sheet.columns if it not in known]:
            warnings.warn(f"{path}: ignoring the columns {', '.join(ignored)}", stacklevel=3)
        prices, unit = running_costs(Column(sheet.refuse, "price", cells.numbers(sheet, "price")))
        counts = zip(cells.whole_numbers(sheet, "most"), sheet.cells("most"), strict=True)
        most = [count if cell else None for count, cell in counts]
        for at in (at for at, price in enumerate(prices) if not price and most[at] is None):
            sheet.refuse(at, "price", "a model that costs nothing needs a limit in the column most")
        amounts = {
            at: _amounts(sheet, instance, at, key)
            for at, key in enumerate(keys)
            if key in sheet.columns
        }
        return cls(models, prices, unit, amounts, most, _pools(sheet, instance))


def _amounts(sheet: Sheet, instance: Instance, resource: int, key: str) -> list[Fraction]:
    """An empty cell is none only of what some machines lack today, such as a GPU."""
    is_rare = key not in OF_EVERY_MODEL and not instance.capacity[:, resource].all()
    values = cells.numbers(sheet, key, [0] * len(sheet.rows) if is_rare else None, with_units=True)
    for at, (cell, value) in enumerate(zip(sheet.cells(key), values, strict=True)):
        if fault := unit_fault(instance, resource, cell, value):
            sheet.refuse(at, key, fault)
    return list(map(Fraction, values))


def _pools(sheet: Sheet, instance: Instance) -> list[set[str]]:
    known = instance.allowed.pool_names
    pools = [{it} if it in known else set(unlisted(it)) for it in sheet.cells("pools")]
    for at, names in enumerate(pools):
        for name in sorted(names - {*known}):
            cause = f"the fleet has no pool or cluster {name!r}{suggestion(name, known)}"
            sheet.refuse(at, "pools", cause)
    return pools
