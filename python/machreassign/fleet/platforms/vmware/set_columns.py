"""Doing what the table of fields says of the columns that no other step reads."""

from collections import defaultdict

from machreassign.fleet.platforms.field_table import FieldsInUse
from machreassign.fleet.platforms.inventory import Inventory, Workload, hosts_of
from machreassign.fleet.platforms.vmware.fields import FIELDS
from machreassign.fleet.platforms.vmware.headers import DETAIL_SHEETS
from machreassign.fleet.platforms.vmware.rows import Row, Sheets, Vms, rows_of_vms
from machreassign.fleet.platforms.vmware.watched_columns import Bearing, Watched
from machreassign.model.words import a_few

RARE_SHARE = 0.25
"""A setting that keeps a VM on its host is rare, and a column that more VMs fill describes them
instead. More would hold VMs for a column of figures, and less would miss a common device."""


def act_on_set_columns(
    inventory: Inventory, sheets: Sheets, host_rows: list[Row], vms: Vms
) -> None:
    in_use = FieldsInUse(FIELDS, inventory)
    for column, setting in _vms_by_column(sheets, vms).items():
        is_rare = len(setting) <= max(RARE_SHARE * len(vms), 1)
        if column.bearing is Bearing.SURE or (column.bearing is Bearing.IF_RARE and is_rare):
            in_use.of_workloads([column.field], setting)
        else:
            in_use.of_machines([column.field], hosts_of(setting))
    for index, row in enumerate(host_rows):
        in_use.of_machines([column.field for column in row.set_columns], 1 << index)
    for sheet_name in sorted(sheets.keys() - {"vinfo", "vhost", *DETAIL_SHEETS}):
        fields = {column.field for row in sheets[sheet_name] for column in row.set_columns}
        in_use.of_machines(sorted(fields), 0)
    in_use.act()
    _note_unset_columns(inventory, sheets)


def _note_unset_columns(inventory: Inventory, sheets: Sheets) -> None:
    """An unknown column that nothing sets can overturn no verdict, so it is only named."""
    unset = []
    for rows in sheets.values():
        watched = dict.fromkeys(column for row in rows for column in row.watched)
        in_use = {column for row in rows for column in row.set_columns}
        unset += [column.field for column in watched if column not in in_use]
    if unknown := [field for field in unset if field not in FIELDS]:
        inventory.note(f"Columns that we do not know, and that nothing sets: {a_few(unknown)}.")


def _vms_by_column(sheets: Sheets, vms: Vms) -> dict[Watched, list[Workload]]:
    rows = [(vm, row) for vm, row in vms.items() if row.set_columns]
    for sheet_name in DETAIL_SHEETS:
        if any(row.set_columns for row in sheets.get(sheet_name, ())):
            rows += rows_of_vms(sheets, sheet_name, vms)
    setting = defaultdict[Watched, dict[Workload, None]](dict)
    for vm, row in rows:
        for column in row.set_columns:
            setting[column][vm] = None
    return {column: list(found) for column, found in setting.items()}
