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
from machreassign.fleet.platforms.proxmox.guests import Disk, Guest, storage_of
from machreassign.fleet.platforms.proxmox.node_storages import NodeStorages, Storages
from machreassign.fleet.platforms.proxmox.rows import Row, number

FULLEST = 0.9
"""How far a move may fill a storage. A full one gives all its guests I/O errors."""
MOST_STORAGES = 24
"""Each is a resource, and each resource slows the search. A guest on any further one is held."""
COPYABLE_KINDS = ("dir", "btrfs", "zfspool", "lvmthin", "lvm", "")
"""Proxmox copies from no other kind of local storage. The last is one that is not named."""
KINDS_THAT_COPY_SNAPSHOTS = ("zfspool", "btrfs")


def confine_to_storage(inventory: Inventory, storages: NodeStorages, guests: list[Guest]) -> None:
    """`guests` includes the stopped ones that HA takes along."""
    storages_of = [storages.available_on(machine.name) for machine in inventory.machines]
    # By local storage, the bytes that a move of each workload would copy.
    copied: dict[str, Counter[Workload]] = defaultdict(Counter)
    for guest in guests:
        workload = guest.workload
        if workload.machine == NOWHERE:
            continue
        own = storages.available_on(guest.node)
        disks = [disk for disk in storages.disks_to_move(guest) if disk.storage in own]
        local = [disk for disk in disks if storages.is_local(guest, disk.volume)]
        if reason := inventory.first_reason(_reasons_to_hold(storages, guest, local)):
            inventory.hold([workload], reason)
        needed = {disk.storage for disk in disks} | set(map(storage_of, guest.snippets()))
        reaching = _reaching(inventory, storages_of, guest, needed & own.keys())
        inventory.confine(workload, reaching, "storage")
        if storages.replication_jobs(guest):
            ends = {guest.node, *storages.replica_nodes(guest)}
            nodes = where(machine.name in ends for machine in inventory.machines)
            inventory.confine(workload, nodes, "replication")
        to_copy = [disk for disk in local if not storages.is_replicated(guest, disk)]
        for name, size in _bytes_by_storage(to_copy, own).items():
            copied[name][workload] += size
    _limit_disk_space(inventory, storages_of, copied)
    available = [row for node in storages_of for row in node.values()]
    if available and not any(number(row, "shared") for row in available):
        inventory.note("No storage is shared, so each move copies the guest's disks.")


def _reasons_to_hold(storages: NodeStorages, guest: Guest, local: list[Disk]) -> dict[str, bool]:
    """Proxmox finds some of these only after it has shut a container down."""
    return {
        "device": any(not disk.storage and not disk.is_shared for disk in guest.disks),
        "local-cd": any(disk.is_image for disk in local),
        "snapshot": any(_is_held_by_snapshots(storages, guest, disk) for disk in local),
        "linked-clone": any(disk.is_linked_clone for disk in local),
        "storage-kind": bool(guest.config)
        and any(storages.kind_of(guest, disk) not in COPYABLE_KINDS for disk in local),
        "snippet": storages.has_local_snippet(guest),
    }


def _is_held_by_snapshots(storages: NodeStorages, guest: Guest, disk: Disk) -> bool:
    if not disk.has_snapshots or disk.is_cd or storages.is_replicated(guest, disk):
        return False
    if guest.moves_live:
        return True
    kind = storages.kind_of(guest, disk)
    return kind not in KINDS_THAT_COPY_SNAPSHOTS and not disk.volume.endswith(".qcow2")


def _bytes_by_storage(disks: list[Disk], own: Storages) -> dict[str, int]:
    """A disk of unknown size may be all that its storage holds."""
    sizes = Counter[str]()
    for disk in disks:
        sizes[disk.storage] += disk.size or 0
    for name in {disk.storage for disk in disks if disk.size is None and not disk.is_cd}:
        sizes[name] = max(sizes[name], int(number(own[name], "disk")))
    return sizes


def _reaching(
    inventory: Inventory, storages_of: list[Storages], guest: Guest, needed: set[str]
) -> int:
    refused = guest.nodes_refused_for("unavailable_storages")
    return where(
        needed <= storages.keys() and node.name not in refused
        for node, storages in zip(inventory.machines, storages_of, strict=True)
    )


def _limit_disk_space(
    inventory: Inventory, storages_of: list[Storages], copied: dict[str, Counter[Workload]]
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
