"""What each pod says of itself: where it may go, and whether it may be evicted."""

from typing import NamedTuple

import msgspec

from machreassign.fleet.platforms.inventory import EVERYWHERE, NOWHERE, Inventory
from machreassign.fleet.platforms.kubernetes.controllers import controller_of
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Objects, Spec
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.reasons import ONLY_OF_EVICTION

MOVE_COSTS = {"StatefulSet": 3, "StrimziPodSet": 3, "Cluster": 3, "Job": 5}
"""By the kind of controller; any other pod costs 1. A pod with state is slow to come back, and a
Job's begins its work again. More moves the others first, at the price of more moves."""


_encode = msgspec.msgpack.Encoder().encode


class _Holds(NamedTuple):
    """The reason to hold a pod in each state, or nothing."""

    running: str
    on_dead_node: str
    pending: str


def describe_pods(nodes: Nodes, replica_sets: list[Replicas]) -> None:
    """Gives each workload its service, its move cost and the nodes that it may use."""
    allowed_by_terms: dict[bytes, int] = {}
    for replicas in replica_sets:
        spec = replicas.spec
        terms = _encode(
            (spec.node_selector, spec.affinity.node_affinity, spec.tolerations, spec.os)
        )
        if terms not in allowed_by_terms:
            allowed_by_terms[terms] = _allowed_nodes(nodes, spec)
        allowed = allowed_by_terms[terms]
        service = replicas.service
        family = replicas.family
        move_cost = MOVE_COSTS.get(replicas.owner.kind, 1) if replicas.owner else 1
        for pod in replicas.members:
            pod.allowed = allowed
            pod.service = service
            pod.family = family
            pod.move_cost = move_cost


def hold_unevictable_pods(
    inventory: Inventory, replica_sets: list[Replicas], others: Objects
) -> None:
    is_down = [machine.is_down for machine in inventory.machines]
    served = {resource for replicas in replica_sets for resource in replicas.served_by_drivers}
    only_served = served.difference(*(machine.capacity for machine in inventory.machines))
    for replicas in replica_sets:
        holds = _holds(inventory, replicas, others, only_served)
        for pod in replicas.members:
            if pod.machine == NOWHERE:
                pod.held = pod.held or holds.pending
            elif replicas.is_daemon:
                pod.is_daemon = True
            elif is_down[pod.machine]:
                pod.held = holds.on_dead_node
            else:
                pod.held = holds.running


def _allowed_nodes(nodes: Nodes, spec: Spec) -> int:
    allowed = nodes.admitting(spec)
    return EVERYWHERE if allowed == nodes.labels.every else allowed


def _holds(
    inventory: Inventory, replicas: Replicas, others: Objects, only_served: set[str]
) -> _Holds:
    """`only_served` has the extended resources that DRA drivers serve, and no node offers."""
    reasons = replicas.reasons | _reasons_of_controller(replicas, others)
    applying = {name: True for name, applies in reasons.items() if applies}
    lasting = {name: True for name in applying if name not in ONLY_OF_EVICTION}
    of_pending = {
        "gated": replicas.spec.scheduling_gates
        or reasons["device"]
        or not only_served.isdisjoint(replicas.demand),
        "scheduler": reasons["scheduler"],
        "deleting": reasons["deleting"],
    }
    return _Holds(
        running=inventory.first_reason(applying),
        on_dead_node=inventory.first_reason(lasting),
        pending=inventory.first_reason(of_pending),
    )


def _reasons_of_controller(replicas: Replicas, others: Objects) -> dict[str, object]:
    controller = controller_of(replicas, others)
    if controller is None:
        return {}
    newest_revision = controller.status.update_revision
    own_revision = replicas.labels.get("controller-revision-hash")
    return {
        "controller": replicas.reasons["controller"] or controller.spec.template.spec.node_name,
        "upgrade": newest_revision and own_revision and newest_revision != own_revision,
    }
