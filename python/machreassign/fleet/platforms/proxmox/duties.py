"""What a node does besides running guests, which matters to whoever would switch it off."""

from collections import Counter
from dataclasses import replace

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, part, text
from machreassign.model.words import counted

CEPH_STORAGES = ("rbd", "cephfs")


def record_duties(inventory: Inventory, rows: Rows, idle_guests: list[Row]) -> None:
    ceph_clients = {
        text(storage, "node")
        for storage in rows.of_type("storage")
        if storage.get("plugintype") in CEPH_STORAGES
    }
    templates = Counter(text(row, "node") for row in idle_guests if number(row, "template"))
    stopped = Counter(text(row, "node") for row in idle_guests) - templates
    for machine in inventory.machines:
        duties = []
        gathered = part(rows.nodes, machine.name)
        if gathered.get("ceph"):
            duties.append("serves Ceph")
        # Only the gathering script sees Ceph's daemons. A plain export shows who uses Ceph.
        elif "ceph" not in gathered and machine.name in ceph_clients:
            duties.append("has Ceph storage, and may serve it")
        if stopped[machine.name]:
            duties.append(f"holds {counted(stopped[machine.name], 'stopped guest')}")
        if templates[machine.name]:
            duties.append(f"holds {counted(templates[machine.name], 'template')}")
        machine.facts = replace(machine.facts, duties=tuple(duties))
