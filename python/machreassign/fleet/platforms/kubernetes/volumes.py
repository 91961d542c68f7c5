"""Where a pod's volumes let it run, and how many volumes a node can attach."""

from collections import Counter, defaultdict
from functools import cache

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Limit, Workload
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import CsiNode, Objects, PersistentVolume
from machreassign.fleet.platforms.kubernetes.pods import Pods

MIGRATED = {
    "aws_elastic_block_store": "ebs.csi.aws.com",
    "gce_persistent_disk": "pd.csi.storage.gke.io",
    "azure_disk": "disk.csi.azure.com",
    "cinder": "cinder.csi.openstack.org",
    "vsphere_volume": "csi.vsphere.vmware.com",
}
"""Older kinds of volume, with the driver whose limit they count towards."""


def apply(inventory: Inventory, nodes: Nodes, pods: Pods, others: Objects) -> None:
    claims, volumes = others["PersistentVolumeClaim"], others["PersistentVolume"]
    reaching = cache(lambda name: nodes.reaching(volumes[name]))
    users, attached = defaultdict(list), defaultdict[str, Counter[Workload]](Counter)
    for workload, names in pods.claims.items():
        for name in dict.fromkeys(names):
            if name not in claims or not (volume := volumes.get(claims[name].spec.volume_name)):
                inventory.hold([workload], "unknown-volume")
                continue
            workload.allowed &= reaching(volume.metadata.name)
            attached[_driver(volume)][workload] += 1
            if (volume.spec.host_path or volume.spec.local) and workload.machine != NOWHERE:
                inventory.hold([workload], "local-volume")
            if not {"ReadWriteMany", "ReadOnlyMany"} & set(claims[name].spec.access_modes):
                users[name].append(workload)
    for sharing in users.values():
        inventory.hold(sharing if len(sharing) > 1 else [], "shared-volume")
    for each in pods.replicas:
        # An ephemeral volume is made anew wherever its pod goes, but it is attached like any other.
        for suffix in (it.name for it in each.spec.volumes if it.ephemeral):
            for workload in each.members:
                claim = claims.get(f"{workload.name}-{suffix}")
                if claim and (volume := volumes.get(claim.spec.volume_name)):
                    attached[_driver(volume)][workload] += 1
    for driver in sorted(attached.keys() - {""}):
        _limit(inventory, driver, attached[driver], others["CSINode"])


def _driver(volume: PersistentVolume) -> str:
    if volume.spec.csi:
        return volume.spec.csi.driver
    return next((driver for kind, driver in MIGRATED.items() if getattr(volume.spec, kind)), "")


def _limit(
    inventory: Inventory, driver: str, counts: Counter[Workload], csi_nodes: dict[str, CsiNode]
) -> None:
    """A volume that pods share counts once for each, which errs on the safe side."""
    limits = {
        name: it.allocatable.count
        for name, node in csi_nodes.items()
        for it in node.spec.drivers
        if it.name == driver
    }
    if not limits:
        return
    installed = inventory.where(
        it.name in limits or it.name not in csi_nodes for it in inventory.machines
    )
    for workload in counts:
        inventory.confine(workload, installed, "volume-driver")
    total = counts.total()
    if any(it is not None and it < total for it in limits.values()):
        name = f"volumes-{driver}"
        inventory.limits[name] = Limit("The volumes of this driver that a node can attach.")
        for machine in inventory.machines:
            limit = limits.get(machine.name)
            machine.capacity[name] = total if limit is None else max(limit, 0)
        for workload, count in counts.items():
            workload.demand = workload.demand | {name: count}
