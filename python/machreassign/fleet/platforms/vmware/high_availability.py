"""What vSphere HA would restart after a failure, and what it asks of a cluster."""

from dataclasses import replace

from machreassign.fleet.platforms.bit_sets import members_of, set_of
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, hosts_of
from machreassign.fleet.platforms.vmware.cluster_hosts import Clusters
from machreassign.fleet.platforms.vmware.rows import Row, Vms
from machreassign.fleet.platforms.vmware.workloads import is_fault_tolerant
from machreassign.model.words import a_few

AS_THE_CLUSTER = ("", "clusterrestartpriority")


def record_restarts(inventory: Inventory, clusters: Clusters, vms: Vms) -> None:
    for index, machine in enumerate(inventory.machines):
        if why := _why_nothing_restarts(clusters, index):
            machine.facts = replace(machine.facts, no_restart=why)
    for vm, row in vms.items():
        # Without HA, all VMs alike are restarted by hand, and they need room for that.
        if vm.machine == NOWHERE or vm.is_daemon or inventory.machines[vm.machine].facts.no_restart:
            continue
        # Under fault tolerance a second copy takes over, and HA has no part in that.
        if _is_left_off(row, clusters.settings_at(vm.machine)) and not is_fault_tolerant(row):
            vm.is_restartable = False


def _why_nothing_restarts(clusters: Clusters, host: int) -> str:
    settings = clusters.settings_at(host)
    if not clusters.around(host):
        return "there is no HA outside a cluster"
    if not settings.flag("ha", default=True):
        return "HA is switched off"
    if settings["host_monitoring"].lower() == "disabled":
        return "HA's host monitoring is switched off"
    return ""


def _is_left_off(vm: Row, settings: Row) -> bool:
    priority = vm["restart_priority"].lower()
    if priority in AS_THE_CLUSTER:
        priority = settings["restart_priority"].lower()
    return priority == "disabled" or not vm.flag("protected", default=True)


def shows_whether_ha_is_on(clusters: Clusters, vms: Vms) -> bool:
    """vCluster says so, and so does a VM that HA protects."""
    protecting = hosts_of(vm for vm, row in vms.items() if row.flag("protected"))
    return all(settings["ha"] or hosts & protecting for hosts, settings in clusters.settings())


def record_failover_levels(inventory: Inventory, clusters: Clusters) -> None:
    inventory.failover_levels = {
        hosts: clusters.failover_level(hosts) for hosts, _ in clusters.settings()
    }


def doubt_admission_control(inventory: Inventory, clusters: Clusters, vms: Vms) -> None:
    """The export says that it is on, but not by which policy it sets room aside."""
    idle = inventory.open_machines() & ~hosts_of(vm for vm in vms if not vm.is_daemon)
    controlled = [hosts for hosts, _ in clusters.settings() if clusters.controls_admission(hosts)]
    if not controlled:
        return
    message = (
        "HA's admission control is on, and the export does not show its policy. It may refuse "
        "to power on a VM for which we see room."
    )
    inventory.doubt(("free", "fit"), message, sum(controlled))
    if suspects := list(members_of(idle & sum(controlled))):
        names = a_few(inventory.machines[index].name for index in suspects)
        message = f"A host that runs no VM may be a failover host, which takes none: {names}."
        inventory.doubt(("free", "fit"), message, set_of(suspects))
