"""The nodes that can never be removed, so that emptying one frees nothing."""

from dataclasses import replace

from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes.label_index import is_set, label_text
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Node
from machreassign.fleet.platforms.kubernetes.pods import Replicas

CONTROL_ROLES = ("control-plane", "controlplane", "master", "etcd")
CONTROL_PODS = ("etcd", "kube-apiserver", "kube-scheduler", "kube-controller-manager")


def mark_kept_nodes(inventory: Inventory, nodes: Nodes, replica_sets: list[Replicas]) -> None:
    """It also holds the pods of a node that is protected."""
    with_control_pods = _nodes_with_control_pods(replica_sets)
    protected = set()
    for index, (node, machine) in enumerate(zip(nodes.objects, nodes.machines, strict=True)):
        reason = inventory.first_reason(
            {
                "protected-node": is_protected(node),
                "control-plane": index in with_control_pods or _has_control_role(node),
            }
        )
        if reason:
            machine.facts = replace(machine.facts, kept=reason)
        if reason == "protected-node" and not machine.is_down:
            protected.add(index)
    pods = (pod for pod in inventory.workloads if pod.machine in protected)
    inventory.hold(pods, "protected-node")


def _nodes_with_control_pods(replica_sets: list[Replicas]) -> set[int]:
    return {
        pod.machine
        for replicas in replica_sets
        if replicas.is_static
        for pod in replicas.members
        if pod.name.partition("/")[2].startswith(CONTROL_PODS)
    }


def _has_control_role(node: Node) -> bool:
    """A role's label is usually there with an empty value."""
    labels = node.metadata.labels or {}
    keys = (f"node-role.kubernetes.io/{role}" for role in CONTROL_ROLES)
    return any(key in labels and label_text(labels[key]) != "false" for key in keys)


def is_protected(node: Node) -> bool:
    annotations = node.metadata.annotations
    return (
        is_set(annotations.scale_down_disabled)
        or is_set(annotations.do_not_disrupt)
        or is_set(annotations.do_not_consolidate)
    )
