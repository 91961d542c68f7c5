"""From the rows of a Proxmox export to an inventory."""

import math
import re

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import Export
from machreassign.fleet.platforms.inventory import (
    NOWHERE,
    Inventory,
    Machine,
    Workload,
)
from machreassign.fleet.platforms.proxmox import compatibility as hardware
from machreassign.fleet.platforms.proxmox import duties, storage
from machreassign.fleet.platforms.proxmox import high_availability as rules
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, part, text
from machreassign.fleet.platforms.virtual import migration_cost
from machreassign.model.words import a_few

COMMAND = "pvesh get /cluster/resources --output-format json"
RESTART_COST = 5
"""A container cannot move live, so its move costs this many times more."""
SETTLED_HA = ("", "started", "ignored")


def read(export: Export, inventory: Inventory) -> None:
    rows = Rows.of(export)
    nodes = {text(it, "node"): it for it in rows.of_type("node")}
    listed = {
        text(it, "vmid") or text(it, "id").rpartition("/")[2]: it
        for it in rows.of_type("qemu", "lxc")
    }
    if not nodes or not listed:
        raise InputError(
            f"{export.where}: expected nodes and guests; found no "
            f"{'guest' if nodes else 'node'}. Run: {COMMAND}"
        )
    if "" in nodes:
        raise InputError(
            f"{export.where}, {text(nodes[''], 'id') or 'a node'}, node: expected a name; "
            "found none"
        )
    if not any(number(node, "maxmem") for node in nodes.values()):
        raise InputError(
            f"{export.where}: no node has its sizes, which takes the Sys.Audit privilege. Run "
            f"as root: {COMMAND}"
        )
    inventory.machines = [_machine(name, nodes[name]) for name in sorted(nodes)]
    index_of = {machine.name: index for index, machine in enumerate(inventory.machines)}
    guests = {}
    for vmid, row in sorted(listed.items(), key=lambda it: (len(it[0]), it[0])):
        if workload := _workload(inventory, vmid, row, index_of.get(text(row, "node"), NOWHERE)):
            guests[vmid] = Guest(
                workload, row, *(part(rows.guests, vmid, it) for it in ("config", "migrate"))
            )
    inventory.workloads = [it.workload for it in guests.values()]
    if unlisted := sorted({text(it.row, "node") for it in guests.values()} - set(nodes)):
        inventory.note(f"Guests run on nodes that are not listed: {a_few(unlisted)}.")
    hardware.apply(inventory, rows, [nodes[it] for it in sorted(nodes)], list(guests.values()))
    _measure(inventory, [nodes[it] for it in sorted(nodes)], list(guests.values()))
    storage.apply(inventory, rows, guests)
    homes = {vmid: index_of.get(text(row, "node"), NOWHERE) for vmid, row in listed.items()}
    rules.apply(inventory, rows, guests, homes)
    inventory.quorum = len(nodes) // 2 + 1 if len(nodes) > 1 else 0
    duties.apply(inventory, rows, [row for vmid, row in listed.items() if vmid not in guests])
    _note(inventory, rows, list(guests.values()))


def _machine(name: str, node: Row) -> Machine:
    capacity = {"cpu": int(1000 * number(node, "maxcpu")), "memory": int(number(node, "maxmem"))}
    if (status := text(node, "status")) == "offline":
        return Machine(name, capacity, "down")
    if status == "unknown" or not all(capacity.values()):
        return Machine(name, capacity, "cordoned")
    return Machine(name, capacity, "evacuate" if node.get("hastate") == "maintenance" else "open")


def _workload(inventory: Inventory, vmid: str, guest: Row, machine: int) -> Workload | None:
    host = None if machine == NOWHERE else inventory.machines[machine]
    status, memory, cores = (
        text(guest, "status"),
        int(number(guest, "maxmem")),
        number(guest, "maxcpu"),
    )
    is_recovered = (
        host
        and host.availability == "down"
        and text(guest, "hastate") in ("started", "fence", "recovery")
        and memory
    )
    if number(guest, "template"):
        inventory.left_out["templates"] += 1
        return None
    if status in ("", "stopped", "unknown") and not is_recovered:
        inventory.left_out["of unknown status" if status == "unknown" else "not running"] += 1
        return None
    is_container = guest["type"] == "lxc"
    if is_container and host and 1000 * cores == host.capacity["cpu"]:
        # A container with no limit reports its host's cores.
        cores = max(1, math.ceil(cores * number(guest, "cpu")))
    demand = {"cpu": math.ceil(1000 * cores), "memory": memory}
    workload = Workload(
        f"{text(guest, 'name') or 'guest'} ({vmid})", machine, demand, f"{guest['type']}/{vmid}"
    )
    workload.move_cost = migration_cost(memory) * (RESTART_COST if is_container else 1)
    workload.allowed = inventory.where(
        it is host or all(it.capacity[name] >= demand[name] for name in demand)
        for it in inventory.machines
    )
    workload.held = inventory.first_reason(
        {
            "unlisted": host is None,
            "locked": guest.get("lock"),
            "paused": status == "paused",
            "stalled": status not in ("running", "paused") and not is_recovered,
            "ha-busy": text(guest, "hastate") not in SETTLED_HA and not is_recovered,
            "silent-node": host and host.availability in ("cordoned", "down") and not is_recovered,
        }
    )
    return workload


def _measure(inventory: Inventory, nodes: list[Row], guests: list[Guest]) -> None:
    inventory.cpu_unit = "CPU threads"
    for at, node in enumerate(nodes):
        if inventory.machines[at].availability != "down":
            for resource, amount in _use(node).items():
                inventory.host_use[resource][at] = amount
    for guest in (it for it in guests if text(it.row, "status") not in ("unknown", "stopped")):
        for resource, amount in _use(guest.row).items():
            inventory.use[resource][guest.workload] = amount
        if not guest.is_container and not number(guest.row, "memhost"):
            inventory.understated.add(guest.workload)


def _use(row: Row) -> dict[str, int]:
    """`cpu` is a share of the row's own CPUs, and `memhost` is what the node pays for a VM."""
    use = {"cpu": round(1000 * number(row, "cpu") * number(row, "maxcpu"))} if "cpu" in row else {}
    memory = int(number(row, "memhost") or number(row, "mem"))
    return use | ({"memory": memory} if memory else {})


def _note(inventory: Inventory, rows: Rows, guests: list[Guest]) -> None:
    if containers := sum(it.is_container and not it.workload.held for it in guests):
        inventory.note(
            f"Containers restart when they move, so their moves cost more: {containers:,}."
        )
    knows_rules = (
        rows.is_gathered or rows.has_empty_list or rows.having("rule") or rows.having("sid")
    )
    missing = {
        "HA rules": any(it.row.get("hastate") for it in guests) and not knows_rules,
        "replication": not rows.is_gathered and not rows.having("guest", "target"),
        "each guest's disks, devices, bridges and CPU type": any(
            not it.config and not it.workload.held for it in guests
        ),
    }
    inventory.not_checked(
        [it for it in missing if missing[it]],
        "To supply them, export with the script that `machreassign import --proxmox-script` "
        "prints.",
    )
    if re.search(r"ha-auto-rebalance\W+(1|true)", rows.scheduling, re.IGNORECASE):
        inventory.note(
            "HA rebalances its guests by itself (ha-auto-rebalance), and may undo the moves."
        )
    if any("plb_" in text(it.row, "tags") for it in guests):
        inventory.note("Guests have ProxLB's tags. If it is running, it may undo the moves.")
