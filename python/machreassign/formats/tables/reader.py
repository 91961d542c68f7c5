"""From tables to an instance."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from machreassign.errors import InputError
from machreassign.formats.sheet import Sheet, column_key, suggestion
from machreassign.formats.tables import cells, names
from machreassign.formats.tables.fields import resource_fields
from machreassign.formats.tables.history import StoredHistory, read_history
from machreassign.formats.tables.machine_labels import has_label_column, read_machine_labels
from machreassign.formats.tables.minimums import minimums_in
from machreassign.formats.tables.move_costs import read_move_costs
from machreassign.formats.tables.resource_reader import read_resources
from machreassign.formats.tables.resources import Resource
from machreassign.formats.tables.rule_column_reader import RuleColumnReader, refuse_oversized_groups
from machreassign.formats.tables.rules_csv_reader import RulesCsvReader, invented_rules
from machreassign.formats.tables.services import read_services
from machreassign.formats.tables.source import Source
from machreassign.formats.tables.survive import columns_named, with_stored_survive
from machreassign.formats.tables.traffic import with_traffic
from machreassign.formats.tables.units import Column, common_unit
from machreassign.formats.tables.usage import read_usage
from machreassign.formats.tables.weights import move_unit_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, with_labels
from machreassign.model.groups import KEYS
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.lookalikes import warn_of_lookalikes
from machreassign.model.origin import Origin
from machreassign.model.traffic import TRAFFIC_COLUMNS
from machreassign.model.units import Unit, decimal_text
from machreassign.model.upper_layers import fleet

Fields = dict[str, Any]
"""Arguments of an instance."""


class Places(NamedTuple):
    """The locations, or the neighborhoods."""

    of_machine: Ints
    names: tuple[str, ...]


def read(source: Source, **more_labels: Any) -> Instance:
    """`more_labels` are fields of `Labels` that the tables cannot tell, such as `sources`."""
    reader = _TableReader(source)
    fields = reader.challenge_fields()
    fields |= reader.rule_fields(fields)
    reader.warn_of_lookalike_places()
    instance = Instance(**fields)
    refuse_oversized_groups(instance, source.processes)
    instance = with_labels(instance, reader.labels(instance, fields, more_labels))
    if "platform" in source.settings.values:
        instance = fleet.with_stored_facts(instance, source)
    instance = with_labels(instance, reader.with_machine_labels(labels_of(instance)))
    instance = reader.with_traffic(instance)
    reader.warn_of_ignored_columns(labels_of(instance))
    return with_stored_survive(instance, source.settings)


class _TableReader:
    """The steps of `read`, with what one step finds out for the next."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._machine_names = source.machines.unique_names("machine")
        self._process_names = source.processes.unique_names("process")
        self._resources, self._times = read_resources(
            source.machines, source.processes, source.settings, _history_reader(source)
        )
        _refuse_totals(source, self._resources)
        all_together = ["all"] * len(self._machine_names)
        self._places = {
            "location": _places(source.machines, "location", default=self._machine_names),
            "neighborhood": _places(source.machines, "neighborhood", default=all_together),
        }
        self._ignored = source.settings.words("ignore")
        self._taken = [*(resource.key for resource in self._resources), *self._ignored]
        self._rule_columns = RuleColumnReader(source, taken=self._taken)
        self._scope_columns: list[str] = []
        self._weight_factor = 1
        self._lists_labels = has_label_column(source.machines, taken=self._taken)

    def challenge_fields(self) -> Fields:
        """All that the challenge has, with the names and the pins."""
        source = self._source
        processes = source.processes
        location = self._places["location"].of_machine
        neighborhood = self._places["neighborhood"].of_machine
        costs = cells.numbers(processes, "move_cost", defaults=[1] * len(processes.rows))
        move_unit = common_unit(costs)
        services = read_services(source.services, processes)
        machine_move_cost = read_move_costs(source, self._machine_names, location, neighborhood)
        homes = processes.indices("machine", self._machine_names, kind="machine")
        assignment = np.array(homes, np.int64)
        amounts, self._weight_factor = resource_fields(
            self._resources, source.settings, move_unit, assignment
        )
        fields = {
            **services,
            **amounts,
            "machine_names": self._machine_names,
            "process_names": self._process_names,
            "assignment": assignment,
            "times": self._times,
            "location": location,
            "neighborhood": neighborhood,
            "process_move_cost": Column(processes.refuse, "move_cost", costs).scaled(move_unit),
            "machine_move_cost": machine_move_cost,
            "pinned": cells.flags(processes, "pinned"),
        }
        _warn_of_rounding(processes, self._resources)
        return fields

    def rule_fields(self, challenge_fields: Fields) -> Fields:
        """The goal, the rules in the columns of the tables, and those in `rules.csv`."""
        fields = self._rule_columns.read(service_count=len(challenge_fields["spread_min"]))
        settings = self._source.settings
        fields["minimums"] = minimums_in(settings, self._machine_names, fields["allowed"])
        if rules := self._source.rules:
            reader = RulesCsvReader(rules, self._source.machines, challenge_fields | fields)
            fields["groups"] = reader.read()
            self._scope_columns = list(reader.scopes)
            _warn_of_unknown_columns(rules, known=[*KEYS, names.INVENTED, *self._ignored])
        return fields

    def with_traffic(self, instance: Instance) -> Instance:
        sheet = self._source.traffic
        if sheet is None:
            return instance
        _warn_of_unknown_columns(sheet, known=[*TRAFFIC_COLUMNS, "scope", *self._ignored])
        scopes = set(map(column_key, set(sheet.cells("scope"))))
        self._scope_columns += [key for key in self._source.machines.columns if key in scopes]
        return with_traffic(instance, sheet)

    def warn_of_lookalike_places(self) -> None:
        machines = self._source.machines
        columns = [*self._places, *self._scope_columns]
        warn_of_lookalikes(
            {column: list(dict.fromkeys(machines.cells(column))) for column in columns}
        )

    def labels(self, instance: Instance, fields: Fields, more_labels: dict[str, Any]) -> Labels:
        settings = self._source.settings
        names_by_kind = dict(labels_of(instance).names)
        for kind in ("machine", "process", "resource", "service"):
            names_by_kind[kind] = tuple(fields[f"{kind}_names"])
        for kind, places in self._places.items():
            names_by_kind[kind] = places.names
        return Labels(
            names=names_by_kind,
            units=tuple(Unit(resource.unit, resource.is_in_bytes) for resource in self._resources),
            code_page=settings.code_page(),
            cost_unit=self._rule_columns.cost_unit,
            move_unit=move_unit_of(
                instance, settings, self._rule_columns.cost_unit, self._weight_factor
            ),
            currency=settings.get("currency", str, "a sign or a code") or "",
            overcommit={
                index: resource.overcommit
                for index, resource in enumerate(self._resources)
                if resource.overcommit
            },
            pool_origins=dict.fromkeys(settings.names(names.INVENTED_POOLS), Origin.INVENTED),
            rule_origins=dict.fromkeys(invented_rules(self._source.rules), Origin.INVENTED),
            **more_labels,
        )

    def with_machine_labels(self, labels: Labels) -> Labels:
        known = {*self._machine_columns(labels), *self._rule_columns.used} - {*self._ignored}
        machine_labels = read_machine_labels(
            self._source.machines, known=known, lists_labels=self._lists_labels
        )
        return replace(labels, machine_labels=machine_labels)

    def warn_of_ignored_columns(self, labels: Labels) -> None:
        source = self._source
        shared = self._shared_columns(labels)
        self._warn_of_sheet(
            source.machines,
            [*self._machine_columns(labels), *columns_named(source.settings)],
            names.MACHINE_RULES,
            ending=", except to choose machines by or for --survive",
        )
        self._warn_of_sheet(
            source.processes, [*names.PROCESS_COLUMNS, *shared], names.PROCESS_RULES
        )
        if source.services:
            self._warn_of_sheet(
                source.services, [*names.SERVICE_COLUMNS, *self._ignored], names.SERVICE_RULES
            )

    def _machine_columns(self, labels: Labels) -> list[str]:
        """Those that are known among the machines, besides the rules'."""
        safeties = [resource.key + names.SAFETY_SUFFIX for resource in self._resources]
        known = [*names.MACHINE_COLUMNS, *self._shared_columns(labels), *safeties]
        return [*known, names.LABELS] if self._lists_labels else known

    def _shared_columns(self, labels: Labels) -> list[str]:
        """Those that are known both among the machines and among the processes."""
        machine_columns = self._source.machines.columns
        known = [*self._taken, *self._scope_columns]
        for resource in self._resources:
            ratios = resource.key + names.OVERCOMMIT_SUFFIX
            if resource.overcommit and ratios in machine_columns:
                known.append(ratios)
        if labels.attachment:
            present = {*machine_columns, *self._source.processes.columns}
            known += [column for column in labels.attachment.column_names() if column in present]
        return known

    def _warn_of_sheet(
        self, sheet: Sheet, known: list[str], rule_columns: Collection[str], ending: str = ""
    ) -> None:
        """A rule's column is unknown if it is there, but held something else."""
        unread = set(sheet.columns) - self._rule_columns.used
        known_rules = [column for column in rule_columns if column not in unread]
        _warn_of_unknown_columns(sheet, known=[*known, *known_rules], ending=ending)


def _history_reader(source: Source) -> Callable[[Sheet, list[str]], StoredHistory]:
    if not source.usage:
        return partial(read_history, source.history)
    if "platform" in source.settings.values:
        raise InputError(
            f"{source.usage[0]}: these tables are of an import, so give it to `import` as --usage"
        )
    return partial(read_usage, source.usage)


def _places(machines: Sheet, column: str, default: list[str]) -> Places:
    given = machines.names(column) if column in machines.columns else default
    index_of = {name: index for index, name in enumerate(dict.fromkeys(given))}
    return Places(np.array([index_of[name] for name in given], np.int64), tuple(index_of))


def _refuse_totals(source: Source, resources: list[Resource]) -> None:
    capacities = [resource.capacity for resource in resources]
    requirements = [resource.requirement for resource in resources]
    _refuse_row_of_totals(source.machines, "machine", capacities)
    _refuse_row_of_totals(source.processes, "process", requirements)


def _refuse_row_of_totals(sheet: Sheet, kind: str, amounts: list[Column]) -> None:
    """A spreadsheet's row of totals would pass for one as large as all the others together."""
    for row, name in enumerate(sheet.cells(kind)):
        if name.lower().removeprefix("grand ").rstrip("s:") not in ("total", "sum"):
            continue
        if kind == "process" and sheet.cells("machine")[row]:
            continue
        if all(2 * column.values[row] == sum(column.values) for column in amounts):
            sheet.refuse(
                row, kind, f"expected a {kind}; found the row of totals {name!r}. Remove it"
            )


def _warn_of_rounding(processes: Sheet, resources: list[Resource]) -> None:
    for resource in resources:
        if resource.is_rounded:
            warnings.warn(
                f"{processes.path}, column {resource.key}: amounts are rounded to steps of "
                f"{decimal_text(resource.unit)}, demand up and capacity down",
                stacklevel=1,
            )


def _warn_of_unknown_columns(sheet: Sheet, known: Collection[str], ending: str = "") -> None:
    present = sheet.columns
    perhaps_meant = [
        column
        for column in known
        if column not in present and not column.endswith(names.SAFETY_SUFFIX)
    ]
    unknown = [
        column + suggestion(column, perhaps_meant) for column in present if column not in known
    ]
    if unknown:
        noun = "column" if len(unknown) == 1 else "columns"
        warnings.warn(
            f"{sheet.path}: ignoring the {noun} {', '.join(unknown)}{ending}", stacklevel=1
        )
