"""A pod may depend on its node's container runtime, and the scheduler does not look."""

from functools import cache

from machreassign.fleet.platforms.bit_sets import where
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Node, Spec
from machreassign.fleet.platforms.kubernetes.pods import Replicas


def confine_to_runtimes(inventory: Inventory, nodes: Nodes, replica_sets: list[Replicas]) -> None:
    """The export does not say which handler a RuntimeClass means. So such a pod goes only to nodes
    that report every handler and feature that its present node does."""
    dependent = [replicas for replicas in replica_sets if _depends_on_runtime(replicas.spec)]
    if not dependent:
        return
    abilities = [_abilities(node) for node in nodes.objects]
    as_able = cache(lambda needed: where(needed <= offered for offered in abilities))
    for replicas in dependent:
        for pod in replicas.members:
            if pod.machine != NOWHERE:
                inventory.confine(pod, as_able(abilities[pod.machine]), "runtime")


def _depends_on_runtime(spec: Spec) -> bool:
    context = spec.security_context
    has_strict_groups = context is not None and context.supplemental_groups_policy == "Strict"
    return bool(spec.runtime_class_name) or not spec.host_users or has_strict_groups


def _abilities(node: Node) -> frozenset[str]:
    found = {name for name, is_on in (node.status.features or {}).items() if is_on}
    for handler in node.status.runtime_handlers:
        found.add(f"{handler.name}/")
        found |= {
            f"{handler.name}/{name}" for name, is_on in (handler.features or {}).items() if is_on
        }
    return frozenset(found)
