"""The measurements in vHost, vCPU and vMemory."""

from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.inventory import MIB, Inventory
from machreassign.fleet.platforms.vmware.rows import Row, Sheets, Vms, rows_of_vms


def record_measurements(
    inventory: Inventory, sheets: Sheets, host_rows: list[Row], vms: Vms
) -> None:
    _record_memory(inventory, sheets, host_rows, vms)
    # CPU is measured in MHz, so it is of no use unless every host's speed is known.
    if all(row.count("speed") for row in host_rows):
        _record_cpu(inventory, sheets, host_rows, vms)


def _record_memory(inventory: Inventory, sheets: Sheets, host_rows: list[Row], vms: Vms) -> None:
    measured = inventory.measured[Quantity.MEMORY]
    for index, row in enumerate(host_rows):
        if row["memory_percent"]:
            whole = inventory.machines[index].capacity["memory"]
            measured.of_machines[index] = int(whole * row.share("memory_percent"))
    for vm, row in rows_of_vms(sheets, "vmemory", vms):
        if row["memory_use"]:
            measured.of_workloads[vm] = row.count("memory_use") * MIB


def _record_cpu(inventory: Inventory, sheets: Sheets, host_rows: list[Row], vms: Vms) -> None:
    measured = inventory.measured[Quantity.CPU]
    for index, row in enumerate(host_rows):
        inventory.machines[index].speed = row.count("speed")
        if row["cpu_percent"]:
            whole = row.count("cores") * row.count("speed")
            measured.of_machines[index] = int(whole * row.share("cpu_percent"))
    for vm, row in rows_of_vms(sheets, "vcpu", vms):
        if row["cpu_use"]:
            measured.of_workloads[vm] = row.count("cpu_use")
