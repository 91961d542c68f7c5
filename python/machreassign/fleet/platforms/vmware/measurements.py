"""The measurements in vHost, vCPU and vMemory."""

import re

from machreassign.fleet.platforms.inventory import Inventory, Workload
from machreassign.fleet.platforms.vmware.sheets import Row, Sheets, rows_of_vms


def apply(
    inventory: Inventory, sheets: Sheets, hosts: list[Row], guests: dict[Workload, Row]
) -> None:
    """CPU is measured in MHz, so it is of no use unless every host's speed is known."""
    inventory.cpu_unit = "cores"
    has_speeds = all(it.count("speed") for it in hosts)
    for at, (machine, host) in enumerate(zip(inventory.machines, hosts, strict=True)):
        wholes = {"memory": machine.capacity["memory"]}
        if has_speeds:
            machine.speed = host.count("speed")
            wholes["cpu"] = host.count("cores") * machine.speed
        for resource, whole in wholes.items():
            if host[f"{resource}_percent"]:
                inventory.host_use[resource][at] = int(whole * _share(host, f"{resource}_percent"))
    for resource, scale in (("cpu", int(has_speeds)), ("memory", 1 << 20)):
        for workload, row in rows_of_vms(sheets.get(f"v{resource}", []), guests):
            if scale and row[f"{resource}_use"]:
                inventory.use[resource][workload] = row.count(f"{resource}_use") * scale


def _share(host: Row, column: str) -> float:
    if not (match := re.fullmatch(r"([0-9]{1,3}([.,][0-9]{1,20})?) ?%?", host[column])):
        host.refuse(column, "a percentage")
    return float(match[1].replace(",", ".")) / 100
