"""What an operator should know before acting on an import of RVTools."""

from collections import Counter

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.vmware.rows import Row, Sheets
from machreassign.fleet.platforms.vmware.sheets import EXPORT_COMMAND
from machreassign.model.words import a_few

NEVER_EXPORTED = ("passthrough devices", "VM-Host rules", "failover hosts")


def note_caveats(
    inventory: Inventory,
    sheets: Sheets,
    host_rows: list[Row],
    *,
    knows_datastores: bool,
    knows_port_groups: bool,
) -> None:
    _note_missing_vms(inventory, host_rows)
    disks = sheets.get("vdisk")
    is_known = {
        "datastores": knows_datastores,
        "port groups": knows_port_groups,
        "CD drives": "vcd" in sheets,
        "USB devices": "vusb" in sheets,
        "shared buses": disks and "shared_bus" in disks[0].cells,
        "DRS rules": any("rule_kinds" in row.cells for row in sheets["vinfo"]),
        "CPU compatibility": all(row["cpu_model"] or row["max_evc"] for row in host_rows),
    }
    _note_unchecked(inventory, [thing for thing, known in is_known.items() if not known])
    _note_automatic_drs(inventory, sheets.get("vcluster", []))


def _note_missing_vms(inventory: Inventory, host_rows: list[Row]) -> None:
    listed_on = Counter(vm.machine for vm in inventory.workloads)
    missing_on = {}
    for index, row in enumerate(host_rows):
        if (missing := row.count("vms") - listed_on[index]) > 0:
            missing_on[inventory.machines[index].name] = missing
    if missing_on:
        inventory.note(
            f"vHost counts {sum(missing_on.values()):,} more VMs than vInfo has running on "
            f"{a_few(missing_on)}. "
            "If rows were removed or filtered, those hosts are fuller than they look."
        )


def _note_unchecked(inventory: Inventory, not_exported: list[str]) -> None:
    remedy = "The script asks vCenter before it moves."
    if not_exported:
        remedy = f"To supply all but the last three, export every sheet: {EXPORT_COMMAND}. {remedy}"
    inventory.note_unchecked([*not_exported, *NEVER_EXPORTED], remedy)


def _note_automatic_drs(inventory: Inventory, cluster_rows: list[Row]) -> None:
    automatic = [
        row["name"]
        for row in cluster_rows
        if row.flag("drs") and row["drs_mode"].lower() in ("", "fullyautomated")
    ]
    if automatic:
        inventory.note(
            f"DRS is automatic in {a_few(automatic)}, and may undo the moves. Set it to manual "
            "first."
        )
