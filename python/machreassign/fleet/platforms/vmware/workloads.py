"""From the rows of vInfo to workloads."""

from collections import Counter
from collections.abc import Callable
from functools import cache

from machreassign.fleet.platforms.bit_sets import where
from machreassign.fleet.platforms.inventory import (
    MIB,
    MILLICORES,
    NOWHERE,
    Inventory,
    Workload,
    unique,
)
from machreassign.fleet.platforms.virtual import migration_cost
from machreassign.fleet.platforms.vmware.cluster_hosts import Clusters
from machreassign.fleet.platforms.vmware.rows import Row, Vms

STATES_ON = ("poweredon", "on")
STATES_OFF = ("poweredoff", "off", "suspended", "")
CLUSTER_AGENTS = ("vCLS-", "vCLS (")
"""How the names of vSphere's own VMs begin, which it places by itself."""


def running_and_stopped(inventory: Inventory, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """It counts the stopped as left out. Of a VM that several files list, the last row counts."""
    running: dict[object, Row] = {}
    stopped: dict[object, Row] = {}
    for position, row in enumerate(rows):
        key = (row["server"], row["id"], row["name"]) if row["id"] else position
        if why := _why_left_out(row):
            inventory.left_out[why] += 1
            stopped[key] = row
        else:
            running[key] = row
    return list(running.values()), list(stopped.values())


def is_fault_tolerant(vm: Row) -> bool:
    return vm["tolerance"].lower() not in ("", "notconfigured", "disabled")


def add_workloads(
    inventory: Inventory,
    host_rows: list[Row],
    vm_rows: list[Row],
    homes: list[int],
    clusters: Clusters,
) -> Vms:
    """`homes` has the host of each VM."""
    hosts_large_enough = _size_filter(host_rows)
    vms = {}
    for name, row, home in zip(_distinct_names(vm_rows), vm_rows, homes, strict=True):
        vm = _workload(name, row, home)
        vms[vm] = row
        if home == NOWHERE:
            vm.allowed = clusters.hosts_for(row.cluster)
            inventory.hold([vm], "unlisted" if row["host"] else "no-host")
            continue
        cluster = clusters.around(home)
        large_enough = hosts_large_enough(vm.demand["cpu"], vm.demand["memory"])
        vm.allowed = (cluster & large_enough) | (1 << home)
        vm.is_daemon = row["name"].startswith(CLUSTER_AGENTS)
        if reason := inventory.first_reason(_reasons_to_hold(vm, row, cluster)):
            inventory.hold([vm], reason)
    inventory.workloads = list(vms)
    return vms


def _why_left_out(row: Row) -> str:
    """Nothing if the VM runs."""
    state = row["power"].lower().replace(" ", "")
    if state not in STATES_ON and state not in STATES_OFF:
        row.refuse("power", "poweredOn, poweredOff or suspended")
    is_template = row.flag("template")
    is_placeholder = row.flag("placeholder")
    if is_template:
        return "templates"
    if is_placeholder:
        return "SRM placeholders"
    return "not powered on" if state in STATES_OFF else ""


def _distinct_names(rows: list[Row]) -> list[str]:
    counts = Counter(row["name"] for row in rows)
    taken = set[str]()
    names = []
    for row in rows:
        name = row["name"] or "VM"
        if counts[name] > 1:
            name += f" ({row['id'] or row['cluster'] or row['host']})"
        names.append(unique(name, taken))
    return names


def _workload(name: str, row: Row, home: int) -> Workload:
    demand = {"cpu": MILLICORES * row.count("cpus"), "memory": MIB * row.count("memory")}
    move_cost = migration_cost(demand["memory"])
    return Workload(name, home, demand, id=row["id"], vm=row["name"], move_cost=move_cost)


def _size_filter(host_rows: list[Row]) -> Callable[[int, int], int]:
    """A function from a VM's CPU and memory to the hosts that are at least as large."""
    most_cpu = [MILLICORES * _threads(row) for row in host_rows]
    most_memory = [MIB * row.count("memory") for row in host_rows]

    @cache
    def hosts_large_enough(cpu: int, memory: int) -> int:
        with_cpu = where(cpu <= most for most in most_cpu)
        return with_cpu & where(memory <= most for most in most_memory)

    return hosts_large_enough


def _threads(host: Row) -> int:
    """A host that does not say whether it has hyperthreading is taken not to."""
    cores = host.count("cores")
    return 2 * cores if host.flag("threading") else cores


def _reasons_to_hold(vm: Workload, row: Row, cluster: int) -> dict[str, object]:
    return {
        "no-cluster": not cluster,
        "disconnected": row["connection"].lower() not in ("", "connected"),
        "fault-tolerance": is_fault_tolerant(row),
        "passthrough": row.flag("passthrough"),
        "no-size": not all(vm.demand.values()),
    }
