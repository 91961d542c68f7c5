"""The use of CPU and memory that the rows of nodes and guests show, and its gathered history."""

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity
from machreassign.fleet.history.samples import Collector, Samples, Subject
from machreassign.fleet.platforms.inventory import MILLICORES, Inventory
from machreassign.fleet.platforms.proxmox.guests import Guest
from machreassign.fleet.platforms.proxmox.rows import Row, number, part, text
from machreassign.fleet.platforms.usage_files.rrddata import add_columns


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
    inventory.gathered_usage = _gathered_history(guests)


def _gathered_history(guests: list[Guest]) -> Samples | None:
    collector = Collector("rrddata")
    gathered = [guest for guest in guests if part(guest.gathered, "rrddata")]
    for guest in gathered:
        try:
            for columns in part(guest.gathered, "rrddata").values():
                add_columns(collector, Subject(guest.name), columns)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise InputError(
                f"{guest.name}, rrddata: expected lists of numbers, as the gathering script writes "
                "them. Gather the export again"
            ) from None
    return collector.samples() if gathered else None


def _use_in(row: Row) -> dict[Quantity, int]:
    """`cpu` is a share of the row's own CPUs, and `memhost` is what the node pays for a VM."""
    use = {}
    if "cpu" in row:
        use[Quantity.CPU] = round(MILLICORES * number(row, "cpu") * number(row, "maxcpu"))
    if memory := int(number(row, "memhost") or number(row, "mem")):
        use[Quantity.MEMORY] = memory
    return use
