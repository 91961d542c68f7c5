"""What each pod and node says of itself: where the pod may go, and whether it may be evicted."""

from collections import defaultdict
from dataclasses import replace

import msgspec

from machreassign.fleet.platforms.inventory import EVERYWHERE, NOWHERE, Inventory
from machreassign.fleet.platforms.kubernetes.label_index import text
from machreassign.fleet.platforms.kubernetes.nodes import Nodes, has_control_role, is_protected
from machreassign.fleet.platforms.kubernetes.objects import Controller, Objects, Spec
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.reasons import OF_EVICTION

MOVE_COSTS = {"StatefulSet": 3, "StrimziPodSet": 3, "Cluster": 3, "Job": 5}
EXPENDABLE_BELOW = -10
"""Cluster Autoscaler's default: a pod of lower priority keeps no node."""
CONTROL_PODS = ("etcd", "kube-apiserver", "kube-scheduler", "kube-controller-manager")


def apply(inventory: Inventory, nodes: Nodes, replicas: list[Replicas], others: Objects) -> None:
    eligible: dict[bytes, int] = {}
    for each in replicas:
        spec, owner = each.spec, each.owner
        key = msgspec.msgpack.encode(
            (spec.node_selector, spec.affinity.node_affinity, spec.tolerations)
        )
        if key not in eligible:
            found = nodes.selected(spec) & nodes.tolerated(spec)
            eligible[key] = EVERYWHERE if found == nodes.labels.every else found
        allowed, cost = eligible[key], MOVE_COSTS.get(owner.kind, 1) if owner else 1
        service = f"{each.namespace}/{owner.name}" if owner else ""
        reasons = each.reasons | _of_controller(
            each, others[owner.kind].get(service) if owner else None
        )
        running = inventory.first_reason(reasons)
        lost = running and inventory.first_reason(
            {it: reasons[it] for it in reasons if it not in OF_EVICTION}
        )
        pending = inventory.first_reason(
            {
                "gated": spec.scheduling_gates or spec.resource_claims,
                "scheduler": reasons["scheduler"],
                "deleting": reasons["deleting"],
            }
        )
        for workload in each.members:
            workload.allowed, workload.service, workload.move_cost = allowed, service, cost
            if workload.machine == NOWHERE:
                workload.held = workload.held or pending
            elif each.is_daemon:
                workload.is_daemon = True
            else:
                workload.held = (
                    lost if nodes.machines[workload.machine].availability == "down" else running
                )
    _keep_nodes(inventory, nodes, replicas)
    for label, attribute in (("arch", "architecture"), ("os", "operating_system")):
        labels = [it.metadata.labels or {} for it in nodes.objects]
        values = [
            text(own.get(f"kubernetes.io/{label}")) or getattr(it.status.node_info, attribute)
            for it, own in zip(nodes.objects, labels, strict=True)
        ]
        _keep_to_tried(inventory, replicas, f"kubernetes.io/{label}", values)


def yield_placeholders(inventory: Inventory, replicas: list[Replicas]) -> None:
    """The scheduler preempts a placeholder, so it takes no room and keeps no node in use."""
    count = 0
    for each in replicas if inventory.heeds("placeholder") else ():
        for workload in each.members if each.spec.priority < EXPENDABLE_BELOW else ():
            if workload.machine == NOWHERE:
                inventory.hold([workload], "placeholder")
            elif not workload.is_fixed:
                workload.is_daemon, workload.demand = True, {}
                count += 1
    if count:
        inventory.note(
            f"Pods of a priority below {EXPENDABLE_BELOW}, which give way to the others "
            f"(placeholder): {count:,}."
        )


def _of_controller(each: Replicas, controller: Controller | None) -> dict[str, object]:
    if controller is None:
        return {}
    newest, own = controller.status.update_revision, each.labels.get("controller-revision-hash")
    return {
        "controller": each.reasons["controller"] or controller.spec.template.spec.node_name,
        "upgrade": newest and own and newest != own,
    }


def _keep_nodes(inventory: Inventory, nodes: Nodes, replicas: list[Replicas]) -> None:
    """Emptying such a node frees nothing."""
    static = (it for each in replicas if each.is_static for it in each.members)
    controlling = {
        it.machine for it in static if it.name.partition("/")[2].startswith(CONTROL_PODS)
    }
    for at, (node, machine) in enumerate(zip(nodes.objects, nodes.machines, strict=True)):
        reasons = {
            "protected-node": is_protected(node),
            "control-plane": at in controlling or has_control_role(node),
        }
        if reason := inventory.first_reason(reasons):
            machine.facts = replace(machine.facts, kept=reason)
    protected = {
        at
        for at, it in enumerate(nodes.machines)
        if it.facts.kept == "protected-node" and it.availability != "down"
    }
    inventory.hold((it for it in inventory.workloads if it.machine in protected), "protected-node")


def _keep_to_tried(
    inventory: Inventory, replicas: list[Replicas], key: str, values: list[str]
) -> None:
    """An image may be built for one architecture only, and the scheduler does not look."""
    if len(set(values) - {""}) <= 1:
        return
    nodes_of = {value: inventory.where(it in (value, "") for it in values) for value in set(values)}
    nodes_of[""] = EVERYWHERE
    tried: dict[str, int] = defaultdict(int)
    for workload in (it for it in inventory.workloads if it.machine != NOWHERE):
        tried[workload.service or workload.name] |= nodes_of[values[workload.machine]]
    for each in (it for it in replicas if not _chooses(it.spec, key)):
        for workload in each.members:
            inventory.confine(
                workload, tried[workload.service or workload.name] or EVERYWHERE, "architecture"
            )


def _chooses(spec: Spec, key: str) -> bool:
    """Whether a pod lists the values of a node label that suit it."""
    affinity = spec.affinity.node_affinity
    terms = affinity.required.node_selector_terms if affinity and affinity.required else ()
    keys = [it.key for term in terms for it in term.match_expressions if it.operator == "In"]
    return any(it.endswith(key) for it in (*keys, *(spec.node_selector or ())))
