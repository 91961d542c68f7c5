"""Which guests would restart on another node after a failure, and whether by themselves."""

from dataclasses import replace

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.proxmox.devices import depends_on_its_node, has_bound_device
from machreassign.fleet.platforms.proxmox.fields import is_held_by_a_field
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.node_storages import NodeStorages
from machreassign.fleet.platforms.proxmox.rows import Rows, number, text
from machreassign.model.words import a_few


def record_restarts(
    inventory: Inventory, rows: Rows, storages: NodeStorages, guests: list[Guest]
) -> None:
    managed = _managed_by_ha(rows, guests)
    # HA is of no use on local disks without replication, so it suggests that there is some.
    perhaps_replicated = set() if rows.shows_replication else managed
    for guest in guests:
        if _is_lost(storages, guest, may_have_replica=guest.vmid in perhaps_replicated):
            guest.workload.is_restartable = False
    restartable = [guest for guest in guests if guest.workload.is_restartable]
    _doubt_other_nodes(inventory, storages, restartable)
    if why := _why_nothing_restarts(rows, managed):
        for machine in inventory.machines:
            machine.facts = replace(machine.facts, no_restart=why)
    elif by_hand := [guest.name for guest in restartable if guest.vmid not in managed]:
        _doubt_restarts_by_hand(inventory, by_hand, is_any_managed=bool(managed))


def _managed_by_ha(rows: Rows, guests: list[Guest]) -> set[str]:
    """By their numbers."""
    states = {
        text(row, "sid").rpartition(":")[2]: text(row, "state") or "started"
        for row in rows.having("sid")
    }
    return {
        guest.vmid
        for guest in guests
        if (text(guest.row, "hastate") or states.get(guest.vmid)) not in (None, "ignored")
    }


def _is_lost(storages: NodeStorages, guest: Guest, *, may_have_replica: bool) -> bool:
    needed = [disk for disk in storages.disks_only_on_its_node(guest) or [] if disk.is_attached]
    if may_have_replica and any(storages.can_replicate(guest, disk) for disk in needed):
        return False
    return bool(needed) or has_bound_device(guest)


def _why_nothing_restarts(rows: Rows, managed: set[str]) -> str:
    if rows.gathered.get("fencing") in ("disarming", "disarmed"):
        return "HA is disarmed"
    if not managed and isinstance(rows.gathered.get("ha/resources"), list):
        return "HA manages no running guest"
    return ""


def _doubt_restarts_by_hand(
    inventory: Inventory, names: list[str], *, is_any_managed: bool
) -> None:
    if is_any_managed:
        message = f"Guests that HA does not manage restart only by hand: {a_few(names)}."
    else:
        message = "The export shows no guest that HA manages. Without HA, restarts are by hand."
    inventory.doubt(("survives",), message)


def _doubt_other_nodes(inventory: Inventory, storages: NodeStorages, guests: list[Guest]) -> None:
    if names := [guest.name for guest in guests if _may_not_start_elsewhere(storages, guest)]:
        message = (
            "Some guests restart only where a device, a file or a setting of their node exists "
            f"too, which the export does not show: {a_few(names)}."
        )
        inventory.doubt(("survives",), message)
    if names := [guest.name for guest in guests if _has_stale_replica(storages, guest)]:
        message = f"A replica whose job is disabled may be old, or missing: {a_few(names)}."
        inventory.doubt(("survives",), message)


def _may_not_start_elsewhere(storages: NodeStorages, guest: Guest) -> bool:
    if not guest.config:
        return False
    images = [disk for disk in guest.disks if disk.is_image and disk.is_attached]
    return (
        depends_on_its_node(guest)
        or is_held_by_a_field(guest)
        or storages.has_local_snippet(guest)
        or any(not disk.storage or storages.is_local(guest, disk.volume) for disk in images)
    )


def _has_stale_replica(storages: NodeStorages, guest: Guest) -> bool:
    return any(number(job, "disable") for job in storages.replication_jobs(guest))
