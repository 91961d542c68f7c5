"""Finding the columns that are resources, and reading their amounts."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple, NoReturn

from machreassign.errors import InputError
from machreassign.formats.sheet import Sheet, column_key, suggestion
from machreassign.formats.tables import cells, names
from machreassign.formats.tables.history import StoredHistory
from machreassign.formats.tables.resources import LARGE, Resource, Safety, safe_shares
from machreassign.formats.tables.settings import Section
from machreassign.formats.tables.suffixes import split
from machreassign.formats.tables.units import Column, Series
from machreassign.model.alignment import SAVED_INDEX
from machreassign.model.arguments import Ints

SETTINGS = (
    "safety",
    "transient",
    "weight",
    "overcommit",
    names.OVERCOMMIT_INCLUDED,
    "even_weight",
    "limits_restarts",
    "curve",
)
CPU_COLUMN = re.compile("v?cpus?|v?cores")
MOST_TIMES_A_CAPACITY = 100
"""A history that goes higher is in another unit. More lets more such slips pass."""
PLAIN = "plain"
SCALED = "scaled"
"""The kinds of amount that do not say what they measure: `2` or `500m`, and `2G`."""


class _Amount(NamedTuple):
    """A cell that holds more than zero."""

    sheet: Sheet
    column: str
    row: int
    text: str
    value: cells.Number


def read_resources(
    machines: Sheet,
    processes: Sheet,
    settings: Section,
    read_history: Callable[[Sheet, list[str]], StoredHistory],
) -> tuple[list[Resource], Ints | None]:
    """A resource is a column of both tables that holds amounts, or that the settings name. The
    times of the history come with them."""
    fixed = {*names.MACHINE_COLUMNS, *names.PROCESS_COLUMNS, *settings.words("ignore")}
    section = settings.section("resources")
    name_of = _names_in_settings(section)
    keys = [
        key
        for key in machines.columns
        if key in processes.columns
        and key not in fixed
        and (key in name_of or _holds_amounts(key, machines, processes))
    ]
    if not keys:
        raise InputError(
            f"{machines.path}, row {machines.header_row}: expected a resource column, such as cpu, "
            f"that {processes.path} has too; found none"
        )
    for key, name in name_of.items():
        if key not in keys:
            section.refuse(name, f"there is no such resource column{suggestion(name, keys)}")
    stored = read_history(processes, keys)
    resources = [
        _read_resource(
            key, name_of.get(key, key), machines, processes, section, stored.series.get(key)
        )
        for key in keys
    ]
    return resources, stored.times


def _names_in_settings(section: Section) -> dict[str, str]:
    """The resources as the settings spell them, by the keys of their columns."""
    name_of: dict[str, str] = {}
    for name in section.values:
        first = name_of.setdefault(column_key(name), name)
        if first != name:
            section.refuse(name, f"[resources.{first}] is the same resource; keep one")
    return name_of


def _holds_amounts(key: str, machines: Sheet, processes: Sheet) -> bool:
    """Whether a column of both tables is a resource, typing errors and all."""
    capacities = machines.cells(key)
    requirements = processes.cells(key)
    if SAVED_INDEX.fullmatch(key):
        return False
    if key in ("index", "level_0") and _counts_rows(capacities) and _counts_rows(requirements):
        return False
    if all(map(cells.AMOUNT.fullmatch, capacities)):
        return True
    filled = [cell for cell in (*capacities, *requirements) if cell]
    amounts = [cell for cell in filled if cells.AMOUNT.fullmatch(cell)]
    return 2 * len(amounts) > len(filled)


def _counts_rows(column: list[str]) -> bool:
    return column == [str(row) for row in range(len(column))]


def _read_resource(
    key: str,
    name: str,
    machines: Sheet,
    processes: Sheet,
    resource_settings: Section,
    series: Series | None,
) -> Resource:
    section = resource_settings.section(name).only(SETTINGS)
    is_rare = _is_mostly_empty(machines, key) or _is_mostly_empty(processes, key)
    capacity = _amount_column(machines, key, is_rare=is_rare)
    requirement = _amount_column(processes, key, is_rare=is_rare)
    safety = _safety(machines, capacity, section)
    amounts = [
        *_distinct_amounts(machines, capacity),
        *_distinct_amounts(processes, requirement),
        *_distinct_amounts(machines, safety.column),
    ]
    is_in_bytes = "bytes" in _checked_kinds(key, amounts)
    if series:
        _check_unit_of_history(series, capacity, requirement, is_in_bytes=is_in_bytes)
    ratios: list[cells.Number] = [0] * len(machines.rows)
    if "overcommit" in section.values:
        ratios = cells.numbers(machines, key + names.OVERCOMMIT_SUFFIX, defaults=ratios)
    return Resource.of(
        name,
        section,
        capacity,
        requirement,
        safety,
        is_in_bytes=is_in_bytes,
        ratios=ratios,
        series=series,
    )


def _check_unit_of_history(
    series: Series, capacity: Column, requirement: Column, *, is_in_bytes: bool
) -> None:
    highest = max(series.extremes(), default=0)
    is_too_small = is_in_bytes and 0 < highest < LARGE
    if is_too_small or highest > MOST_TIMES_A_CAPACITY * max(capacity.values, default=0):
        requirement.refuse(
            series.highest_process,
            requirement.name,
            f"its history of {requirement.name} reaches {float(highest):,g}, which does not fit "
            "this resource. Give the history the same kind of unit",
        )


def _is_mostly_empty(sheet: Sheet, key: str) -> bool:
    return 2 * sheet.cells(key).count("") > len(sheet.rows)


def _amount_column(sheet: Sheet, key: str, *, is_rare: bool) -> Column:
    """Where few have a resource, such as a GPU, an empty cell is none. Elsewhere it is a slip."""
    defaults: list[cells.Number] | None = None
    if is_rare and (empty := sheet.cells(key).count("")):
        warnings.warn(
            f"{sheet.path}, column {key}: reading {empty:,} empty cells as 0", stacklevel=1
        )
        defaults = [0] * len(sheet.rows)
    return Column(sheet.refuse, key, cells.numbers(sheet, key, defaults, with_units=True))


def _safety(machines: Sheet, capacity: Column, section: Section) -> Safety:
    column = capacity.name + names.SAFETY_SUFFIX
    values = cells.numbers(machines, column, safe_shares(capacity, section), with_units=True)
    written = [machine for machine, cell in enumerate(machines.cells(column)) if cell]
    return Safety(Column(machines.refuse, column, values), written)


def _distinct_amounts(sheet: Sheet, column: Column) -> Iterator[_Amount]:
    """Each text, in the first row that has it."""
    texts = sheet.cells(column.name)
    first_row = {texts[row]: row for row in reversed(range(len(texts)))}
    for text, row in first_row.items():
        if text and column.values[row]:
            yield _Amount(sheet, column.name, row, text, column.values[row])


def _checked_kinds(key: str, amounts: list[_Amount]) -> set[str]:
    """The kinds of a resource's amounts. Amounts that cannot mean the same are refused."""
    by_kind = defaultdict(list)
    for amount in amounts:
        by_kind[_kind(amount)].append(amount)
    if clash := _clashing_kinds(key, by_kind):
        # The rarest kind is the likeliest to be the slip.
        clash.sort(key=lambda kind: (len(by_kind[kind]), kind == PLAIN))
        _refuse_odd_amount([min(by_kind[kind], key=lambda amount: amount.row) for kind in clash])
    return set(by_kind)


def _kind(amount: _Amount) -> str:
    _, suffix = split(amount.text)
    if suffix is None:
        return PLAIN
    return suffix.measure or (SCALED if suffix.factor >= LARGE else PLAIN)


def _clashing_kinds(key: str, by_kind: dict[str, list[_Amount]]) -> list[str]:
    large_kinds = [kind for kind in by_kind if kind not in (PLAIN, "cores")]
    if PLAIN in by_kind and large_kinds and not any(map(_could_be_bytes, by_kind[PLAIN])):
        return [PLAIN, large_kinds[0]]
    if "bytes" in by_kind and CPU_COLUMN.fullmatch(key):
        return ["bytes"]
    measures = [kind for kind in by_kind if kind not in (PLAIN, SCALED)]
    return measures if len(measures) > 1 else []


def _could_be_bytes(amount: _Amount) -> bool:
    _, suffix = split(amount.text)
    return suffix is None and amount.value >= LARGE


def _refuse_odd_amount(examples: list[_Amount]) -> NoReturn:
    """The first is refused, and the second shows what it does not fit with."""
    odd, *usual = examples
    beside = f" beside {usual[0].text!r}" if usual else ""
    odd.sheet.refuse(
        odd.row,
        odd.column,
        f"{odd.text!r} does not fit this resource{beside}. Give all its amounts a unit of one "
        "kind, or none",
    )
