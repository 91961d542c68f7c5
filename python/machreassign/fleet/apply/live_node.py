"""What a run needs to know of a node that it sees."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from urllib.parse import quote

from machreassign.fleet.apply.api import MANAGER, Json
from machreassign.fleet.apply.live_pod import MARK, LivePod
from machreassign.fleet.platforms.kubernetes.dumps import objects_in
from machreassign.fleet.platforms.kubernetes.kept_nodes import is_protected
from machreassign.fleet.platforms.kubernetes.nodes import Nodes, machine_of
from machreassign.fleet.platforms.kubernetes.objects import Fields, Node, NodeTerm, Spec
from machreassign.fleet.platforms.kubernetes.taints import CORDON_TAINT, tolerates

NODES_PATH = "/api/v1/nodes"
SOFT_EFFECT = "PreferNoSchedule"


class LiveNode:
    def __init__(self, fields: Json) -> None:
        ((_, node),) = objects_in("the cluster", fields | {"kind": "Node"})
        machine = machine_of(node)
        metadata = fields["metadata"]
        spec = fields.get("spec", {})
        self.imported: Node = node
        """As the import reads it."""
        self.name: str = metadata["name"]
        self.version: str = metadata["resourceVersion"]
        self.labels: Fields = metadata.get("labels") or {}
        self.taints: list[Json] = spec.get("taints") or []
        self.capacity = machine.capacity
        self.is_open = machine.availability == "open"
        self.is_down = machine.availability == "down"
        self.is_protected = is_protected(node)
        self.is_cordoned = bool(spec.get("unschedulable"))
        self.has_our_annotation = MARK in (metadata.get("annotations") or ())
        # Someone may have lifted our cordon and set their own, which leaves our annotation.
        self.has_our_cordon = (
            self.is_cordoned and self.has_our_annotation and not _is_cordoned_by_others(metadata)
        )

    @property
    def path(self) -> str:
        return f"{NODES_PATH}/{quote(self.name, safe='')}"

    @cached_property
    def our_taints(self) -> list[Json]:
        return [taint for taint in self.taints if taint["key"].startswith(MARK)]

    @cached_property
    def other_taints(self) -> list[Json]:
        return [taint for taint in self.taints if not taint["key"].startswith(MARK)]

    @cached_property
    def other_soft_taints(self) -> list[Json]:
        return [taint for taint in self.other_taints if taint["effect"] == SOFT_EFFECT]

    @cached_property
    def terms(self) -> object:
        """All that decides what may go there or leave, but for a cordon."""
        hard_taints = [
            taint
            for taint in self.taints
            if taint["effect"] != SOFT_EFFECT and taint["key"] != CORDON_TAINT.key
        ]
        return self.capacity, self.labels, hard_taints, self.is_down, self.is_protected

    def suits(self, spec: Spec) -> bool:
        """By labels and taints. Its room and a cordon are left out."""
        nodes = self._as_imported_nodes
        return bool(nodes.selected(spec) & nodes.tolerated(spec))

    def meets(self, term: NodeTerm) -> bool:
        return bool(self._as_imported_nodes.meeting(term))

    def could_run(self, pod: LivePod, residents: Iterable[LivePod]) -> bool:
        """Whether the pod would have a place there, once the leaving pods have gone."""
        room = Counter(self.capacity)
        for resident in residents:
            if not resident.is_leaving and not resident.is_placeholder:
                room.subtract(resident.demand)
        return not self.is_down and fits(pod.demand, room) and self.suits(pod.spec)

    @cached_property
    def _as_imported_nodes(self) -> Nodes:
        return Nodes([self.imported])


def fits(demand: Mapping[str, int], room: Counter[str]) -> bool:
    return all(room[resource] >= amount for resource, amount in demand.items() if amount)


def may_wait_for_cordon(pod: LivePod) -> bool:
    """Whether the pod has found no node, and a cordon could be the cause."""
    if not pod.is_unschedulable or not pod.keeps_node:
        return False
    return not tolerates(pod.spec, CORDON_TAINT)


def _is_cordoned_by_others(metadata: Json) -> bool:
    return any(
        entry.get("manager") != MANAGER
        for entry in metadata.get("managedFields") or ()
        if "f:unschedulable" in entry.get("fieldsV1", {}).get("f:spec", ())
    )
