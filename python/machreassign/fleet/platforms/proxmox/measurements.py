"""The use of CPU and memory that the rows of nodes and guests show."""

from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.inventory import MILLICORES, Inventory
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import Row, number, text


def record_measurements(inventory: Inventory, node_rows: list[Row], guests: list[Guest]) -> None:
    for index, row in enumerate(node_rows):
        if not inventory.machines[index].is_down:
            for quantity, amount in _use_in(row).items():
                inventory.measured[quantity].of_machines[index] = amount
    for guest in guests:
        if text(guest.row, "status") in ("unknown", "stopped"):
            continue
        for quantity, amount in _use_in(guest.row).items():
            inventory.measured[quantity].of_workloads[guest.workload] = amount
        if not guest.is_container and not number(guest.row, "memhost"):
            inventory.measured[Quantity.MEMORY].understated.add(guest.workload)


def _use_in(row: Row) -> dict[Quantity, int]:
    """`cpu` is a share of the row's own CPUs, and `memhost` is what the node pays for a VM."""
    use = {}
    if "cpu" in row:
        use[Quantity.CPU] = round(MILLICORES * number(row, "cpu") * number(row, "maxcpu"))
    if memory := int(number(row, "memhost") or number(row, "mem")):
        use[Quantity.MEMORY] = memory
    return use
