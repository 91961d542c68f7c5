"""What an operator should know before acting on an import of Kubernetes."""

import re
from collections import defaultdict
from collections.abc import Callable

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes.objects import Objects, Volume
from machreassign.fleet.platforms.kubernetes.pods import Pods, Replicas
from machreassign.model.caveat import Claim

EXPORT_COMMAND = "kubectl get nodes,pods,pdb,pv,pvc,csinodes,ns,rs,sts -A -o json"
BUILT_IN_NAMESPACES = frozenset({"default", "kube-node-lease", "kube-public"})
"""Every cluster has them, and they seldom have pods."""
OF_VOLUMES: tuple[Claim, ...] = ("survives", "free", "proved", "price")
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
    _doubt_namespaces(inventory, replica_sets, others)
    _doubt_missing_kinds(inventory, pods, others)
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


def _doubt_namespaces(inventory: Inventory, replica_sets: list[Replicas], others: Objects) -> None:
    """Without -A, kubectl gives the pods of one namespace, and its dump those of two."""
    with_pods = {replicas.namespace for replicas in replica_sets}
    listed = others["Namespace"].keys()
    shows_all = bool(listed) and listed - BUILT_IN_NAMESPACES <= with_pods
    if len(with_pods - {"kube-system"}) <= 1 and not (shows_all and "kube-system" in with_pods):
        inventory.doubt(
            ("survives", "free", "fit", "price"),
            "The pods are of one or two namespaces. If the cluster has others, export with -A, or "
            "the nodes look emptier than they are.",
        )


def _doubt_missing_kinds(inventory: Inventory, pods: Pods, others: Objects) -> None:
    """Those that limit the same verdicts share a sentence."""
    kinds_limiting = defaultdict[tuple[Claim, ...], list[str]](list)
    for kind, verdicts in _not_exported(pods, others).items():
        kinds_limiting[verdicts].append(kind)
    for verdicts, kinds in kinds_limiting.items():
        inventory.doubt(
            verdicts,
            f"Not checked, as the export does not show them: {', '.join(kinds)}. "
            f"To supply them, run: {EXPORT_COMMAND}",
        )


def _not_exported(pods: Pods, others: Objects) -> dict[str, tuple[Claim, ...]]:
    """Each with the verdicts that it could overturn."""
    has_controllers = others["ReplicaSet"] or others["StatefulSet"]
    missing: dict[str, tuple[Claim, ...]] = {}
    # An export with controllers is a full one, so its cluster really has no budgets.
    if not others["PodDisruptionBudget"] and not has_controllers:
        missing["disruption budgets"] = ("free",)
    if pods.claims and not (others["PersistentVolume"] and others["PersistentVolumeClaim"]):
        missing["volumes"] = OF_VOLUMES
    if pods.claims and not others["CSINode"]:
        missing["the nodes' volume limits"] = OF_VOLUMES
    if not has_controllers:
        missing["the templates of controllers"] = ("free",)
    return missing
