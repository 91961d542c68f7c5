"""Pods that belong to one node, and come and go with it."""

from collections import defaultdict
from functools import reduce
from operator import or_

from machreassign.fleet.platforms.bit_sets import members_of, set_of, where
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload
from machreassign.fleet.platforms.kubernetes.label_index import label_text
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Node, Spec
from machreassign.fleet.platforms.kubernetes.pods import Pods, Replicas
from machreassign.fleet.platforms.kubernetes.room import fits, room_on
from machreassign.model.words import a_few

SERVERLESS_LABELS = {
    "eks.amazonaws.com/compute-type": ("fargate",),
    "type": ("virtual-kubelet", "virtual-node"),
    "liqo.io/type": ("virtual-node",),
    "node.kubernetes.io/instance-type": ("eklet", "virtual-node"),
}
SERVERLESS_TAINT = "virtual-kubelet.io/provider"
SERVERLESS_SCHEDULER = "fargate-scheduler"


def is_serverless(node: Node) -> bool:
    """Such a node stands for a service that finds a machine for each pod."""
    labels = node.metadata.labels or {}
    return any(taint.key == SERVERLESS_TAINT for taint in node.spec.taints) or any(
        label_text(labels.get(key)) in values for key, values in SERVERLESS_LABELS.items()
    )


def leave_out_serverless(inventory: Inventory, nodes: Nodes, pods: Pods, serverless: Nodes) -> None:
    """Their pods need no room on the real nodes, and their nodes are none to free or to fill."""
    names = {machine.name for machine in serverless.machines}
    gone = {pod for pod, node in pods.on_unlisted_nodes.items() if node in names}
    for replicas in pods.replica_sets():
        if _is_for_serverless(replicas.spec, nodes, serverless):
            unplaced = {pod for pod in replicas.members if pod.machine == NOWHERE}
            gone |= unplaced - pods.on_unlisted_nodes.keys()
    _leave_out(inventory, pods, gone, "on or for serverless nodes")
    if names:
        inventory.note(f"Serverless nodes are left out: {a_few(sorted(names))}.")


def seat_waiting_daemons(inventory: Inventory, pods: Pods) -> int:
    """Counts each waiting pod of a DaemonSet on its node, or leaves it out if it does not fit
    there. Gives the nodes that are too full for one."""
    if not pods.awaited_nodes:
        return 0
    index_of = {machine.name: index for index, machine in enumerate(inventory.machines)}
    awaited = {
        pod: index_of.get(pods.awaited_nodes[pod.name], NOWHERE)
        for pod in inventory.workloads
        if pod.name in pods.awaited_nodes
    }
    room = room_on(inventory, awaited.values())
    for pod, node in awaited.items():
        if node != NOWHERE and fits(pod.demand, room[node]):
            pod.machine = node
            room[node].subtract(pod.demand)
    waiting = {pod for pod in awaited if pod.machine == NOWHERE}
    _leave_out(inventory, pods, waiting, "of a DaemonSet, waiting for their own node")
    too_full = set_of({awaited[pod] for pod in waiting} - {NOWHERE})
    if too_full:
        names = [inventory.machines[node].name for node in members_of(too_full)]
        inventory.note(
            f"A DaemonSet's pod waits for room on {a_few(names)}. No room is made for it."
        )
    return too_full


def doubt_static_pods(inventory: Inventory, replica_sets: list[Replicas]) -> None:
    """A static pod that only some nodes run may be a service, which nothing would start again."""
    nodes_running = defaultdict[str, int](int)
    for replicas in replica_sets:
        if replicas.is_static:
            for pod in replicas.members:
                if pod.machine != NOWHERE:
                    name = pod.name.removesuffix(f"-{inventory.machines[pod.machine].name}")
                    nodes_running[name] |= 1 << pod.machine
    removable = where(not (machine.facts.kept or machine.is_down) for machine in inventory.machines)
    rare = {
        name: nodes & removable
        for name, nodes in nodes_running.items()
        if nodes & removable and removable & ~nodes
    }
    if rare:
        inventory.doubt(
            ("survives", "free"),
            f"Static pods that only some nodes run go with their node: {a_few(sorted(rare))}.",
            reduce(or_, rare.values()),
        )


def _is_for_serverless(spec: Spec, nodes: Nodes, serverless: Nodes) -> bool:
    if spec.scheduler_name == SERVERLESS_SCHEDULER:
        return True
    return bool(serverless.objects and serverless.admitting(spec) and not nodes.admitting(spec))


def _leave_out(inventory: Inventory, pods: Pods, gone: set[Workload], why: str) -> None:
    if gone:
        pods.leave_out(gone)
        inventory.workloads = [pod for pod in inventory.workloads if pod not in gone]
        inventory.left_out[why] = len(gone)
