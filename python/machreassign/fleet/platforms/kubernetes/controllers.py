"""What a pod's controller would do after an eviction."""

from collections import Counter

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload
from machreassign.fleet.platforms.kubernetes.objects import Controller, Objects
from machreassign.fleet.platforms.kubernetes.pods import Replicas


def controller_of(replicas: Replicas, others: Objects) -> Controller | None:
    """None if they have none, or the export does not show it."""
    return others[replicas.owner.kind].get(replicas.service) if replicas.owner else None


def hold_only_replicas(inventory: Inventory, replica_sets: list[Replicas], others: Objects) -> None:
    """Such a workload is down from its eviction until the replacement is ready."""
    if "one-replica" not in inventory.also_held:
        return
    counts = _replica_counts(replica_sets, others)
    for replicas in replica_sets:
        if replicas.owner is None or counts[replicas.workload] <= 1:
            inventory.hold(on_live_nodes(inventory, replicas), "one-replica")


def on_live_nodes(inventory: Inventory, replicas: Replicas) -> list[Workload]:
    """The pods that only an eviction would move."""
    return [
        pod
        for pod in replicas.members
        if pod.machine != NOWHERE and not inventory.machines[pod.machine].is_down
    ]


def _replica_counts(replica_sets: list[Replicas], others: Objects) -> Counter[str]:
    """By workload. A replica that is being replaced just now still counts."""
    present = Counter[str]()
    wanted = Counter[str]()
    for replicas in replica_sets:
        if not replicas.reasons["deleting"]:
            present[replicas.workload] += len(replicas.members)
        if controller := controller_of(replicas, others):
            wanted[replicas.workload] = max(wanted[replicas.workload], controller.spec.replicas)
    return present | wanted
