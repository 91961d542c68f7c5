"""From the row of a guest to a workload."""

import math

from machreassign.fleet.platforms.bit_sets import where
from machreassign.fleet.platforms.inventory import (
    MILLICORES,
    NOWHERE,
    Inventory,
    Machine,
    Workload,
)
from machreassign.fleet.platforms.proxmox.guests import GuestRecord
from machreassign.fleet.platforms.proxmox.rows import Row, number, text
from machreassign.fleet.platforms.virtual import migration_cost

RESTART_FACTOR = 5
"""A container cannot move live, so its move costs this many times more. More spares containers,
at the price of more moves of VMs."""
SETTLED_HA_STATES = ("", "started", "ignored")
RECOVERING_HA_STATES = ("started", "fence", "recovery")
"""HA restarts a guest elsewhere if it has one of these on a dead node."""


def why_left_out(inventory: Inventory, row: Row, node: int) -> str:
    """Nothing if the guest takes room, or soon will."""
    if number(row, "template"):
        return "templates"
    if _awaits_recovery(row, _host(inventory, node)):
        return ""
    status = text(row, "status")
    if status == "unknown":
        return "of unknown status"
    return "not running" if status in ("", "stopped") else ""


def workload_of(inventory: Inventory, guest: GuestRecord, node: int) -> Workload:
    row = guest.row
    host = _host(inventory, node)
    demand = {"cpu": _millicores(row, host), "memory": int(number(row, "maxmem"))}
    move_cost = migration_cost(demand["memory"])
    if row["type"] == "lxc":
        move_cost *= RESTART_FACTOR
    return Workload(
        name=guest.name,
        machine=node,
        demand=demand,
        id=f"{row['type']}/{guest.vmid}",
        move_cost=move_cost,
        allowed=where(
            machine is host or _is_large_enough(machine, demand) for machine in inventory.machines
        ),
        held=inventory.first_reason(_reasons_to_hold(row, host)),
    )


def _host(inventory: Inventory, node: int) -> Machine | None:
    return None if node == NOWHERE else inventory.machines[node]


def _awaits_recovery(row: Row, host: Machine | None) -> bool:
    if host is None or not host.is_down:
        return False
    return text(row, "hastate") in RECOVERING_HA_STATES and number(row, "maxmem") >= 1


def _millicores(row: Row, host: Machine | None) -> int:
    cores = number(row, "maxcpu")
    # A container with no limit reports its host's cores, so it counts at what it uses.
    if row["type"] == "lxc" and host and MILLICORES * cores == host.capacity["cpu"]:
        cores = max(1, math.ceil(cores * number(row, "cpu")))
    return math.ceil(MILLICORES * cores)


def _is_large_enough(machine: Machine, demand: dict[str, int]) -> bool:
    return all(machine.capacity[resource] >= amount for resource, amount in demand.items())


def _reasons_to_hold(row: Row, host: Machine | None) -> dict[str, object]:
    status = text(row, "status")
    reasons = {"unlisted": host is None, "locked": row.get("lock"), "paused": status == "paused"}
    if _awaits_recovery(row, host):
        return reasons
    return reasons | {
        "stalled": status not in ("running", "paused"),
        "ha-busy": text(row, "hastate") not in SETTLED_HA_STATES,
        "silent-node": host and host.availability in ("cordoned", "down"),
    }
