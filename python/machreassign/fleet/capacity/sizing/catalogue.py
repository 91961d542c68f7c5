"""The table of models that can be bought."""

import re
import warnings
from dataclasses import dataclass, replace
from fractions import Fraction

from machreassign.errors import InputError
from machreassign.fleet.capacity.amounts import resource_columns, unit_error
from machreassign.fleet.facts import Measure, Quantity, facts_of, measures_of
from machreassign.fleet.facts.measures import is_accelerator
from machreassign.fleet.price_sheet import read_price_sheet
from machreassign.formats.sheet import Sheet, column_key, suggestion, unlisted
from machreassign.formats.tables import cells
from machreassign.formats.tables.units import Column, running_costs
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.instance import Instance
from machreassign.model.units import BYTES

OWN_COLUMNS = ("model", "price", "most", "pools", "arch")
ANY_ARCHITECTURE = ""
ARCHITECTURES = {
    "amd64": ("x86_64", "x86", "x64", "intel", "amd"),
    "arm64": ("aarch64", "arm", "graviton"),
    "ppc64le": (),
    "s390x": (),
    "riscv64": (),
}
"""Each as Kubernetes spells it, with its other names."""
UNIT_IN_HEADER = re.compile(r"(?P<name>.+?)[ _(\[]+(?P<unit>[MGT]i?B|[MGT]i)[)\]]?", re.IGNORECASE)
DECIMAL_BYTES = re.compile(r"(?P<digits>.*[0-9])\s*(?P<prefix>[MGT])B?", re.IGNORECASE)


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
    architectures: list[str]
    currency: str

    def is_in_stock(self, counts: Ints) -> bool:
        """Whether so many of each model can be bought."""
        pairs = zip(counts.tolist(), self.stock, strict=True)
        return all(stock is None or count <= stock for count, stock in pairs)


def read_catalogue(path: PathLike, instance: Instance) -> Catalogue:
    priced = read_price_sheet(path, "model")
    sheet = _with_plain_headers(priced.sheet, instance)
    models = sheet.unique_names("model")
    if not models:
        raise InputError(f"{path}: expected a row for each model; found none")
    columns = dict(zip(resource_columns(instance), measures_of(instance), strict=True))
    _check_columns(path, sheet, instance, columns)
    prices, price_unit = running_costs(Column(sheet.refuse, "price", priced.prices))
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
        architectures=_architectures(sheet),
        currency=priced.currency,
    )


def _with_plain_headers(sheet: Sheet, instance: Instance) -> Sheet:
    """A header such as `RAM (GiB)` becomes `memory`, and its cells get the unit."""
    meanings = _meanings_of_headers(instance)
    headers = list(sheet.headers)
    rows = [list(row) for row in sheet.rows]
    for place, header in enumerate(sheet.headers):
        with_unit = UNIT_IN_HEADER.fullmatch(header)
        meaning = meanings.get(column_key(with_unit["name"] if with_unit else header))
        if meaning is None or meaning in sheet.columns or column_key(header) in meanings.values():
            continue
        headers[place] = meaning
        for row in rows:
            if with_unit and cells.is_number(row[place]):
                row[place] += f" {with_unit['unit']}"
    return replace(sheet, headers=headers, rows=rows)


def _meanings_of_headers(instance: Instance) -> dict[str, str]:
    """VMware counts cores where the others count threads, so neither word serves for both."""
    columns = resource_columns(instance)
    cpu_words = ("cores",) if facts_of(instance).has_clusters else ("vcpu", "vcpus", "threads")
    meanings = {"architecture": "arch", "ram": "memory"} | dict.fromkeys(cpu_words, "cpu")
    accelerators = list(filter(is_accelerator, columns))
    if len(accelerators) == 1:
        meanings |= dict.fromkeys(("gpu", "gpus"), accelerators[0])
    known = {word: column for word, column in meanings.items() if column in (*columns, "arch")}
    return known | {column: column for column in columns}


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
    if measure.unit.is_bytes and (measure.is_named_like_memory or measure.follows):
        _warn_of_decimal_memory(sheet, column, values)
    return [Fraction(value) for value in values]


def _warn_of_decimal_memory(sheet: Sheet, column: str, values: list[cells.Number]) -> None:
    for row, cell in enumerate(sheet.cells(column)):
        if found := DECIMAL_BYTES.fullmatch(cell):
            warnings.warn(
                f"{sheet.path}, row {sheet.row_numbers[row]}, column {column}: {cell} is read as "
                f"{float(values[row] / BYTES['Gi']):,.0f} GiB, and its like in the same way. A "
                f"vendor usually means {found['digits']} {found['prefix'].upper()}iB; if so, "
                "write that",
                stacklevel=1,
            )
            return


def _architectures(sheet: Sheet) -> list[str]:
    meanings = {word: name for name, words in ARCHITECTURES.items() for word in (name, *words)}
    meanings[""] = ANY_ARCHITECTURE
    architectures = []
    for row, cell in enumerate(sheet.cells("arch")):
        if column_key(cell) not in meanings:
            sheet.refuse(row, "arch", f"expected one of {', '.join(ARCHITECTURES)}; found {cell!r}")
        architectures.append(meanings[column_key(cell)])
    return architectures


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
