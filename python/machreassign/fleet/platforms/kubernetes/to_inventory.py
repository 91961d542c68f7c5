"""From the objects of a cluster to an inventory."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import Export
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes import placeholders as placement
from machreassign.fleet.platforms.kubernetes import redundancy, volumes
from machreassign.fleet.platforms.kubernetes.budgets import apply_budgets
from machreassign.fleet.platforms.kubernetes.dumps import objects_in
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Objects
from machreassign.fleet.platforms.kubernetes.pods import Pods, Replicas
from machreassign.fleet.platforms.kubernetes.relations import Relations
from machreassign.fleet.platforms.kubernetes.selection import Selection
from machreassign.fleet.platforms.kubernetes_amounts import naming
from machreassign.model.words import a_few

COMMAND = "kubectl get nodes,pods,pdb,pv,pvc,csinodes,ns,rs,sts -A -o json"
UNNAMESPACED = ("Node", "Namespace", "PersistentVolume", "CSINode")
BALANCERS = {
    "descheduler": "The descheduler",
    "karpenter": "Karpenter",
    "cluster-autoscaler": "Cluster Autoscaler",
}
BALANCER = re.compile(f"[^/]*/({'|'.join(BALANCERS)})")


def read(export: Export, inventory: Inventory) -> None:
    pods, others = Pods(), defaultdict[str, dict[str, Any]](dict)
    for path, document in export.documents():
        with naming(str(path)):
            _gather(objects_in(path, document), pods, others)
    fill_inventory(inventory, export.where, pods, others)


def _gather(found: Iterable[tuple[str, Any]], pods: Pods, others: Objects) -> None:
    for kind, item in found:
        if kind == "Pod":
            pods.add(item)
        else:
            prefix = "" if kind in UNNAMESPACED else f"{item.metadata.namespace}/"
            others[kind][prefix + item.metadata.name] = item


def fill_inventory(inventory: Inventory, where: str, pods: Pods, others: Objects) -> None:
    if not others["Node"] or not pods:
        raise InputError(
            f"{where}: expected nodes and pods; found no "
            f"{'pod' if others['Node'] else 'node'}. Run: {COMMAND}"
        )
    with naming(where):
        nodes = Nodes(list(others["Node"].values()))
    inventory.machines, inventory.pool_names = nodes.machines, nodes.pools()
    inventory.workloads = pods.place({it.name: at for at, it in enumerate(nodes.machines)})
    inventory.left_out.update({"finished": len(pods.finished)} if pods.finished else {})
    inventory.hold(pods.strays, "unlisted")
    if pods.strays:
        inventory.note(
            f"Pods run on nodes that are not listed: {a_few(sorted(set(pods.strays.values())))}."
        )
    replicas = pods.replicas
    selection = Selection(replicas, others["Namespace"])
    placement.apply(inventory, nodes, replicas, others)
    volumes.apply(inventory, nodes, pods, others)
    apply_budgets(inventory, selection, others["PodDisruptionBudget"].values())
    placement.yield_placeholders(inventory, replicas)
    Relations(inventory, nodes, selection).apply()
    redundancy.apply(inventory, nodes, selection)
    inventory.labels = nodes.classes()
    _note(inventory, replicas, others, has_claims=bool(pods.claims))


def _note(
    inventory: Inventory, replicas: list[Replicas], others: Objects, *, has_claims: bool
) -> None:
    for kind, what in (("empty_dir", "an emptyDir"), ("ephemeral", "an ephemeral volume")):
        having = (each for each in replicas if any(getattr(it, kind) for it in each.spec.volumes))
        if count := sum(not it.is_fixed for each in having for it in each.members):
            inventory.note(f"Pods that lose {what} if they move: {count:,}.")
    if len({it.namespace for it in replicas} - {"kube-system"}) <= 1:
        inventory.note(
            "The pods are of one or two namespaces. If the cluster has others, export with -A, or "
            "the nodes look emptier than they are."
        )
    has_controllers = bool(others["ReplicaSet"] or others["StatefulSet"])
    missing = {
        "disruption budgets": not others["PodDisruptionBudget"] and not has_controllers,
        "volumes": has_claims
        and not (others["PersistentVolume"] and others["PersistentVolumeClaim"]),
        "the nodes' volume limits": has_claims and not others["CSINode"],
        "the templates of controllers": not has_controllers,
    }
    inventory.not_checked([it for it in missing if missing[it]], f"To supply them, run: {COMMAND}")
    found = {match[1] for it in replicas if (match := BALANCER.match(it.members[0].name))}
    for name in sorted(found):
        inventory.note(f"{BALANCERS[name]} runs in this cluster, and may undo the moves.")
