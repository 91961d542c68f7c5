"""The hosts that vSAN needs for its data, whether or not they run any VM."""

import math
from collections import defaultdict
from fractions import Fraction

from machreassign.fleet.facts import StorageDuty
from machreassign.fleet.platforms.bit_sets import members_of, set_of
from machreassign.fleet.platforms.inventory import MIB, NOWHERE, Inventory
from machreassign.fleet.platforms.vmware.cluster_hosts import Clusters
from machreassign.fleet.platforms.vmware.datastores import Datastore, Datastores
from machreassign.fleet.platforms.vmware.rows import Row

FULLEST = Fraction(3, 4)
"""How full the disks may be after a rebuild. More frees more hosts, but vSAN needs slack to move
data, and starts to rebalance at four fifths."""
REBUILD_HOSTS = 1
"""So many hosts stay beyond what the data needs, so that vSAN can mend itself after a failure."""
HOSTS_FOR_RAID_6 = 6
"""Of the usual storage policies, that one needs the most hosts."""
TIB = 1 << 40


def keep_vsan_hosts(
    inventory: Inventory, datastores: Datastores, clusters: Clusters, host_rows: list[Row]
) -> None:
    on_vsan = _clusters_on_vsan(datastores, clusters)
    for index, row in enumerate(host_rows):
        # Only vSAN has fault domains, so they show it where vDatastore is missing.
        if row["site"] and not datastores.all and clusters.around(index):
            on_vsan[clusters.around(index)] = None
    for hosts, datastore in on_vsan.items():
        for index in members_of(hosts):
            inventory.machines[index].add_duty(StorageDuty.VSAN.value)
        # The disks of a host in maintenance are not part of the datastore's capacity.
        serving = [index for index in members_of(hosts) if not host_rows[index].flag("maintenance")]
        if datastore is None:
            why = "the data of vSAN, whose amount on them the export does not show"
            to_survive = min(_hosts_for_mirroring(failures=1), len(serving))
            inventory.keep_at_least(set_of(serving), len(serving), why, to_survive)
        elif serving:
            domains = _fault_domains(serving, host_rows)
            _keep_for_data(inventory, datastore, domains, clusters.failover_level(hosts))


def _clusters_on_vsan(datastores: Datastores, clusters: Clusters) -> dict[int, Datastore | None]:
    """Each with its datastore, if the export shows how much the cluster's own hosts hold."""
    found = defaultdict[int, list[Datastore | None]](list)
    for datastore in filter(_is_vsan, datastores.all):
        mounting = {clusters.around(host) for host in members_of(datastore.hosts)}
        for hosts in mounting:
            # The export does not say which of several clusters serves it to the others.
            is_clear = len(mounting) == 1 and _shows_amounts(datastore.row)
            found[hosts].append(datastore if is_clear else None)
    is_vsan = {datastore.row["name"]: _is_vsan(datastore) for datastore in datastores.all}
    for vm, name in datastores.names_for_running:
        if vm.machine != NOWHERE and is_vsan.get(name, "vsan" in name.lower()):
            found.setdefault(clusters.around(vm.machine), [None])
    return {
        hosts: stores[0] if len(stores) == 1 else None for hosts, stores in found.items() if hosts
    }


def _is_vsan(datastore: Datastore) -> bool:
    row = datastore.row
    return row["type"].lower() == "vsan" if row["type"] else "vsan" in row["name"].lower()


def _shows_amounts(row: Row) -> bool:
    return bool(row.count("capacity") and (row["free"] or row["in_use"]))


def _used_mib(row: Row) -> int:
    """With every copy of the data, as the capacity counts them too."""
    return row.count("capacity") - row.count("free") if row["free"] else row.count("in_use")


def _fault_domains(hosts: list[int], host_rows: list[Row]) -> list[list[int]]:
    domains = defaultdict(list)
    for index in hosts:
        domains[host_rows[index]["site"]].append(index)
    return list(domains.values())


def _hosts_for_mirroring(failures: int) -> int:
    """It takes a host for each copy, and witnesses that make a majority."""
    return 2 * failures + 1


def _keep_for_data(
    inventory: Inventory, datastore: Datastore, domains: list[list[int]], failures: int
) -> None:
    """Each fault domain keeps room for its own part of the data."""
    used = _used_mib(datastore.row)
    share_used = Fraction(used, datastore.row.count("capacity"))
    for_policy = _hosts_for_mirroring(failures) if len(domains) == 1 else 1
    can_spare_a_domain = len(domains) > _hosts_for_mirroring(failures)
    why = (
        f"the {used * MIB / TIB:,.1f} TiB on {datastore.row['name']}, with its copies on "
        "different hosts, a quarter of the disks free and a rebuild after a failure"
    )
    kept = 0
    for domain in domains:
        needed = max(math.ceil(share_used / FULLEST * len(domain)), for_policy) + REBUILD_HOSTS
        count = min(needed, len(domain))
        if len(domains) == 1:
            # A failure is outlived with a bare majority of the copies, and with full disks.
            fewest = max(math.ceil(share_used * len(domain)), _hosts_for_mirroring(1))
            to_survive = min(fewest, count)
        else:
            # The other domains have the copies, so a failure may take all of this one. Only a
            # domain that is out already leaves none to spare.
            to_survive = 0 if can_spare_a_domain else 1
        inventory.keep_at_least(set_of(domain), count, why, to_survive)
        kept += count
    _doubt_the_policy(inventory, set_of(host for domain in domains for host in domain), kept)


def _doubt_the_policy(inventory: Inventory, hosts: int, kept: int) -> None:
    message = (
        "The export shows neither vSAN's storage policy nor each host's disks. We assume "
        f"mirroring and like disks in every host, and keep at least {kept} hosts."
    )
    if kept < min(hosts.bit_count(), HOSTS_FOR_RAID_6 + REBUILD_HOSTS):
        message += " With one for a rebuild, RAID-5 needs 5 and RAID-6 needs 7."
    inventory.doubt(("free", "proved", "price"), message, hosts)
