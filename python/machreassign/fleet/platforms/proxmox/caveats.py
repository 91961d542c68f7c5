"""What an operator should know before acting on an import of Proxmox VE."""

import re

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import Rows, text

FIRST_SCRIPT = "1"
"""That version of the gathering script dropped each key of a configuration that it did not know."""


def note_caveats(inventory: Inventory, rows: Rows, guests: list[Guest]) -> None:
    if containers := sum(guest.is_container and not guest.workload.held for guest in guests):
        inventory.note(
            f"Containers restart when they move, so their moves cost more: {containers:,}."
        )
    inventory.note_unchecked(
        _not_exported(rows, guests),
        "To supply them, export with the script that `machreassign import --proxmox-script` "
        "prints.",
    )
    if re.search(r"ha-auto-rebalance\W+(1|true)", rows.scheduling, re.IGNORECASE):
        inventory.note(
            "HA rebalances its guests by itself (ha-auto-rebalance), and may undo the moves."
        )
    if any("plb_" in text(guest.row, "tags") for guest in guests):
        inventory.note("Guests have ProxLB's tags. If it is running, it may undo the moves.")


def _not_exported(rows: Rows, guests: list[Guest]) -> list[str]:
    uses_ha = any(guest.row.get("hastate") for guest in guests)
    shows_ha = rows.is_gathered or rows.has_empty_list or rows.having("rule") or rows.having("sid")
    missing = []
    if uses_ha and not shows_ha:
        missing.append("HA rules")
    if not rows.shows_replication:
        missing.append("replication")
    if any(not guest.config for guest in guests):
        missing.append("each guest's disks, devices, bridges and CPU type")
    elif text(rows.gathered, "gathered") == FIRST_SCRIPT:
        missing.append("each guest's hook script, raw options, huge pages and pinned cores")
    return missing
