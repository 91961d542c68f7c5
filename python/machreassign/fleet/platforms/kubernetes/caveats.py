"""What an operator should know before acting on an import of Kubernetes."""

import re
from collections.abc import Callable

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes.objects import Objects, Volume
from machreassign.fleet.platforms.kubernetes.pods import Pods, Replicas

EXPORT_COMMAND = "kubectl get nodes,pods,pdb,pv,pvc,csinodes,ns,rs,sts -A -o json"
BALANCERS = {
    "descheduler": "The descheduler",
    "karpenter": "Karpenter",
    "cluster-autoscaler": "Cluster Autoscaler",
}
"""By how the names of their pods begin."""
BALANCER_POD = re.compile(f"[^/]*/({'|'.join(BALANCERS)})")


def note_caveats(inventory: Inventory, pods: Pods, others: Objects) -> None:
    replica_sets = pods.replica_sets()
    _note_lost(inventory, replica_sets, "an emptyDir", lambda volume: volume.empty_dir)
    _note_lost(inventory, replica_sets, "an ephemeral volume", lambda volume: volume.ephemeral)
    if len({replicas.namespace for replicas in replica_sets} - {"kube-system"}) <= 1:
        inventory.note(
            "The pods are of one or two namespaces. If the cluster has others, export with -A, or "
            "the nodes look emptier than they are."
        )
    inventory.note_unchecked(_not_exported(pods, others), f"To supply them, run: {EXPORT_COMMAND}")
    matches = (BALANCER_POD.match(replicas.members[0].name) for replicas in replica_sets)
    for name in sorted({match[1] for match in matches if match}):
        inventory.note(f"{BALANCERS[name]} runs in this cluster, and may undo the moves.")


def _note_lost(
    inventory: Inventory,
    replica_sets: list[Replicas],
    what: str,
    is_lost: Callable[[Volume], object],
) -> None:
    count = sum(
        not pod.is_fixed
        for replicas in replica_sets
        if any(map(is_lost, replicas.spec.volumes))
        for pod in replicas.members
    )
    if count:
        inventory.note(f"Pods that lose {what} if they move: {count:,}.")


def _not_exported(pods: Pods, others: Objects) -> list[str]:
    has_controllers = others["ReplicaSet"] or others["StatefulSet"]
    missing = []
    # An export with controllers is a full one, so its cluster really has no budgets.
    if not others["PodDisruptionBudget"] and not has_controllers:
        missing.append("disruption budgets")
    if pods.claims and not (others["PersistentVolume"] and others["PersistentVolumeClaim"]):
        missing.append("volumes")
    if pods.claims and not others["CSINode"]:
        missing.append("the nodes' volume limits")
    if not has_controllers:
        missing.append("the templates of controllers")
    return missing
