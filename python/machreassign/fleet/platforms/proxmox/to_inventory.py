"""From the rows of a Proxmox export to an inventory."""

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import Export
from machreassign.fleet.platforms.inventory import (
    MILLICORES,
    NOWHERE,
    Inventory,
    Machine,
    Processors,
    Workload,
)
from machreassign.fleet.platforms.proxmox.caveats import note_caveats
from machreassign.fleet.platforms.proxmox.ceph import keep_ceph_nodes
from machreassign.fleet.platforms.proxmox.compatibility import confine_to_compatible_nodes
from machreassign.fleet.platforms.proxmox.devices import hold_for_devices
from machreassign.fleet.platforms.proxmox.duties import record_idle_guests, record_replicas
from machreassign.fleet.platforms.proxmox.fields import act_on_fields
from machreassign.fleet.platforms.proxmox.guests import Guest, GuestRecord
from machreassign.fleet.platforms.proxmox.high_availability import HighAvailability
from machreassign.fleet.platforms.proxmox.measurements import record_measurements
from machreassign.fleet.platforms.proxmox.node_storages import NodeStorages
from machreassign.fleet.platforms.proxmox.proxlb_tags import follow_tags, tagged_affinities
from machreassign.fleet.platforms.proxmox.quorum import set_quorum
from machreassign.fleet.platforms.proxmox.restarts import record_restarts
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, part, text
from machreassign.fleet.platforms.proxmox.storage import confine_to_storage
from machreassign.fleet.platforms.proxmox.workloads import why_left_out, workload_of
from machreassign.fleet.platforms.virtual import keep_together
from machreassign.model.words import a_few

EXPORT_COMMAND = "pvesh get /cluster/resources --output-format json"


def read(export: Export, inventory: Inventory) -> None:
    """The order matters: a guest that is held for several reasons is told the first."""
    rows = Rows.of(export)
    node_rows = _node_rows(rows)
    guest_rows = _guest_rows(rows)
    _check_complete(export.name, node_rows, guest_rows)

    inventory.machines = [
        _machine(row, part(rows.nodes, text(row, "node"), "cpuinfo")) for row in node_rows
    ]
    inventory.cpu_unit = "CPU threads"
    set_quorum(inventory, rows)
    index_of = {machine.name: index for index, machine in enumerate(inventory.machines)}
    node_of = {vmid: index_of.get(text(row, "node"), NOWHERE) for vmid, row in guest_rows.items()}
    records = [GuestRecord(vmid, row, part(rows.guests, vmid)) for vmid, row in guest_rows.items()]
    guests, idle = _add_workloads(inventory, records, node_of)
    high_availability = HighAvailability(inventory, rows, guests, node_of)
    storages = NodeStorages(rows)

    hold_for_devices(inventory, guests)
    act_on_fields(inventory, rows, guests)
    confine_to_compatible_nodes(inventory, rows, node_rows, guests)
    record_measurements(inventory, node_rows, guests)
    confine_to_storage(inventory, storages, guests + _taken_along(high_availability, idle))
    _add_rules(inventory, high_availability, guests)
    record_restarts(inventory, rows, storages, guests)
    keep_ceph_nodes(inventory, rows)
    record_replicas(inventory, storages, records)
    record_idle_guests(inventory, storages, idle, node_of)
    note_caveats(inventory, rows, guests)


def _node_rows(rows: Rows) -> list[Row]:
    """In the order of their names. Of a node that several files list, the last row counts."""
    by_name = {text(row, "node"): row for row in rows.of_type("node")}
    return [by_name[name] for name in sorted(by_name)]


def _guest_rows(rows: Rows) -> dict[str, Row]:
    """By their numbers, in rising order."""
    by_vmid = {
        text(row, "vmid") or text(row, "id").rpartition("/")[2]: row
        for row in rows.of_type("qemu", "lxc")
    }
    return {vmid: by_vmid[vmid] for vmid in sorted(by_vmid, key=lambda vmid: (len(vmid), vmid))}


def _check_complete(export_name: str, node_rows: list[Row], guest_rows: dict[str, Row]) -> None:
    if not node_rows or not guest_rows:
        raise InputError(
            f"{export_name}: expected nodes and guests; found no "
            f"{'guest' if node_rows else 'node'}. Run: {EXPORT_COMMAND}"
        )
    for row in node_rows:
        if not text(row, "node"):
            raise InputError(
                f"{export_name}, {text(row, 'id') or 'a node'}, node: expected a name; found none"
            )
    if not any(number(row, "maxmem") for row in node_rows):
        raise InputError(
            f"{export_name}: no node has its sizes, which takes the Sys.Audit privilege. Run "
            f"as root: {EXPORT_COMMAND}"
        )


def _machine(row: Row, cpu: Row) -> Machine:
    capacity = {
        "cpu": int(MILLICORES * number(row, "maxcpu")),
        "memory": int(number(row, "maxmem")),
    }
    status = text(row, "status")
    if status == "offline":
        availability = "down"
    elif status == "unknown" or not all(capacity.values()):
        availability = "cordoned"
    elif row.get("hastate") == "maintenance":
        availability = "evacuate"
    else:
        availability = "open"
    labels = {
        "cpu_model": text(cpu, "model"),
        "sockets": text(cpu, "sockets"),
        "cores": text(cpu, "cores"),
        "threads": text(row, "maxcpu"),
    }
    processors = Processors(int(number(cpu, "sockets")), int(number(cpu, "cores")))
    return Machine(
        text(row, "node"),
        capacity,
        availability,
        labels=labels,
        processors=processors if processors.sockets and processors.cores else None,
    )


def _add_workloads(
    inventory: Inventory, records: list[GuestRecord], node_of: dict[str, int]
) -> tuple[list[Guest], list[GuestRecord]]:
    """Gives the guests that take room, and those that were left out."""
    guests, idle = [], []
    for record in records:
        if why := why_left_out(inventory, record.row, node_of[record.vmid]):
            inventory.left_out[why] += 1
            idle.append(record)
        else:
            guests.append(_guest(record, workload_of(inventory, record, node_of[record.vmid])))
    inventory.workloads = [guest.workload for guest in guests]
    unlisted = {guest.node for guest in guests if guest.workload.machine == NOWHERE}
    if unlisted:
        inventory.note(f"Guests run on nodes that are not listed: {a_few(sorted(unlisted))}.")
    return guests, idle


def _guest(record: GuestRecord, workload: Workload) -> Guest:
    return Guest(record.vmid, record.row, record.gathered, workload)


def _taken_along(high_availability: HighAvailability, idle: list[GuestRecord]) -> list[Guest]:
    """The stopped guests that HA moves, disks and all, when it moves a running partner."""
    return [
        _guest(record, partner)
        for record in idle
        if (partner := high_availability.partner_of(record.vmid))
    ]


def _add_rules(
    inventory: Inventory, high_availability: HighAvailability, guests: list[Guest]
) -> None:
    follow_tags(inventory, guests)
    high_availability.follow_groups()
    high_availability.follow_rules()
    keep_together(inventory, high_availability.affinities + tagged_affinities(guests))
