"""From tables to an instance."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from machreassign.formats.sheet import Sheet, suggestion
from machreassign.formats.tables import cells, move_costs, names
from machreassign.formats.tables.fields import resource_fields
from machreassign.formats.tables.groups import GroupTable
from machreassign.formats.tables.resources import read_resources
from machreassign.formats.tables.rules import RuleReader, refuse_oversized_groups
from machreassign.formats.tables.services import read_services
from machreassign.formats.tables.source import Source
from machreassign.formats.tables.units import Column, common_unit
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, with_labels
from machreassign.model.groups import KEYS
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.lookalikes import warn_of_lookalikes
from machreassign.model.origin import Origin
from machreassign.model.units import Unit, decimal_text
from machreassign.model.upper_layers import fleet


def read(source: Source, **labels: Any) -> Instance:
    settings, machines, processes, services = (
        source.settings,
        source.machines,
        source.processes,
        source.services,
    )
    machine_names, process_names = (
        machines.unique_names("machine"),
        processes.unique_names("process"),
    )
    resources = read_resources(machines, processes, settings)
    _refuse_totals(machines, "machine", [it.capacity for it in resources])
    _refuse_totals(processes, "process", [it.requirement for it in resources])
    location, location_names = _places(machines, "location", machine_names)
    neighborhood, neighborhood_names = _places(
        machines, "neighborhood", ["all"] * len(machine_names)
    )
    move_cost = Column(
        processes.refuse,
        "move_cost",
        cells.numbers(processes, "move_cost", [1] * len(process_names)),
    )
    move_unit = common_unit(move_cost.values)
    fields = read_services(services, processes)
    if source.move_costs is None:
        matrix = move_costs.by_distance(settings, location, neighborhood)
    elif "machine_move_cost" in settings.values:
        settings.refuse(
            "machine_move_cost", f"{names.MOVE_COSTS} sets these costs too; keep one of the two"
        )
    else:
        matrix = move_costs.read_matrix(source.move_costs, machine_names)
    matrix = replace(matrix, stated=settings.number("typical_move_cost"))
    assignment = np.array(processes.indices("machine", machine_names, "machine"), np.int64)
    fields |= resource_fields(resources, settings, move_unit, assignment) | {
        "machine_names": machine_names,
        "process_names": process_names,
        "assignment": assignment,
        "location": location,
        "neighborhood": neighborhood,
        "process_move_cost": move_cost.scaled(move_unit),
        "machine_move_cost": matrix,
        "pinned": cells.flags(processes, "pinned"),
    }
    for resource in (it for it in resources if it.is_rounded):
        warnings.warn(
            f"{processes.path}, column {resource.key}: amounts are rounded to steps of "
            f"{decimal_text(resource.unit)}, demand up and capacity down",
            stacklevel=1,
        )

    keys = [resource.key for resource in resources]
    used = [*keys, *settings.words("ignore")]
    rules = RuleReader(machines, processes, settings, used)
    fields |= rules.read(services, fields)
    if source.rules:
        table = GroupTable(source.rules, machines, fields)
        fields["groups"] = table.read()
        used += table.scopes
        _note_ignored(source.rules, [*KEYS, names.INVENTED, *settings.words("ignore")])
    safeties = [key + names.SAFETY_SUFFIX for key in keys]
    ratios = (
        it.key + names.OVERCOMMIT_SUFFIX for it in resources if "overcommit" in it.settings.values
    )
    used += [it for it in ratios if it in machines.columns]
    known = {
        kind: tuple(fields[f"{kind}_names"])
        for kind in ("machine", "process", "resource", "service")
    }
    places = {"location": location_names, "neighborhood": neighborhood_names}
    warn_of_lookalikes({kind: it for kind, it in places.items() if kind in machines.columns})
    instance = Instance(**fields)
    refuse_oversized_groups(instance, processes)
    instance = with_labels(
        instance,
        Labels(
            names=labels_of(instance).names | known | places,
            units=tuple(Unit(it.unit, it.is_in_bytes) for it in resources),
            code_page=settings.code_page(),
            cost_unit=rules.cost_unit,
            overcommit={at: it.overcommit for at, it in enumerate(resources) if it.overcommit},
            pool_origins=dict.fromkeys(settings.names(names.INVENTED_POOLS), Origin.INVENTED),
            rule_origins=_invented_rules(source.rules) if source.rules else {},
            **labels,
        ),
    )
    if "platform" in settings.values:
        instance = fleet.with_stored_facts(instance, source)
    if attachment := labels_of(instance).attachment:
        used += [
            it
            for it in attachment.column_names()
            if it in machines.columns or it in processes.columns
        ]
    for sheet, columns, optional in (
        (machines, [*names.MACHINE_COLUMNS, *used, *safeties], names.MACHINE_RULES),
        (processes, [*names.PROCESS_COLUMNS, *used], names.PROCESS_RULES),
        (services, [*names.SERVICE_COLUMNS, *settings.words("ignore")], names.SERVICE_RULES),
    ):
        if sheet:
            _note_ignored(
                sheet,
                [*columns, *(it for it in optional if it in rules.used or it not in sheet.columns)],
            )
    return instance


def _invented_rules(rules: Sheet) -> dict[str, Origin]:
    marks = zip(rules.cells("rule"), rules.cells(names.INVENTED), strict=True)
    return {name: Origin.INVENTED for name, mark in marks if mark.lower() in cells.YES}


def _places(machines: Sheet, column: str, default: list[str]) -> tuple[Ints, tuple[str, ...]]:
    given = machines.names(column) if column in machines.columns else default
    index_of = {name: index for index, name in enumerate(dict.fromkeys(given))}
    return np.array([index_of[name] for name in given], np.int64), tuple(index_of)


def _refuse_totals(sheet: Sheet, kind: str, amounts: list[Column]) -> None:
    """A spreadsheet's row of totals would pass for one as large as all the others together."""
    for index, name in enumerate(sheet.cells(kind)):
        if (
            name.lower().removeprefix("grand ").rstrip("s:") in ("total", "sum")
            and (kind == "machine" or not sheet.cells("machine")[index])
            and all(2 * it.values[index] == sum(it.values) for it in amounts)
        ):
            sheet.refuse(
                index, kind, f"expected a {kind}; found the row of totals {name!r}. Remove it"
            )


def _note_ignored(sheet: Sheet, known: Collection[str]) -> None:
    absent = [
        column
        for column in known
        if column not in sheet.columns and not column.endswith(names.SAFETY_SUFFIX)
    ]
    if ignored := [
        column + suggestion(column, absent) for column in sheet.columns if column not in known
    ]:
        warnings.warn(
            f"{sheet.path}: ignoring the column{'s' * (len(ignored) > 1)} {', '.join(ignored)}",
            stacklevel=4,
        )
