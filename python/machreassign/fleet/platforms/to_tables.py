"""Writing an import as the tables that a user can edit, in the platform's own units."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from machreassign.fleet.facts import facts_of
from machreassign.fleet.facts.doubts import doubts_setting
from machreassign.fleet.platforms.failure_policy import survive_paragraph
from machreassign.fleet.platforms.inventory import (
    IN_THOUSANDTHS,
    MILLICORES,
    NOWHERE,
    Inventory,
)
from machreassign.formats.sheet import Columns, columns_text
from machreassign.formats.tables import names
from machreassign.formats.tables.history import history_text
from machreassign.formats.tables.machine_labels import label_column
from machreassign.formats.tables.minimums import minimum_paragraphs
from machreassign.formats.tables.rule_column_writer import RuleColumns
from machreassign.formats.tables.settings_writer import currency_setting, invented_pools_setting
from machreassign.formats.tables.writer import attached_columns, differing_overcommits, write_files
from machreassign.model.arguments import PathLike
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.units import bytes_text


def write_tables(
    path: PathLike,
    inventory: Inventory,
    instance: Instance,
    resources: Sequence[str],
    settings: str,
) -> None:
    """Tables that are there already may have been edited, so they are never replaced."""
    rules = RuleColumns.of(instance, resources)
    machine_facts, process_facts = attached_columns(labels_of(instance))
    tables: dict[str, Columns] = {
        names.MACHINES: {
            **_machines(inventory, instance, resources, rules),
            **machine_facts,
            **label_column(labels_of(instance), resources),
        },
        names.PROCESSES: {**_processes(inventory, resources, rules), **process_facts},
        names.SERVICES: _services(inventory),
    }
    files = {name: columns_text(columns) for name, columns in tables.items()}
    files[names.SETTINGS] = [_settings_file(instance, rules, settings).encode()]
    write_files(path, files, rules, history_text(instance, resources), may_replace=False)


def _machines(
    inventory: Inventory, instance: Instance, resources: Sequence[str], rules: RuleColumns
) -> Columns:
    machines = inventory.machines
    columns = {
        "machine": [machine.name for machine in machines],
        "availability": rules.added["availability"],
        "pools": rules.added["pools"],
        **_amounts(inventory, resources, [machine.capacity for machine in machines]),
        **differing_overcommits(labels_of(instance), resources),
        **rules.scopes,
    }
    if set(rules.added["running_cost"]) != {"1"}:
        columns["running_cost"] = rules.added["running_cost"]
    return columns


def _processes(inventory: Inventory, resources: Sequence[str], rules: RuleColumns) -> Columns:
    workloads = inventory.workloads
    machine_names = {index: machine.name for index, machine in enumerate(inventory.machines)}
    machine_names[NOWHERE] = ""
    return {
        "process": [workload.name for workload in workloads],
        "machine": [machine_names[workload.machine] for workload in workloads],
        **_amounts(inventory, resources, [workload.demand for workload in workloads]),
        "service": [workload.service for workload in workloads],
        "allowed_machines": rules.added["allowed_machines"],
        "together": rules.added["together"],
        "daemon": ["yes" if workload.is_daemon else "" for workload in workloads],
        "pinned": ["yes" if workload.held else "" for workload in workloads],
        "move_cost": [str(workload.move_cost) for workload in workloads],
        **rules.needed(["restartable"]),
    }


def _services(inventory: Inventory) -> Columns:
    services = inventory.services()
    return {"service": services, "max_per_machine": ["any"] * len(services)}


def _settings_file(instance: Instance, rules: RuleColumns, settings: str) -> str:
    invented = invented_pools_setting(rules.invented_pools)
    facts = facts_of(instance)
    settings = f"{survive_paragraph(instance)}\n\n{settings}"
    if currency := labels_of(instance).currency:
        settings = f"{currency_setting(currency)}\n\n{settings}"
    if facts.doubts:
        why = "What the import assumed or could not see. Delete a line once you have checked it."
        settings = f"# {why}\n{doubts_setting(facts.doubts)}\n\n{settings}"
    for lines in minimum_paragraphs(instance):
        settings += "\n" + "\n".join(lines) + "\n"
    notes = "".join(f"{note.as_comment()}\n" for note in facts.notes)
    return f"# The pools whose names the import made up.\n{invented}\n\n{settings}\n{notes}"


def _amounts(
    inventory: Inventory, resources: Sequence[str], rows: Sequence[dict[str, int]]
) -> Columns:
    @cache
    def cell(resource: str, amount: int) -> str:
        if resource in IN_THOUSANDTHS:
            return f"{amount}m" if amount % MILLICORES else str(amount // MILLICORES)
        if inventory.is_in_bytes(resource):
            return bytes_text(Fraction(amount))
        return str(amount)

    return {
        resource: [cell(resource, row.get(resource, 0)) for row in rows] for resource in resources
    }
