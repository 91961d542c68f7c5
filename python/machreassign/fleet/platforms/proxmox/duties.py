"""What a node holds besides running guests, which matters to whoever would switch it off."""

from collections import defaultdict
from collections.abc import Mapping

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.proxmox.guests import GuestRecord
from machreassign.fleet.platforms.proxmox.node_storages import NodeStorages
from machreassign.fleet.platforms.proxmox.rows import number
from machreassign.fleet.platforms.stopped import Disks, Stopped, record_stopped
from machreassign.model.words import a_few


def record_replicas(
    inventory: Inventory, storages: NodeStorages, guests: list[GuestRecord]
) -> None:
    replicas_on = defaultdict(list)
    for guest in guests:
        for node in storages.replica_nodes(guest):
            replicas_on[node].append(guest.name)
    for machine in inventory.machines:
        if names := replicas_on.get(machine.name):
            machine.add_duty(f"holds a replica of {a_few(names)}")


def record_idle_guests(
    inventory: Inventory,
    storages: NodeStorages,
    idle: list[GuestRecord],
    node_of: Mapping[str, int],
) -> None:
    stopped = [
        Stopped(
            guest.name,
            node_of[guest.vmid],
            _whereabouts(storages, guest),
            is_template=bool(number(guest.row, "template")),
        )
        for guest in idle
    ]
    record_stopped(inventory, stopped)


def _whereabouts(storages: NodeStorages, guest: GuestRecord) -> Disks:
    disks = storages.disks_only_on_its_node(guest)
    if disks is None:
        return Disks.UNKNOWN
    return Disks.ONLY_THERE if disks else Disks.ELSEWHERE
