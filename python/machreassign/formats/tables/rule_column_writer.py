"""Writing the columns that hold the rules of a real fleet."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

from machreassign.formats.sheet import Columns, column_key, listed
from machreassign.formats.tables import names
from machreassign.formats.tables.cell_writer import claim_name, flag_cells, names_of
from machreassign.formats.tables.pool_writer import PoolWriter
from machreassign.formats.tables.rules_csv_writer import rules_csv_columns
from machreassign.formats.tables.survive import scopes_without_column, survive_lines
from machreassign.formats.tables.traffic import traffic_columns
from machreassign.model.derived import labels_of
from machreassign.model.groups import Scope
from machreassign.model.instance import Instance
from machreassign.model.origin import Origin
from machreassign.model.policy import ALONE, ANY
from machreassign.model.units import decimal_text

DEFAULTS = {
    "availability": "open",
    "pools": "",
    "running_cost": "1",
    "allowed_machines": "",
    "daemon": "no",
    "together": "",
    "restartable": "yes",
    "max_per_machine": "1",
}


@dataclass(frozen=True)
class RuleColumns:
    added: Columns
    """A column for each key of `DEFAULTS`."""
    scopes: Columns
    """More columns of the machines."""
    rules: Columns
    """The whole of `rules.csv`, or nothing."""
    traffic: Columns
    """The same for `traffic.csv`."""
    invented_pools: list[str]
    survive: list[str]
    """The lines of that setting, which may name one of the `scopes`."""

    @classmethod
    def of(cls, instance: Instance, resources: Collection[str]) -> RuleColumns:
        pools = PoolWriter(names_of(instance, "machine", len(instance.capacity)), instance.allowed)
        allowed = pools.allowed_cells()
        among = [pools.among_cell(group.among) for group in instance.groups]
        scope_columns = _scope_columns(instance, resources)
        rules = {}
        if instance.groups:
            rules = rules_csv_columns(instance, scope_columns=scope_columns, among=among)
        invented_earlier = [
            name
            for name in instance.allowed.pool_names
            if labels_of(instance).pool_origin(name) is Origin.INVENTED
        ]
        return cls(
            added={
                **_plain_columns(instance),
                "pools": [listed(own_pools) for own_pools in pools.pools_of_machine],
                "allowed_machines": allowed,
            },
            scopes={column: scope.labels for scope, column in scope_columns.items()},
            rules=rules,
            traffic=traffic_columns(instance, scope_columns),
            invented_pools=[*invented_earlier, *pools.invented],
            survive=survive_lines(instance, scope_columns),
        )

    def needed(self, columns: Collection[str]) -> Columns:
        """Those of these added columns in which some cell differs from the default."""
        return {
            name: self.added[name] for name in columns if set(self.added[name]) - {DEFAULTS[name]}
        }


def _plain_columns(instance: Instance) -> Columns:
    """Those that name no machines."""
    labels = labels_of(instance)
    return {
        "availability": instance.availability.tolist(),
        "running_cost": [
            decimal_text(cost * labels.cost_unit) for cost in instance.running_cost.tolist()
        ],
        "daemon": flag_cells(instance.daemon.tolist()),
        "restartable": flag_cells(instance.restartable.tolist()),
        "together": [
            "" if group == ALONE else labels.name("together", group)
            for group in instance.together.tolist()
        ],
        "max_per_machine": [
            "any" if limit == ANY else str(limit) for limit in instance.max_per_machine.tolist()
        ],
    }


def _scope_columns(instance: Instance, resources: Collection[str]) -> dict[Scope, str]:
    """For each scope, a name that no other column of the machines has."""
    taken = {*names.MACHINE_COLUMNS, *names.PROCESS_COLUMNS, *DEFAULTS}
    if attachment := labels_of(instance).attachment:
        taken.update(attachment.column_names())
    if any(labels_of(instance).machine_labels):
        taken.add(names.LABELS)
    for resource in resources:
        taken |= {column_key(resource), column_key(resource) + names.SAFETY_SUFFIX}
    in_use = [*(group.scope for group in instance.groups), *instance.traffic.scopes]
    scopes = [scope for scope in in_use if isinstance(scope, Scope)]
    scopes += scopes_without_column(instance)
    return {
        scope: claim_name(re.sub(r"^\W+", "", column_key(scope.name)), taken)
        for scope in dict.fromkeys(scopes)
    }
