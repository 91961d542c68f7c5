"""From the sheets of RVTools to an inventory."""

from collections import Counter, defaultdict

from machreassign.fleet.facts import MachineFacts
from machreassign.fleet.platforms.export_files import Export
from machreassign.fleet.platforms.inventory import (
    MIB,
    MILLICORES,
    NOWHERE,
    Inventory,
    Machine,
    unique,
)
from machreassign.fleet.platforms.vmware.caveats import note_caveats
from machreassign.fleet.platforms.vmware.cluster_hosts import Clusters
from machreassign.fleet.platforms.vmware.compatibility import confine_to_compatible_hosts
from machreassign.fleet.platforms.vmware.connections import Connections
from machreassign.fleet.platforms.vmware.datastores import (
    Datastores,
    confine_to_datastores,
    record_local_disks,
    record_stopped_vms,
)
from machreassign.fleet.platforms.vmware.drs_rules import add_drs_rules
from machreassign.fleet.platforms.vmware.hardware import labels_of_host, processors_of
from machreassign.fleet.platforms.vmware.high_availability import (
    doubt_admission_control,
    record_failover_levels,
    record_restarts,
    shows_whether_ha_is_on,
)
from machreassign.fleet.platforms.vmware.host_matching import (
    HostLists,
    match_hosts,
    match_hosts_of_stopped,
)
from machreassign.fleet.platforms.vmware.measurements import record_measurements
from machreassign.fleet.platforms.vmware.reservations import record_reservations
from machreassign.fleet.platforms.vmware.rows import Row, Vms
from machreassign.fleet.platforms.vmware.set_columns import act_on_set_columns
from machreassign.fleet.platforms.vmware.sheets import read_sheets
from machreassign.fleet.platforms.vmware.sites import keep_vms_at_their_sites
from machreassign.fleet.platforms.vmware.vsan import keep_vsan_hosts
from machreassign.fleet.platforms.vmware.workloads import add_workloads, running_and_stopped
from machreassign.model.words import a_few

UNREACHABLE_STATES = frozenset({"disconnected", "notresponding"})


def read(export: Export, inventory: Inventory) -> None:
    """The order matters: a VM that is held for several reasons is told the first."""
    sheets = read_sheets(export)
    host_rows = _distinct_hosts(sheets["vhost"])
    inventory.machines = _machines(host_rows)
    inventory.cpu_unit = "cores"
    vm_rows, stopped_rows = running_and_stopped(inventory, sheets["vinfo"])
    homes = match_hosts(inventory, host_rows, vm_rows)
    clusters = Clusters(host_rows, vm_rows, homes, sheets.get("vcluster", []))
    inventory.pool_names = clusters.names()
    vms = add_workloads(inventory, host_rows, vm_rows, homes, clusters)

    confine_to_compatible_hosts(inventory, host_rows, vms)
    _cordon_unreachable_hosts(inventory, vms)
    record_measurements(inventory, sheets, host_rows, vms)
    record_reservations(inventory, sheets, clusters, host_rows, vms)
    host_lists = HostLists(host_rows)
    datastores = Datastores(sheets, host_lists, vms)
    connections = Connections(inventory, sheets, host_lists, vms)
    connections.hold_with_local_devices()
    knows_datastores = confine_to_datastores(inventory, datastores, vms)
    knows_port_groups = connections.confine_to_port_groups()
    act_on_set_columns(inventory, sheets, host_rows, vms)
    add_drs_rules(inventory, vms)
    keep_vms_at_their_sites(inventory, clusters, host_rows)

    record_restarts(inventory, clusters, vms)
    record_failover_levels(inventory, clusters)
    record_local_disks(inventory, datastores, vms)
    keep_vsan_hosts(inventory, datastores, clusters, host_rows)
    stopped_homes = match_hosts_of_stopped(host_rows, stopped_rows, vm_rows)
    record_stopped_vms(inventory, sheets, datastores, stopped_rows, stopped_homes)

    doubt_admission_control(inventory, clusters, vms)
    note_caveats(
        inventory,
        sheets,
        host_rows,
        knows_ha=shows_whether_ha_is_on(clusters, vms),
        knows_datastores=knows_datastores,
        knows_port_groups=knows_port_groups,
    )


def _distinct_hosts(rows: list[Row]) -> list[Row]:
    """Of a host that several files list, the last row counts."""
    return list({(row["server"].lower(), row["host"]): row for row in rows}.values())


def _machines(host_rows: list[Row]) -> list[Machine]:
    counts = Counter(row["host"] for row in host_rows)
    taken = set[str]()
    machines = []
    for row in host_rows:
        name = row["host"]
        if counts[name] > 1:
            name += f" ({row['server']})"
        machine = Machine(
            name=unique(name, taken),
            capacity={"cpu": MILLICORES * row.count("cores"), "memory": MIB * row.count("memory")},
            availability=_availability(row),
            facts=MachineFacts(host=row["host"], server=row["server"], model=row["model"]),
            labels=labels_of_host(row),
            processors=processors_of(row),
        )
        machines.append(machine)
    return machines


def _availability(host: Row) -> str:
    if host.flag("maintenance"):
        return "evacuate"
    return "cordoned" if host.flag("quarantine") else "open"


def _cordon_unreachable_hosts(inventory: Inventory, vms: Vms) -> None:
    """vHost does not say whether a host is connected, but its VMs do."""
    states_on = defaultdict(set)
    for vm, row in vms.items():
        if vm.machine != NOWHERE:
            states_on[vm.machine].add(row["connection"].lower())
    cordoned = []
    for index, states in states_on.items():
        if states <= UNREACHABLE_STATES:
            inventory.machines[index].availability = "cordoned"
            cordoned.append(inventory.machines[index].name)
    if cordoned:
        inventory.note(f"Cordoned, as all their VMs are disconnected: {a_few(cordoned)}.")
