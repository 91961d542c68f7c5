"""Writing an instance as a folder of tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from machreassign.errors import InputError
from machreassign.formats.files import as_path
from machreassign.formats.folders import write_folder
from machreassign.formats.sheet import Columns, column_key, columns_text, listed, sheet_text
from machreassign.formats.tables import names
from machreassign.formats.tables.cell_writer import flag_cells, names_of
from machreassign.formats.tables.history import history_text, holds_history
from machreassign.formats.tables.machine_labels import label_column
from machreassign.formats.tables.move_costs import distance_costs_of
from machreassign.formats.tables.rule_column_writer import RuleColumns
from machreassign.formats.tables.rules_csv_reader import is_replaceable
from machreassign.formats.tables.settings_writer import settings_text
from machreassign.formats.tables.traffic import holds_traffic
from machreassign.model.arguments import Ints, PathLike
from machreassign.model.derived import labels_of, move_matrix_of
from machreassign.model.instance import Instance
from machreassign.model.labels import Labels
from machreassign.model.units import decimal_text


def write(instance: Instance, path: PathLike, *, may_replace: bool = True) -> None:
    resources = _resource_names(instance)
    rules = RuleColumns.of(instance, resources)
    distances = distance_costs_of(
        move_matrix_of(instance), instance.location, instance.neighborhood
    )
    files = {
        name: columns_text(table) for name, table in _tables(instance, resources, rules).items()
    }
    files[names.SETTINGS] = settings_text(instance, resources, distances, rules)
    if distances is None:
        files[names.MOVE_COSTS] = _move_costs_text(instance)
    write_files(path, files, rules, history_text(instance, resources), may_replace=may_replace)


def write_files(
    path: PathLike,
    files: Mapping[str, Iterable[bytes]],
    rules: RuleColumns,
    history: Iterable[bytes] | None,
    *,
    may_replace: bool,
) -> None:
    """A file that is not among `names.FILES` and holds something else is never replaced or
    removed."""
    folder = as_path(path)
    owned = list(names.FILES)
    for name, content, is_ours in (
        (names.RULES, columns_text(rules.rules) if rules.rules else None, is_replaceable),
        (names.TRAFFIC, columns_text(rules.traffic) if rules.traffic else None, holds_traffic),
        (names.HISTORY, history, holds_history),
    ):
        file = names.table_file(folder, name)
        if not file.exists() or is_ours(file):
            owned.append(name)
        elif content:
            raise InputError(f"{file}: it holds something else; move it or choose another folder")
        if content:
            files = {**files, name: content}
    # A file whose name differs only by case would be read in the place of one that is removed.
    owned += [names.table_file(folder, name).name for name in owned]
    write_folder(path, files, list(dict.fromkeys(owned)), may_replace=may_replace)


def attached_columns(labels: Labels) -> tuple[Columns, Columns]:
    """The columns of the machines, and of the processes, that only an import has."""
    if labels.attachment is None:
        return {}, {}
    own_shares = {
        resource + names.OWN_SHARE_SUFFIX: [
            np.format_float_positional(share, min_digits=4) for share in shares
        ]
        for resource, shares in labels.own_share.items()
    }
    of_machines = {**labels.attachment.columns("machine"), **own_shares}
    return of_machines, dict(labels.attachment.columns("process"))


def differing_overcommits(labels: Labels, resources: Sequence[str]) -> Columns:
    """A ratio that all machines share stands in the settings instead."""
    return {
        resources[resource] + names.OVERCOMMIT_SUFFIX: [decimal_text(ratio) for ratio in ratios]
        for resource, ratios in labels.overcommit.items()
        if len(set(ratios)) > 1
    }


def _resource_names(instance: Instance) -> list[str]:
    numbered = [f"r{index}" for index in range(len(instance.transient))]
    resources = list(instance.resource_names or numbered)
    own_keys = _resource_keys(resources) - {*names.MACHINE_COLUMNS, *names.PROCESS_COLUMNS}
    if not resources or len(own_keys) < 2 * len(resources):
        raise InputError(
            "resource_names: tables need resources whose names differ from each other "
            f"and from the fixed columns; found {resources}"
        )
    return resources


def _resource_keys(resources: list[str]) -> set[str]:
    """Each resource takes two columns of the machines."""
    safeties = [name + names.SAFETY_SUFFIX for name in resources]
    return {column_key(name) for name in (*resources, *safeties)}


def _tables(instance: Instance, resources: list[str], rules: RuleColumns) -> dict[str, Columns]:
    """By the name of its file. The columns that few tables need come last."""
    of_machines, of_processes = attached_columns(labels_of(instance))
    machine_extras = rules.needed(names.MACHINE_RULES) | of_machines | rules.scopes
    machine_extras |= label_column(labels_of(instance), resources)
    process_extras = rules.needed(names.PROCESS_RULES) | of_processes
    service_extras = rules.needed(names.SERVICE_RULES)
    if clash := _resource_keys(resources) & {*machine_extras, *process_extras, *service_extras}:
        raise InputError(f"resource_names: tables need the column {min(clash)} for a rule")
    return {
        names.MACHINES: _machine_columns(instance, resources) | machine_extras,
        names.PROCESSES: _process_columns(instance, resources) | process_extras,
        names.SERVICES: _service_columns(instance) | service_extras,
    }


def _machine_columns(instance: Instance, resources: list[str]) -> Columns:
    safeties = [name + names.SAFETY_SUFFIX for name in resources]
    return {
        "machine": names_of(instance, "machine", len(instance.capacity)),
        "location": _references(instance, "location", instance.location),
        "neighborhood": _references(instance, "neighborhood", instance.neighborhood),
        **_amount_columns(instance, resources, instance.capacity),
        **_amount_columns(instance, safeties, instance.safety_capacity),
        **differing_overcommits(labels_of(instance), resources),
    }


def _process_columns(instance: Instance, resources: list[str]) -> Columns:
    return {
        "process": names_of(instance, "process", len(instance.assignment)),
        "machine": _references(instance, "machine", instance.assignment),
        "service": _references(instance, "service", instance.service),
        "move_cost": [str(cost) for cost in instance.process_move_cost.tolist()],
        "pinned": flag_cells(instance.pinned.tolist()),
        **_amount_columns(instance, resources, instance.requirement),
    }


def _service_columns(instance: Instance) -> Columns:
    services = names_of(instance, "service", len(instance.spread_min))
    dependencies: list[list[str]] = [[] for _ in services]
    for service, needed in instance.dependencies.tolist():
        dependencies[service].append(services[needed])
    return {
        "service": services,
        "spread_min": [str(least) for least in instance.spread_min.tolist()],
        "depends_on": [listed(needed) for needed in dependencies],
    }


def _move_costs_text(instance: Instance) -> list[bytes]:
    machines = names_of(instance, "machine", len(instance.capacity))
    matrix = move_matrix_of(instance)
    rows = ([name, *matrix.costs_from(source).tolist()] for source, name in enumerate(machines))
    return sheet_text(["from", *machines], rows)


def _references(instance: Instance, kind: str, indices: Ints) -> list[str]:
    """The name of each of these things. An unplaced process has an empty cell."""
    labels = labels_of(instance)
    return [
        labels.name(kind, index) if kind in labels.names or index < 0 else f"{kind}-{index}"
        for index in indices.tolist()
    ]


def _amount_columns(instance: Instance, headers: list[str], table: Ints) -> Columns:
    columns: Columns = {}
    for resource, (header, amounts) in enumerate(zip(headers, table.T.tolist(), strict=True)):
        text_of = {amount: labels_of(instance).amount(resource, amount) for amount in set(amounts)}
        columns[header] = [text_of[amount] for amount in amounts]
    return columns
