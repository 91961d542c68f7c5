"""From the objects of a cluster to an inventory."""

from collections import defaultdict

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import Export
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes.architectures import confine_to_tried_architectures
from machreassign.fleet.platforms.kubernetes.budgets import hold_under_budgets
from machreassign.fleet.platforms.kubernetes.caveats import EXPORT_COMMAND, note_caveats
from machreassign.fleet.platforms.kubernetes.controllers import hold_only_replicas
from machreassign.fleet.platforms.kubernetes.dumps import objects_in
from machreassign.fleet.platforms.kubernetes.host_ports import add_host_port_rules
from machreassign.fleet.platforms.kubernetes.kept_nodes import mark_kept_nodes
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Metadata, Objects
from machreassign.fleet.platforms.kubernetes.placeholders import discount_placeholders
from machreassign.fleet.platforms.kubernetes.pod_affinity import (
    add_affinity_rules,
    add_anti_affinity_rules,
)
from machreassign.fleet.platforms.kubernetes.pod_selection import PodIndex
from machreassign.fleet.platforms.kubernetes.pods import Pods
from machreassign.fleet.platforms.kubernetes.redundancy import add_redundancy_rules
from machreassign.fleet.platforms.kubernetes.single_pods import describe_pods, hold_unevictable_pods
from machreassign.fleet.platforms.kubernetes.topology_spread import add_spread_rules
from machreassign.fleet.platforms.kubernetes.volumes import (
    confine_to_volumes,
    limit_attached_volumes,
)
from machreassign.fleet.platforms.kubernetes_amounts import errors_in
from machreassign.model.words import a_few

UNNAMESPACED = ("Node", "Namespace", "PersistentVolume", "CSINode")


def read(export: Export, inventory: Inventory) -> None:
    pods = Pods()
    others: Objects = defaultdict(dict)
    for path, document in export.documents():
        with errors_in(str(path)):
            for kind, item in objects_in(path, document):
                if kind == "Pod":
                    pods.add(item)
                else:
                    others[kind][_full_name(kind, item.metadata)] = item
    fill_inventory(inventory, export.name, pods, others)


def fill_inventory(inventory: Inventory, export_name: str, pods: Pods, others: Objects) -> None:
    """The order matters: a pod that is held for several reasons is told the first."""
    if not others["Node"] or not pods:
        raise InputError(
            f"{export_name}: expected nodes and pods; found no "
            f"{'pod' if others['Node'] else 'node'}. Run: {EXPORT_COMMAND}"
        )
    with errors_in(export_name):
        nodes = Nodes(list(others["Node"].values()))
    inventory.machines = nodes.machines
    inventory.pool_names = nodes.pools()
    _add_workloads(inventory, pods)
    replica_sets = pods.replica_sets()
    pod_index = PodIndex(replica_sets, others["Namespace"])

    describe_pods(nodes, replica_sets)
    hold_unevictable_pods(inventory, replica_sets, others)
    mark_kept_nodes(inventory, nodes, replica_sets)
    confine_to_tried_architectures(inventory, nodes, replica_sets)
    confine_to_volumes(inventory, nodes, pods, others)
    limit_attached_volumes(inventory, pods, others)
    hold_under_budgets(inventory, pod_index, others["PodDisruptionBudget"].values())
    discount_placeholders(inventory, replica_sets)
    hold_only_replicas(inventory, replica_sets, others)

    add_spread_rules(inventory, nodes, pod_index)
    add_affinity_rules(inventory, nodes, pod_index)
    add_anti_affinity_rules(inventory, nodes, pod_index)
    add_host_port_rules(inventory, pod_index)
    add_redundancy_rules(inventory, nodes, pod_index)

    inventory.labels = nodes.labels_for_naming()
    note_caveats(inventory, pods, others)


def _full_name(kind: str, metadata: Metadata) -> str:
    return metadata.name if kind in UNNAMESPACED else f"{metadata.namespace}/{metadata.name}"


def _add_workloads(inventory: Inventory, pods: Pods) -> None:
    index_of_node = {machine.name: index for index, machine in enumerate(inventory.machines)}
    inventory.workloads = pods.make_workloads(index_of_node)
    if pods.finished:
        inventory.left_out["finished"] = len(pods.finished)
    if pods.on_unlisted_nodes:
        inventory.hold(pods.on_unlisted_nodes, "unlisted")
        unlisted = sorted(set(pods.on_unlisted_nodes.values()))
        inventory.note(f"Pods run on nodes that are not listed: {a_few(unlisted)}.")
