"""The fault domains of vSAN, which in a stretched cluster are its two sites."""

from collections import defaultdict

from machreassign.fleet.platforms.bit_sets import members_of
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Rule, Workload
from machreassign.fleet.platforms.vmware.cluster_hosts import Clusters
from machreassign.fleet.platforms.vmware.rows import Row
from machreassign.model.origin import Origin


def sites_of(hosts: int, host_rows: list[Row]) -> dict[str, int]:
    """The hosts of each. Those that are in none have the empty name."""
    sites = defaultdict[str, int](int)
    for index in members_of(hosts):
        sites[host_rows[index]["site"]] |= 1 << index
    return sites


def keep_vms_at_their_sites(inventory: Inventory, clusters: Clusters, host_rows: list[Row]) -> None:
    """HA restarts a VM at another site, so the rule is not enforced. It binds our moves, and
    gives way to a drain that leaves no other choice."""
    if not inventory.heeds("site") or not any(row["site"] for row in host_rows):
        return
    vms_on = defaultdict[int, list[Workload]](list)
    for vm in inventory.workloads:
        if vm.machine != NOWHERE and not vm.is_daemon:
            vms_on[vm.machine].append(vm)
    for hosts, cluster in clusters.names().items():
        for site, own in sites_of(hosts, host_rows).items():
            elsewhere = hosts & ~own
            vms = [vm for host in members_of(own) for vm in vms_on[host]]
            if elsewhere and vms:
                name = f"{cluster} stays in {site or 'no fault domain'}"
                inventory.add_rule(
                    Rule(name, "at_most", vms, limit=0, among=elsewhere, origin=Origin.INVENTED)
                )
                inventory.confined["site"].update(vms)
