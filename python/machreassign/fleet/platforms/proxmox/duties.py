"""What a node does besides running guests, which matters to whoever would switch it off."""

from collections import Counter
from dataclasses import replace

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.proxmox.rows import Row, Rows, number, part, text

CEPH_STORAGES = ("rbd", "cephfs")


def apply(inventory: Inventory, rows: Rows, idle: list[Row]) -> None:
    """`idle` are the guests that do not run. Only the gathering script sees Ceph's daemons, so a
    plain export shows no more than that a node uses Ceph."""
    storages = rows.of_type("storage")
    clients = {text(it, "node") for it in storages if it.get("plugintype") in CEPH_STORAGES}
    held = Counter((text(it, "node"), bool(number(it, "template"))) for it in idle)
    for machine in inventory.machines:
        duties = [
            f"holds {count:,} {kind}{'s' * (count > 1)}"
            for is_template, kind in enumerate(("stopped guest", "template"))
            if (count := held[machine.name, bool(is_template)])
        ]
        gathered = part(rows.nodes, machine.name)
        if gathered.get("ceph"):
            duties.insert(0, "serves Ceph")
        elif "ceph" not in gathered and machine.name in clients:
            duties.insert(0, "has Ceph storage, and may serve it")
        if duties:
            machine.facts = replace(machine.facts, duties=tuple(duties))
