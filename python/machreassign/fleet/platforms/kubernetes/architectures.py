"""An image may be built for one architecture or system only, and the scheduler does not look."""

from collections import defaultdict

from machreassign.fleet.platforms.bit_sets import where
from machreassign.fleet.platforms.inventory import EVERYWHERE, NOWHERE, Inventory
from machreassign.fleet.platforms.kubernetes.label_index import label_text
from machreassign.fleet.platforms.kubernetes.nodes import ARCHITECTURE, SYSTEM, Nodes
from machreassign.fleet.platforms.kubernetes.objects import Node, Spec
from machreassign.fleet.platforms.kubernetes.pods import Replicas

UNKNOWN = ""


def confine_to_tried_architectures(
    inventory: Inventory, nodes: Nodes, replica_sets: list[Replicas]
) -> None:
    """Keeps each workload to the architectures and the systems that it runs on today."""
    for key in (ARCHITECTURE, SYSTEM):
        values = [_value_of(node, key) for node in nodes.objects]
        if len(set(values) - {UNKNOWN}) <= 1:
            continue
        tried = _nodes_like_those_in_use(inventory, values)
        for replicas in replica_sets:
            if not _selects_by(replicas.spec, key):
                for pod in replicas.members:
                    suitable = tried.get(pod.service or pod.name, EVERYWHERE)
                    inventory.confine(pod, suitable, "architecture")


def _value_of(node: Node, key: str) -> str:
    """A node's label, or else what its status says."""
    if labelled := label_text((node.metadata.labels or {}).get(key)):
        return labelled
    node_info = node.status.node_info
    return node_info.architecture if key == ARCHITECTURE else node_info.operating_system


def _nodes_like_those_in_use(inventory: Inventory, values: list[str]) -> dict[str, int]:
    """By service, or by the name of a pod that has none. `values` has one for each node."""
    nodes_like = {
        value: where(other in (value, UNKNOWN) for other in values) for value in set(values)
    }
    nodes_like[UNKNOWN] = EVERYWHERE
    tried: dict[str, int] = defaultdict(int)
    for pod in inventory.workloads:
        if pod.machine != NOWHERE:
            tried[pod.service or pod.name] |= nodes_like[values[pod.machine]]
    return tried


def _selects_by(spec: Spec, key: str) -> bool:
    """Whether a pod lists the values of a node label, or of its older form, that suit it."""
    keys = list(spec.node_selector or ())
    affinity = spec.affinity.node_affinity
    if affinity and affinity.required:
        keys += [
            expression.key
            for term in affinity.required.node_selector_terms
            for expression in term.match_expressions
            if expression.operator == "In"
        ]
    return any(selected.endswith(key) for selected in keys)
