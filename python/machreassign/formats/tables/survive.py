"""The setting `survive`: a number, a column of the machines, or one of those for each cluster."""

import json
from collections.abc import Mapping

from machreassign.errors import InputError
from machreassign.formats.sheet import column_key
from machreassign.formats.tables.cell_writer import names_of
from machreassign.formats.tables.settings import Section
from machreassign.model.derived import stated_protections_of
from machreassign.model.groups import Scope
from machreassign.model.instance import Instance
from machreassign.model.protection import MOST_FAILURES, OTHERS, Protection
from machreassign.model.protection_reader import with_survive
from machreassign.model.selection import column_of, machines_matching

SETTING = "survive"


def with_stored_survive(instance: Instance, settings: Section) -> Instance:
    """The instance must have its names and its machines' labels, since the setting uses them."""
    if SETTING not in settings.values:
        return instance
    survive: int | str | dict[str, int | str]
    if isinstance(settings.values[SETTING], dict):
        clusters = settings.section(SETTING)
        survive = {name: _count_or_column(clusters, name) for name in clusters.values}
    else:
        survive = _count_or_column(settings, SETTING)
    try:
        return with_survive(instance, survive)
    except InputError as error:
        settings.refuse(SETTING, str(error).removeprefix(f"{SETTING}: "))


def columns_named(settings: Section) -> list[str]:
    value = settings.values.get(SETTING)
    values = value.values() if isinstance(value, dict) else [value]
    return [column_key(name) for name in values if isinstance(name, str)]


def _count_or_column(settings: Section, key: str) -> int | str:
    value = settings.values[key]
    return value if isinstance(value, str) else settings.whole(key, most=MOST_FAILURES)


def scopes_without_column(instance: Instance) -> list[Scope]:
    """Those of the protections that the tables would not hold anyway."""
    scopes = (protection.scope for protection in stated_protections_of(instance))
    return [scope for scope in scopes if scope and not _is_a_column(instance, scope)]


def _is_a_column(instance: Instance, scope: Scope) -> bool:
    try:
        return column_of(instance, SETTING, scope.name) == scope
    except InputError:
        return False


def survive_lines(instance: Instance, scope_columns: Mapping[Scope, str]) -> list[str]:
    """`scope_columns` names the columns that are written for scopes."""
    protections = stated_protections_of(instance)
    entries = []
    for protection in protections:
        scope = protection.scope
        value = _toml(scope_columns.get(scope, scope.name) if scope else protection.count)
        if len(protections) == 1 and protection.machines is None:
            return [f"{SETTING} = {value}"]
        entries += [f"{_toml(key)} = {value}" for key in _keys(instance, protection)]
    return [f"{SETTING} = {{ {', '.join(entries)} }}"] if entries else []


def _keys(instance: Instance, protection: Protection) -> list[str]:
    """The name of its cluster, or those of its machines if that no longer means just them."""
    if protection.machines is None:
        return [OTHERS]
    cluster = protection.cluster
    if cluster and machines_matching(instance, cluster) == set(protection.machines):
        return [cluster]
    names = names_of(instance, "machine", len(instance.capacity))
    return [names[machine] for machine in protection.machines]


def _toml(value: int | str) -> str:
    return json.dumps(value, ensure_ascii=False)
