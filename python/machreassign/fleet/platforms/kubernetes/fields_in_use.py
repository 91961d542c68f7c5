"""Acting on the field table, for the notable fields that an export sets."""

from machreassign.fleet.platforms.field_table import FieldsInUse
from machreassign.fleet.platforms.inventory import Inventory, Workload
from machreassign.fleet.platforms.kubernetes.fields import FIELDS
from machreassign.fleet.platforms.kubernetes.nodes import Nodes
from machreassign.fleet.platforms.kubernetes.objects import Objects
from machreassign.fleet.platforms.kubernetes.pods import Pods
from machreassign.fleet.platforms.kubernetes.volumes import bound_volume, claims_of_pods


def act_on_notable_fields(inventory: Inventory, nodes: Nodes, pods: Pods, others: Objects) -> None:
    in_use = FieldsInUse(FIELDS, inventory)
    for replicas in pods.replica_sets():
        paths = replicas.notable_fields
        if replicas.is_daemon:
            # A daemon runs nowhere else, so only a field that we do not know can matter.
            paths = tuple(path for path in paths if path not in FIELDS)
        _record(in_use, paths, replicas.members)
    for pod, claim in claims_of_pods(pods):
        for item in (others["PersistentVolumeClaim"].get(claim), bound_volume(others, claim)):
            if item and item.notable_fields:
                _record(in_use, item.notable_fields, [pod])
    for index, node in enumerate(nodes.objects):
        in_use.of_machines(node.notable_fields, 1 << index)
    for budget in others["PodDisruptionBudget"].values():
        in_use.of_machines(budget.notable_fields, 0)
    in_use.act()


def _record(in_use: FieldsInUse, paths: tuple[str, ...], pods: list[Workload]) -> None:
    """Only a spec says how a pod runs."""
    for path in paths:
        if path.split(".")[1] == "spec":
            in_use.of_workloads([path], pods)
        else:
            in_use.of_machines([path], 0)
