"""`traffic.csv`, which has a row for each pair of services."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path

from machreassign.errors import InputError
from machreassign.formats.sheet import Columns, MissingHeaderError, Sheet, column_key
from machreassign.formats.tables import cells
from machreassign.formats.tables.cell_writer import names_of
from machreassign.model.derived import labels_of, with_checked
from machreassign.model.groups import OWN_SCOPES, Scope
from machreassign.model.instance import Instance
from machreassign.model.millionths import LARGEST_AMOUNT, MILLION
from machreassign.model.selection import column_of
from machreassign.model.traffic import TRAFFIC_COLUMNS, Traffic, warn_of_slips, why_not_with_itself
from machreassign.model.units import decimal_text


def traffic_sheet(read: Callable[[Sequence[str]], Sheet]) -> Sheet | None:
    """`read` takes the required columns. A table that lacks one is ignored, with a warning."""
    try:
        return read(TRAFFIC_COLUMNS)
    except MissingHeaderError as error:
        warnings.warn(
            f"{error.path}: ignored, as it lacks one of the columns {', '.join(TRAFFIC_COLUMNS)}",
            stacklevel=2,
        )
        return None


def holds_traffic(path: Path) -> bool:
    """A folder may have an unrelated file of this name."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return traffic_sheet(partial(Sheet.read, path)) is not None
    except InputError:
        return False


def with_traffic(instance: Instance, sheet: Sheet) -> Instance:
    firsts = _services(sheet, "from", instance)
    seconds = _services(sheet, "to", instance)
    for row, (first, second) in enumerate(zip(firsts, seconds, strict=True)):
        if first == second:
            sheet.refuse(row, "to", why_not_with_itself(sheet.cells("to")[row]))
    pairs = zip(firsts, seconds, _weights(sheet), _scopes(sheet, instance), strict=True)
    traffic = Traffic.of(pairs)
    warn_of_slips(traffic, instance.service, labels_of(instance), where=str(sheet.path))
    return with_checked(instance, traffic=traffic)


def _services(sheet: Sheet, column: str, instance: Instance) -> list[int]:
    sheet.names(column)
    return sheet.indices(column, instance.service_names or (), kind="service")


def _weights(sheet: Sheet) -> list[int]:
    """In millionths."""
    weights = cells.numbers(sheet, "weight")
    rounded = [round(weight * MILLION) for weight in weights]
    if max(weights, default=0) > LARGEST_AMOUNT:
        row = weights.index(max(weights))
        cause = f"expected at most {LARGEST_AMOUNT}; found {sheet.cells('weight')[row]}"
        sheet.refuse(row, "weight", f"{cause}. Give the weights in a larger unit")
    if lost := rounded.count(0) - weights.count(0):
        warnings.warn(
            f"{sheet.path}, column weight: reading {lost:,} of the weights as 0, since six decimal "
            "places count",
            stacklevel=1,
        )
    return rounded


def _scopes(sheet: Sheet, instance: Instance) -> list[str | Scope]:
    given = sheet.cells("scope")
    scope_of: dict[str, str | Scope] = {}
    for cell in dict.fromkeys(given):
        key = column_key(cell) or "machine"
        where = sheet.place(given.index(cell), "scope")
        scope_of[cell] = key if key in OWN_SCOPES else column_of(instance, where, cell)
    return [scope_of[cell] for cell in given]


def traffic_columns(instance: Instance, scope_columns: Mapping[Scope, str]) -> Columns:
    """`scope_columns` names the column of the machines that holds each scope."""
    traffic = instance.traffic
    if not traffic:
        return {}
    services = names_of(instance, "service", len(instance.spread_min))
    firsts, seconds = traffic.services.T.tolist()
    columns: Columns = {
        "from": [services[service] for service in firsts],
        "to": [services[service] for service in seconds],
        "weight": [decimal_text(Fraction(weight, MILLION)) for weight in traffic.weights.tolist()],
    }
    scopes = [scope if isinstance(scope, str) else scope_columns[scope] for scope in traffic.scopes]
    if scopes != ["machine"]:
        columns["scope"] = [scopes[number] for number in traffic.scope_of.tolist()]
    return columns
