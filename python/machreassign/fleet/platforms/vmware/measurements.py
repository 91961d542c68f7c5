"""The measurements in vHost, vCPU and vMemory."""

from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.inventory import MIB, MILLICORES, Inventory
from machreassign.fleet.platforms.vmware.rows import Row, Sheets, Vms, rows_of_vms


def record_measurements(
    inventory: Inventory, sheets: Sheets, host_rows: list[Row], vms: Vms
) -> None:
    _record_memory(inventory, sheets, host_rows, vms)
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
    """It is counted in MHz if every host's speed is known, and else in cores."""
    measured = inventory.measured[Quantity.CPU]
    speeds = {index: row.count("speed") for index, row in enumerate(host_rows)}
    inventory.has_speeds = all(speeds.values())
    for index, row in enumerate(host_rows):
        machine = inventory.machines[index]
        if inventory.has_speeds:
            machine.speed = speeds[index]
        if row["cpu_percent"]:
            whole = row.count("cores") * machine.speed
            measured.of_machines[index] = int(whole * row.share("cpu_percent"))
    for vm, row in rows_of_vms(sheets, "vcpu", vms):
        if not row["cpu_use"]:
            continue
        if inventory.has_speeds:
            measured.of_workloads[vm] = row.count("cpu_use")
        elif speed := speeds.get(vm.machine):
            measured.of_workloads[vm] = row.count("cpu_use") * MILLICORES // speed
