"""Which nodes can reach a guest's disks, or have room for a copy of them."""

import re
from collections import Counter, defaultdict

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Limit
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, part, text

FULLEST = 0.9
"""How far a move may fill a storage. A full one gives all its guests I/O errors."""
LEAST_WRITTEN = 0.02
"""A guest is not on a storage that holds less than this share of its disk."""
MOST_STORAGES = 24
"""Each is a resource. A guest on any further one is held."""

Storages = dict[str, Row]


def apply(inventory: Inventory, rows: Rows, guests: dict[str, Guest]) -> None:
    listed = rows.of_type("storage")
    offered: dict[str, Storages] = defaultdict(dict)
    for row in (it for it in listed if it.get("status", "available") == "available"):
        offered[text(row, "node")][text(row, "storage")] = row
    nodes = [offered[it.name] for it in inventory.machines]
    replicas: dict[str, set[str]] = defaultdict(set)
    for job in rows.having("guest", "target"):
        replicas[text(job, "guest")] |= {text(job, "target"), text(job, "source")}
    copied: dict[str, list[tuple[Guest, int]]] = defaultdict(list)
    for vmid, guest in guests.items():
        workload = guest.workload
        if workload.machine == NOWHERE:
            continue
        own, refused = nodes[workload.machine], part(guest.check, "not_allowed_nodes")
        sizes = _stated(inventory, guest, own) if guest.config else _guessed(guest, own)
        reaching = (
            sizes.keys() <= storages.keys()
            and not part(refused, it.name).get("unavailable_storages")
            for it, storages in zip(inventory.machines, nodes, strict=True)
        )
        inventory.confine(workload, inventory.where(reaching), "storage")
        local = [it for it in sizes if not number(own[it], "shared")]
        if vmid in replicas:
            inventory.confine(
                workload,
                inventory.where(it.name in replicas[vmid] for it in inventory.machines),
                "replication",
            )
            continue
        if local and "parent" in guest.config and not guest.is_container:
            inventory.hold([workload], "snapshot")
        for name in local:
            copied[name].append((guest, sizes[name]))
    for at, name in enumerate(sorted(copied) if inventory.heeds("disk-space") else ()):
        if at < MOST_STORAGES:
            _limit(inventory, name, [it.get(name, {}) for it in nodes], copied[name])
        else:
            inventory.hold((it.workload for it, _ in copied[name]), "disk-space")
    if listed and not any(number(row, "shared") for row in listed):
        inventory.note("No storage is shared, so each move copies the guest's disks.")


def _stated(inventory: Inventory, guest: Guest, own: Storages) -> dict[str, int]:
    sizes = Counter[str]()
    for disk in (it for it in guest.disks() if it.storage in own):
        sizes[disk.storage] += disk.size
        if disk.is_cd and not number(own[disk.storage], "shared"):
            inventory.hold([guest.workload], "local-cd")
    return sizes


def _guessed(guest: Guest, own: Storages) -> dict[str, int]:
    """Without its configuration, a guest counts as being on every storage that it could be on."""
    size, content = int(number(guest.row, "maxdisk")), "rootdir" if guest.is_container else "images"
    suitable = {
        name: it for name, it in own.items() if re.search(f"{content}|^$", text(it, "content"))
    }
    likely = [
        name
        for name, it in suitable.items()
        if number(it, "shared") or "disk" not in it or number(it, "disk") > LEAST_WRITTEN * size
    ]
    return dict.fromkeys(likely or suitable, size)


def _limit(
    inventory: Inventory, storage: str, rows: list[Row], copied: list[tuple[Guest, int]]
) -> None:
    """A thin disk frees less than its size, so a guest that leaves is taken to free nothing."""
    if not any(number(it, "maxdisk") for it in rows):
        return
    name, present = f"disk-{storage}", Counter[int]()
    inventory.limits[name] = Limit(
        "The disks that are on this storage, and the room for more.",
        is_in_bytes=True,
        is_transient=True,
    )
    for guest, size in copied:
        guest.workload.demand[name] = -(-size >> 20) << 20
        present[guest.workload.machine] += guest.workload.demand[name]
    for at, (machine, row) in enumerate(zip(inventory.machines, rows, strict=True)):
        room = int(FULLEST * number(row, "maxdisk") - number(row, "disk"))
        machine.capacity[name] = present[at] + (max(room, 0) >> 20 << 20)
