"""From the objects of a cluster to an inventory."""

from collections import defaultdict

from machreassign.errors import InputError
from machreassign.fleet.platforms.export_files import Export
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.kubernetes.architectures import confine_to_tried_architectures
from machreassign.fleet.platforms.kubernetes.budgets import hold_under_budgets
from machreassign.fleet.platforms.kubernetes.caveats import EXPORT_COMMAND, note_caveats
from machreassign.fleet.platforms.kubernetes.controllers import (
    hold_behind_unready_pods,
    hold_only_replicas,
    size_as_templates,
)
from machreassign.fleet.platforms.kubernetes.dumps import objects_in
from machreassign.fleet.platforms.kubernetes.fields_in_use import act_on_notable_fields
from machreassign.fleet.platforms.kubernetes.host_ports import add_host_port_rules
from machreassign.fleet.platforms.kubernetes.kept_nodes import mark_kept_nodes
from machreassign.fleet.platforms.kubernetes.node_bound import (
    doubt_static_pods,
    is_serverless,
    leave_out_serverless,
    seat_waiting_daemons,
)
from machreassign.fleet.platforms.kubernetes.node_preferences import (
    keep_off_closing_nodes,
    keep_off_disliked_nodes,
)
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Metadata, Objects
from machreassign.fleet.platforms.kubernetes.placeholders import discount_placeholders
from machreassign.fleet.platforms.kubernetes.pod_affinity import (
    add_affinity_rules,
    add_anti_affinity_rules,
)
from machreassign.fleet.platforms.kubernetes.pod_preferences import keep_preferred_affinities
from machreassign.fleet.platforms.kubernetes.pod_selection import PodIndex
from machreassign.fleet.platforms.kubernetes.pods import Pods
from machreassign.fleet.platforms.kubernetes.redundancy import add_redundancy_rules
from machreassign.fleet.platforms.kubernetes.restarts import doubt_restarts, mark_bare_pods
from machreassign.fleet.platforms.kubernetes.runtimes import confine_to_runtimes
from machreassign.fleet.platforms.kubernetes.single_pods import describe_pods, hold_unevictable_pods
from machreassign.fleet.platforms.kubernetes.topology_spread import add_spread_rules
from machreassign.fleet.platforms.kubernetes.volumes import (
    confine_to_inline_drivers,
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
    nodes, serverless = _real_and_serverless_nodes(export_name, others)
    inventory.machines = nodes.machines
    inventory.pool_names = nodes.pools()
    _add_workloads(inventory, nodes, pods, serverless)
    too_full_for_daemons = seat_waiting_daemons(inventory, pods)
    replica_sets = pods.replica_sets()
    pod_index = PodIndex(replica_sets, others["Namespace"])

    describe_pods(nodes, replica_sets)
    hold_unevictable_pods(inventory, replica_sets, others)
    mark_bare_pods(inventory, replica_sets)
    mark_kept_nodes(inventory, nodes, replica_sets)
    confine_to_tried_architectures(inventory, nodes, replica_sets)
    confine_to_runtimes(inventory, nodes, replica_sets)
    confine_to_volumes(inventory, nodes, pods, others)
    confine_to_inline_drivers(inventory, pods, others)
    limit_attached_volumes(inventory, pods, others)
    hold_under_budgets(inventory, pod_index, others["PodDisruptionBudget"].values())
    filled = discount_placeholders(inventory, replica_sets)
    hold_behind_unready_pods(inventory, replica_sets, others)
    size_as_templates(inventory, replica_sets, others)
    act_on_notable_fields(inventory, nodes, pods, others)
    hold_only_replicas(inventory, replica_sets, others)

    add_spread_rules(inventory, nodes, pod_index)
    add_affinity_rules(inventory, nodes, pod_index)
    add_anti_affinity_rules(inventory, nodes, pod_index)
    add_host_port_rules(inventory, pod_index)
    add_redundancy_rules(inventory, nodes, pod_index)
    keep_preferred_affinities(inventory, nodes, pod_index)
    keep_off_disliked_nodes(inventory, nodes, replica_sets, filled)
    keep_off_closing_nodes(inventory, nodes, too_full_for_daemons)

    inventory.labels = nodes.labels_for_naming()
    note_caveats(inventory, pods, others)
    doubt_restarts(inventory, replica_sets)
    doubt_static_pods(inventory, replica_sets)


def _real_and_serverless_nodes(export_name: str, others: Objects) -> tuple[Nodes, Nodes]:
    real = []
    serverless = []
    for node in others["Node"].values():
        if is_serverless(node):
            serverless.append(node)
        else:
            real.append(node)
    if not real:
        raise InputError(
            f"{export_name}: expected nodes that pods can move between; found only serverless ones"
        )
    with errors_in(export_name):
        return Nodes(real), Nodes(serverless)


def _full_name(kind: str, metadata: Metadata) -> str:
    return metadata.name if kind in UNNAMESPACED else f"{metadata.namespace}/{metadata.name}"


def _add_workloads(inventory: Inventory, nodes: Nodes, pods: Pods, serverless: Nodes) -> None:
    index_of_node = {machine.name: index for index, machine in enumerate(inventory.machines)}
    inventory.workloads = pods.make_workloads(index_of_node)
    leave_out_serverless(inventory, nodes, pods, serverless)
    if pods.finished:
        inventory.left_out["finished"] = len(pods.finished)
    if pods.on_unlisted_nodes:
        inventory.hold(pods.on_unlisted_nodes, "unlisted")
        unlisted = sorted(set(pods.on_unlisted_nodes.values()))
        inventory.note(f"Pods run on nodes that are not listed: {a_few(unlisted)}.")
