"""Where a pod's volumes let it run, and how many volumes a node can attach."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cache

from machreassign.fleet.platforms.bit_sets import where
from machreassign.fleet.platforms.inventory import NOWHERE, AddedResource, Inventory, Workload
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import (
    Claim,
    CsiNode,
    Objects,
    PersistentVolume,
)
from machreassign.fleet.platforms.kubernetes.pods import Pods

MIGRATED = {
    "aws_elastic_block_store": "ebs.csi.aws.com",
    "gce_persistent_disk": "pd.csi.storage.gke.io",
    "azure_disk": "disk.csi.azure.com",
    "cinder": "cinder.csi.openstack.org",
    "vsphere_volume": "csi.vsphere.vmware.com",
}
"""Older kinds of volume, with the driver whose limit they count towards."""
MODES_FOR_MANY_NODES = frozenset({"ReadWriteMany", "ReadOnlyMany"})


def confine_to_volumes(inventory: Inventory, nodes: Nodes, pods: Pods, others: Objects) -> None:
    nodes_reaching = cache(lambda name: nodes.reaching(others["PersistentVolume"][name]))
    users_of_exclusive_claim = defaultdict(list)
    for pod, claim in claims_of_pods(pods):
        volume = bound_volume(others, claim)
        if volume is None:
            inventory.hold([pod], "unknown-volume")
            continue
        pod.allowed &= nodes_reaching(volume.metadata.name)
        if (volume.spec.host_path or volume.spec.local) and pod.machine != NOWHERE:
            inventory.hold([pod], "local-volume")
            if inventory.heeds("local-volume"):
                pod.is_restartable = False
        if others["PersistentVolumeClaim"][claim].metadata.deletion_timestamp:
            # The scheduler refuses a pod whose claim is being deleted, and the data goes with it.
            inventory.hold([pod], "deleted-volume")
            if pod.machine != NOWHERE and inventory.heeds("deleted-volume"):
                pod.is_restartable = False
        if _is_for_one_node(others["PersistentVolumeClaim"][claim]):
            users_of_exclusive_claim[claim].append(pod)
    for users in users_of_exclusive_claim.values():
        if len(users) > 1:
            inventory.hold(users, "shared-volume")


def limit_attached_volumes(inventory: Inventory, pods: Pods, others: Objects) -> None:
    """A volume that pods share counts once for each, which errs on the safe side."""
    counts_by_driver = defaultdict[str, Counter[Workload]](Counter)
    # An ephemeral volume is made anew wherever its pod goes, but it is attached like any other.
    for pod, claim in (*claims_of_pods(pods), *_ephemeral_claims(pods)):
        volume = bound_volume(others, claim)
        if volume and (driver := _driver(volume)):
            counts_by_driver[driver][pod] += 1
    for driver in sorted(counts_by_driver):
        _limit_driver(inventory, driver, counts_by_driver[driver], others["CSINode"])


def confine_to_inline_drivers(inventory: Inventory, pods: Pods, others: Objects) -> None:
    """A volume that a pod names without a claim is not attached, but needs its driver too."""
    csi_nodes = others["CSINode"]
    having = cache(lambda driver: _may_have_driver(inventory, driver, csi_nodes))
    for replicas in pods.replica_sets():
        for volume in replicas.spec.volumes:
            if volume.csi:
                for pod in replicas.members:
                    inventory.confine(pod, having(volume.csi.driver), "volume-driver")


def claims_of_pods(pods: Pods) -> Iterator[tuple[Workload, str]]:
    for pod, claims in pods.claims.items():
        for claim in dict.fromkeys(claims):
            yield pod, claim


def _ephemeral_claims(pods: Pods) -> Iterator[tuple[Workload, str]]:
    for replicas in pods.replica_sets():
        for volume in replicas.spec.volumes:
            if volume.ephemeral:
                yield from ((pod, f"{pod.name}-{volume.name}") for pod in replicas.members)


def bound_volume(others: Objects, claim_name: str) -> PersistentVolume | None:
    claim = others["PersistentVolumeClaim"].get(claim_name)
    return others["PersistentVolume"].get(claim.spec.volume_name) if claim else None


def _is_for_one_node(claim: Claim) -> bool:
    return MODES_FOR_MANY_NODES.isdisjoint(claim.spec.access_modes)


def _driver(volume: PersistentVolume) -> str:
    if volume.spec.csi:
        return volume.spec.csi.driver
    return next((driver for kind, driver in MIGRATED.items() if getattr(volume.spec, kind)), "")


def _limit_driver(
    inventory: Inventory, driver: str, counts: Counter[Workload], csi_nodes: Mapping[str, CsiNode]
) -> None:
    limit_on = _limits_of_nodes(driver, csi_nodes)
    if not limit_on:
        return
    may_have_driver = _may_have_driver(inventory, driver, csi_nodes)
    for pod in counts:
        inventory.confine(pod, may_have_driver, "volume-driver")

    total = counts.total()
    if all(limit is None or limit >= total for limit in limit_on.values()):
        return
    resource = f"volumes-{driver}"
    meaning = "The volumes of this driver that a node can attach."
    inventory.added_resources[resource] = AddedResource(meaning)
    for machine in inventory.machines:
        limit = limit_on.get(machine.name)
        machine.capacity[resource] = total if limit is None else max(limit, 0)
    for pod, count in counts.items():
        pod.set_demand(resource, count)


def _may_have_driver(inventory: Inventory, driver: str, csi_nodes: Mapping[str, CsiNode]) -> int:
    """If no node lists the driver, the export does not tell where it is."""
    listing = _limits_of_nodes(driver, csi_nodes)
    return where(
        not listing or machine.name in listing or machine.name not in csi_nodes
        for machine in inventory.machines
    )


def _limits_of_nodes(driver: str, csi_nodes: Mapping[str, CsiNode]) -> dict[str, int | None]:
    """For each node that has the driver, the volumes that it can attach, or None for any number."""
    return {
        name: installed.allocatable.count
        for name, node in csi_nodes.items()
        for installed in node.spec.drivers
        if installed.name == driver
    }
