"""What VMs and resource pools reserve. Unlike what is configured, it is never overcommitted."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.bit_sets import members_of
from machreassign.fleet.platforms.inventory import (
    MIB,
    NOWHERE,
    AddedResource,
    Inventory,
    Workload,
    hosts_of,
)
from machreassign.fleet.platforms.vmware.cluster_hosts import Clusters
from machreassign.fleet.platforms.vmware.rows import Row, Sheets, Vms, rows_of_vms
from machreassign.fleet.platforms.vmware.workloads import is_fault_tolerant

ROOT_POOL = "/Resources/"


@dataclass(frozen=True)
class _Kind:
    """CPU in MHz, or memory in MiB, as the sheets have them."""

    quantity: Quantity
    resource: AddedResource
    unit: int
    """In the inventory's amounts."""
    of_host: Callable[[Row], int]

    def column(self, prefix: str) -> str:
        return f"{prefix}_{self.quantity.value}"


CPU = _Kind(
    Quantity.CPU,
    AddedResource("Reserved CPU, in MHz. It is never overcommitted."),
    unit=1,
    of_host=lambda host: host.count("cores") * host.count("speed"),
)
MEMORY = _Kind(
    Quantity.MEMORY,
    AddedResource("Reserved memory. It is never overcommitted.", is_in_bytes=True),
    unit=MIB,
    of_host=lambda host: host.count("memory"),
)


def record_reservations(
    inventory: Inventory, sheets: Sheets, clusters: Clusters, host_rows: list[Row], vms: Vms
) -> None:
    reserved = {MEMORY: _reserved_memory(sheets, vms), CPU: _reserved_cpu(sheets, host_rows, vms)}
    if not all(row.count("speed") for row in host_rows) and (unchecked := reserved.pop(CPU)):
        message = "VMs reserve CPU, which is not checked, as vHost lacks the speed of some hosts."
        inventory.doubt(("survives", "free", "fit"), message, hosts_of(unchecked))
    for kind, amounts in reserved.items():
        if not amounts and "vrp" not in sheets:
            continue
        capacities = [
            int(kind.of_host(row) * _reservable_share(kind, clusters.settings_at(index)))
            for index, row in enumerate(host_rows)
        ]
        if amounts:
            _add_resource(inventory, kind, amounts, capacities)
        of_clusters = Counter[int]()
        for vm, amount in amounts.items():
            if vm.machine != NOWHERE:
                of_clusters[clusters.around(vm.machine)] += amount
        for hosts, unused in _unused_in_pools(kind, sheets, clusters, vms, amounts).items():
            total = of_clusters[hosts] + unused
            _keep_for_pools(inventory, clusters, hosts, total, capacities)


def _reserved_memory(sheets: Sheets, vms: Vms) -> dict[Workload, int]:
    """Of the VMs that reserve any. A host must be able to reserve their overhead too."""
    reserved = {
        vm: row.count("memory")
        for vm, row in vms.items()
        if _is_latency_sensitive(row) or is_fault_tolerant(row)
    }
    overheads = {}
    for vm, row in rows_of_vms(sheets, "vmemory", vms):
        amount = vms[vm].count("memory") if row.flag("reserves_all") else row.count("reservation")
        if amount or vm in reserved:
            reserved[vm] = max(amount, reserved.get(vm, 0))
            overheads[vm] = row.count("overhead")
    return {vm: amount + overheads.get(vm, 0) for vm, amount in reserved.items()}


def _reserved_cpu(sheets: Sheets, host_rows: list[Row], vms: Vms) -> dict[Workload, int]:
    """A VM of high latency sensitivity has whole cores to itself, unless vCPU shows less."""
    reserved = {
        vm: row.count("cpus") * host_rows[vm.machine].count("speed")
        for vm, row in vms.items()
        if _is_latency_sensitive(row) and vm.machine != NOWHERE
    }
    for vm, row in rows_of_vms(sheets, "vcpu", vms):
        if row["reservation"]:
            reserved[vm] = row.count("reservation")
    return {vm: amount for vm, amount in reserved.items() if amount}


def _is_latency_sensitive(vm: Row) -> bool:
    return vm["latency"].lower().startswith("high")


def _reservable_share(kind: _Kind, settings: Row) -> Fraction:
    """ESXi keeps some for itself. vCluster says how much is left on the hosts that are up."""
    left = settings.count(kind.column("effective")) * (settings.count("host_count") or 1)
    whole = settings.count(kind.column("total")) * (settings.count("effective_hosts") or 1)
    return Fraction(left, whole) if 0 < left < whole else Fraction(1)


def _add_resource(
    inventory: Inventory, kind: _Kind, amounts: dict[Workload, int], capacities: list[int]
) -> None:
    name = kind.quantity.reserved_name
    inventory.added_resources[name] = kind.resource
    granted = Counter[int]()
    for vm, amount in amounts.items():
        vm.set_demand(name, amount * kind.unit)
        granted[vm.machine] += amount
    for index, machine in enumerate(inventory.machines):
        # The capacity is an estimate, and what a host has granted is a fact.
        machine.capacity[name] = max(capacities[index], granted[index]) * kind.unit


def _unused_in_pools(
    kind: _Kind, sheets: Sheets, clusters: Clusters, vms: Vms, amounts: dict[Workload, int]
) -> Counter[int]:
    """By the hosts of a cluster, what its pools reserve beyond what their VMs do."""
    of_vms = Counter[str]()
    for vm, amount in amounts.items():
        of_vms[_topmost_pool(vms[vm]["pool"])] += amount
    unused = Counter[int]()
    for row in {(row["server"], row["pool"]): row for row in sheets.get("vrp", ())}.values():
        path = row["pool"]
        # A pool's reservation covers those of the pools within it.
        if path and path == _topmost_pool(path):
            hosts = clusters.at_path(path.partition(ROOT_POOL)[0], row["server"])
            unused[hosts] += max(row.count(kind.column("pool")) - of_vms[path], 0)
    del unused[0]
    return +unused


def _topmost_pool(path: str) -> str:
    """The pool directly under the cluster that this one lies in. Nothing for the cluster's own."""
    cluster, _, pools = path.partition(ROOT_POOL)
    return f"{cluster}{ROOT_POOL}{pools.partition('/')[0]}" if pools else ""


def _keep_for_pools(
    inventory: Inventory, clusters: Clusters, hosts: int, total: int, capacities: list[int]
) -> None:
    """Any of the hosts may be those that stay, so the smallest are counted."""
    sums = accumulate(sorted(capacities[index] for index in members_of(hosts)))
    needed = 1 + sum(capacity < total for capacity in sums)
    if clusters.controls_admission(hosts):
        needed += clusters.failover_level(hosts)
    inventory.keep_at_least(
        hosts, min(needed, hosts.bit_count()), "the reservations of the resource pools"
    )
