"""What an export of RVTools does not show, and what else to know before acting on it."""

from collections import Counter

from machreassign.fleet.platforms.bit_sets import set_of
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.vmware.rows import Row, Sheets
from machreassign.fleet.platforms.vmware.sheets import EXPORT_COMMAND
from machreassign.model.caveat import CLAIMS, Claim
from machreassign.model.words import a_few

OF_RESTARTS: tuple[Claim, ...] = ("survives",)
OF_MOVES: tuple[Claim, ...] = ("free",)
OF_BOTH: tuple[Claim, ...] = ("survives", "free")
OF_ROOM: tuple[Claim, ...] = ("survives", "free", "fit")
NEVER_EXPORTED = (
    "RVTools shows neither VM-Host rules nor most passthrough devices, and either may keep a VM "
    "from a host."
)


def note_caveats(
    inventory: Inventory,
    sheets: Sheets,
    host_rows: list[Row],
    *,
    knows_ha: bool,
    knows_datastores: bool,
    knows_port_groups: bool,
) -> None:
    _doubt_missing_vms(inventory, host_rows)
    knows_cpus = all(row["cpu_model"] or row["max_evc"] for row in host_rows)
    things = (
        ("whether HA is on", knows_ha, OF_RESTARTS),
        ("CPU reservations", _has(sheets, "vcpu", "reservation"), OF_ROOM),
        ("memory reservations", _has(sheets, "vmemory", "reservation"), OF_ROOM),
        ("local and vSAN datastores", knows_datastores, (*OF_BOTH, "price")),
        ("port groups", knows_port_groups, OF_BOTH),
        ("CD drives", "vcd" in sheets, OF_MOVES),
        ("USB devices", "vusb" in sheets, OF_MOVES),
        ("shared buses", _has(sheets, "vdisk", "shared_bus"), OF_MOVES),
        ("DRS rules", _has(sheets, "vinfo", "rule_kinds"), OF_BOTH),
        ("CPU compatibility", knows_cpus, OF_MOVES),
    )
    _doubt_unseen(inventory, {thing: limits for thing, is_known, limits in things if not is_known})
    inventory.doubt(OF_BOTH, NEVER_EXPORTED)
    _note_automation(inventory, sheets.get("vcluster", []))


def _has(sheets: Sheets, sheet_name: str, column: str) -> bool:
    return any(column in row.cells for row in sheets.get(sheet_name, ()))


def _doubt_missing_vms(inventory: Inventory, host_rows: list[Row]) -> None:
    listed_on = Counter(vm.machine for vm in inventory.workloads)
    missing_on = {}
    for index, row in enumerate(host_rows):
        if (missing := row.count("vms") - listed_on[index]) > 0:
            missing_on[index] = missing
    if missing_on:
        names = a_few(inventory.machines[index].name for index in missing_on)
        inventory.doubt(
            (*OF_ROOM, "price"),
            f"vHost counts {sum(missing_on.values()):,} more VMs than vInfo has running on "
            f"{names}. If rows were removed or filtered, those hosts are fuller than they look.",
            set_of(missing_on),
        )


def _doubt_unseen(inventory: Inventory, limits_of: dict[str, tuple[Claim, ...]]) -> None:
    """They share one remedy, and so one caveat."""
    if limits_of:
        limited = {claim for limits in limits_of.values() for claim in limits}
        inventory.doubt(
            tuple(claim for claim in CLAIMS if claim in limited),
            f"Not checked, as the export does not show them: {', '.join(limits_of)}. "
            f"Export every sheet: {EXPORT_COMMAND}",
        )


def _note_automation(inventory: Inventory, cluster_rows: list[Row]) -> None:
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
    if saving_power := [row["name"] for row in cluster_rows if row.flag("dpm")]:
        inventory.note(
            f"DPM is on in {a_few(saving_power)}, so a host that runs no VM may be in standby."
        )
