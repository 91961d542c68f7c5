"""Which nodes can reach a guest's disks, or have room for a copy of them."""

from collections import Counter, defaultdict

from machreassign.fleet.platforms.bit_sets import where
from machreassign.fleet.platforms.inventory import (
    MIB,
    NOWHERE,
    AddedResource,
    Inventory,
    Workload,
)
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, text

FULLEST = 0.9
"""How far a move may fill a storage. A full one gives all its guests I/O errors."""
LEAST_WRITTEN = 0.02
"""A guest is not on a storage that holds less than this share of its disk."""
MOST_STORAGES = 24
"""Each is a resource, and each resource slows the search. A guest on any further one is held."""

Storages = dict[str, Row]
"""Those that one node has, by name."""


def confine_to_storage(inventory: Inventory, rows: Rows, guests: list[Guest]) -> None:
    listed = rows.of_type("storage")
    storages_of = _storages_of_nodes(inventory, listed)
    replicated_to = _replication_nodes(inventory, rows)
    # By local storage, the bytes that a move of each guest would copy.
    copied: dict[str, dict[Workload, int]] = defaultdict(dict)
    for guest in guests:
        workload = guest.workload
        if workload.machine == NOWHERE:
            continue
        own = storages_of[workload.machine]
        sizes = _stated_sizes(guest, own) if guest.config else _guessed_sizes(guest, own)
        if _has_local_cd(guest, own):
            inventory.hold([workload], "local-cd")
        inventory.confine(workload, _reaching(inventory, storages_of, guest, set(sizes)), "storage")
        if guest.vmid in replicated_to:
            inventory.confine(workload, replicated_to[guest.vmid], "replication")
            continue
        local = [name for name in sizes if not number(own[name], "shared")]
        if local and "parent" in guest.config and not guest.is_container:
            inventory.hold([workload], "snapshot")
        for name in local:
            copied[name][workload] = sizes[name]
    _limit_disk_space(inventory, storages_of, copied)
    if listed and not any(number(row, "shared") for row in listed):
        inventory.note("No storage is shared, so each move copies the guest's disks.")


def _storages_of_nodes(inventory: Inventory, listed: list[Row]) -> list[Storages]:
    by_node: dict[str, Storages] = defaultdict(dict)
    for row in listed:
        if row.get("status", "available") == "available":
            by_node[text(row, "node")][text(row, "storage")] = row
    return [by_node[machine.name] for machine in inventory.machines]


def _replication_nodes(inventory: Inventory, rows: Rows) -> dict[str, int]:
    """By the number of each replicated guest, the nodes that have its disks."""
    nodes_of: dict[str, int] = defaultdict(int)
    for job in rows.having("guest", "target"):
        ends = (text(job, "source"), text(job, "target"))
        nodes_of[text(job, "guest")] |= where(node.name in ends for node in inventory.machines)
    return nodes_of


def _stated_sizes(guest: Guest, own: Storages) -> dict[str, int]:
    """The bytes of the guest's disks on each storage."""
    sizes = Counter[str]()
    for disk in guest.disks():
        if disk.storage in own:
            sizes[disk.storage] += disk.size
    return sizes


def _guessed_sizes(guest: Guest, own: Storages) -> dict[str, int]:
    """Without its configuration, a guest counts as being on every storage that it could be on."""
    size = int(number(guest.row, "maxdisk"))
    content = "rootdir" if guest.is_container else "images"
    suitable = [name for name, row in own.items() if content in (text(row, "content") or content)]
    likely = [name for name in suitable if _may_hold(own[name], size)]
    return dict.fromkeys(likely or suitable, size)


def _may_hold(storage: Row, disk_size: int) -> bool:
    if number(storage, "shared") or "disk" not in storage:
        return True
    return number(storage, "disk") > LEAST_WRITTEN * disk_size


def _has_local_cd(guest: Guest, own: Storages) -> bool:
    return any(
        disk.is_cd and disk.storage in own and not number(own[disk.storage], "shared")
        for disk in guest.disks()
    )


def _reaching(
    inventory: Inventory, storages_of: list[Storages], guest: Guest, needed: set[str]
) -> int:
    return where(
        needed <= storages.keys() and not guest.objections_to(node.name).get("unavailable_storages")
        for node, storages in zip(inventory.machines, storages_of, strict=True)
    )


def _limit_disk_space(
    inventory: Inventory, storages_of: list[Storages], copied: dict[str, dict[Workload, int]]
) -> None:
    if not inventory.heeds("disk-space"):
        return
    names = sorted(copied)
    for name in names[:MOST_STORAGES]:
        on_each_node = [storages.get(name, {}) for storages in storages_of]
        if any(number(storage, "maxdisk") for storage in on_each_node):
            _add_resource(inventory, f"disk-{name}", on_each_node, copied[name])
    for name in names[MOST_STORAGES:]:
        inventory.hold(copied[name], "disk-space")


def _add_resource(
    inventory: Inventory, resource: str, on_each_node: list[Row], sizes: dict[Workload, int]
) -> None:
    """A thin disk frees less than its size, so a guest that leaves is taken to free nothing."""
    inventory.added_resources[resource] = AddedResource(
        "The disks that are on this storage, and the room for more.",
        is_in_bytes=True,
        is_transient=True,
    )
    present = Counter[int]()
    for workload, size in sizes.items():
        rounded_up = (size + MIB - 1) // MIB * MIB
        workload.set_demand(resource, rounded_up)
        present[workload.machine] += rounded_up
    for index, storage in enumerate(on_each_node):
        room = max(int(FULLEST * number(storage, "maxdisk") - number(storage, "disk")), 0)
        inventory.machines[index].capacity[resource] = present[index] + room // MIB * MIB
