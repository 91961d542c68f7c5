"""Pods, gathered into sets of replicas so that each rule is worked out once for all of them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import msgspec

from machreassign.fleet.platforms.inventory import NOWHERE, Workload
from machreassign.fleet.platforms.kubernetes.label_index import label_text
from machreassign.fleet.platforms.kubernetes.nodes import is_ready
from machreassign.fleet.platforms.kubernetes.objects import Fields, Owner, Pod, Spec
from machreassign.fleet.platforms.kubernetes.reasons import reasons_of
from machreassign.fleet.platforms.kubernetes.requests import (
    requests,
    requests_key,
    served_by_drivers,
)
from machreassign.fleet.platforms.kubernetes_amounts import errors_in

MINUTE_OF_RUN = re.compile(r"-[0-9]{8}$")
_encode = msgspec.msgpack.Encoder().encode


@dataclass(slots=True, eq=False)
class Replicas:
    """Pods that differ only by their names, nodes and claims."""

    namespace: str
    labels: Fields
    spec: Spec
    demand: dict[str, int]
    owner: Owner | None
    is_daemon: bool
    is_static: bool
    is_ready: bool
    has_started: bool
    reasons: dict[str, object]
    """What may speak against evicting those that run."""
    may_be_resized: bool
    """Whether they may have another size than admission would give a new pod."""
    served_by_drivers: tuple[str, ...]
    notable_fields: tuple[str, ...]
    members: list[Workload] = field(default_factory=list)

    @classmethod
    def of(cls, pod: Pod, demand: dict[str, int] | None = None) -> Replicas:
        metadata = pod.metadata
        owner_kinds = {owner.kind for owner in metadata.owner_references}
        controller = next((owner for owner in metadata.owner_references if owner.controller), None)
        is_static = metadata.annotations.mirror is not None or "Node" in owner_kinds
        return cls(
            namespace=metadata.namespace,
            labels=metadata.labels or {},
            spec=pod.spec,
            demand=demand or requests(pod.spec, pod.status),
            owner=controller,
            is_daemon=is_static or "DaemonSet" in owner_kinds,
            is_static=is_static,
            is_ready=is_ready(pod.status.conditions),
            has_started=pod.status.phase != "Pending",
            reasons=reasons_of(pod, controller),
            may_be_resized=metadata.generation != 1
            and not metadata.annotations.sized_by_autoscaler,
            served_by_drivers=served_by_drivers(pod.status),
            notable_fields=pod.notable_fields,
        )

    @property
    def service(self) -> str:
        """The name of their controller, with its namespace, or nothing."""
        return f"{self.namespace}/{self.owner.name}" if self.owner else ""

    @property
    def workload(self) -> str:
        """As `service`, but all the ReplicaSets of a Deployment have one name. Only the label
        tells a template's hash from a name that looks like one."""
        template_hash = self.labels.get("pod-template-hash")
        return self.service.removesuffix(f"-{template_hash}") if template_hash else self.service

    @property
    def family(self) -> str:
        """As `workload`, and all the runs of a CronJob have one name. Nothing for pods that keep
        their names, as each has a history of its own."""
        if self.is_static or (self.owner and self.owner.kind == "StatefulSet"):
            return ""
        is_job = self.owner and self.owner.kind == "Job"
        return MINUTE_OF_RUN.sub("", self.service) if is_job else self.workload


class _Member(msgspec.Struct, gc=False):
    """What is kept of one pod until the nodes are known."""

    replicas: Replicas
    node: str
    uid: str
    claims: tuple[str, ...]


class Pods:
    def __init__(self) -> None:
        self._replicas: dict[bytes, Replicas] = {}
        """By the encoding of what its pods have in common."""
        self._demands: dict[bytes, dict[str, int]] = {}
        self._members: dict[str, _Member] = {}
        self.finished: set[str] = set()
        self.claims: dict[Workload, list[str]] = {}
        self.on_unlisted_nodes: dict[Workload, str] = {}
        """Each with the name of its node."""
        self.awaited_nodes: dict[str, str] = {}
        """By the name of each pod of a DaemonSet that is not scheduled, the node that it is for."""

    def __bool__(self) -> bool:
        return bool(self._members or self.finished)

    def replica_sets(self) -> list[Replicas]:
        return [replicas for replicas in self._replicas.values() if replicas.members]

    def add(self, pod: Pod) -> None:
        """It changes the pod, as a copy of each would take too long."""
        name = f"{pod.metadata.namespace}/{pod.metadata.name}"
        if pod.status.phase in ("Succeeded", "Failed"):
            self.finished.add(name)
            return
        node = pod.spec.node_name
        if not node and _is_of_daemon_set(pod):
            self.awaited_nodes[name] = _awaited_node(pod.spec)
        uid = pod.metadata.uid
        claims = _erase_what_differs_between_replicas(pod)
        key = _encode(pod)
        replicas = self._replicas.get(key)
        if replicas is None:
            replicas = Replicas.of(pod, self._demand(name, pod))
            self._replicas[key] = replicas
        self._members[name] = _Member(replicas, node, uid, claims)

    def make_workloads(self, index_of_node: dict[str, int]) -> list[Workload]:
        workloads = []
        for name, member in self._members.items():
            replicas = member.replicas
            machine = index_of_node.get(member.node, NOWHERE)
            workload = Workload(name, machine, replicas.demand, id=member.uid)
            replicas.members.append(workload)
            workloads.append(workload)
            if member.claims:
                self.claims[workload] = [f"{replicas.namespace}/{claim}" for claim in member.claims]
            if member.node and machine == NOWHERE:
                self.on_unlisted_nodes[workload] = member.node
        return workloads

    def leave_out(self, workloads: set[Workload]) -> None:
        for replicas in {self._members[workload.name].replicas for workload in workloads}:
            replicas.members = [pod for pod in replicas.members if pod not in workloads]
        for workload in workloads:
            self.claims.pop(workload, None)
            self.on_unlisted_nodes.pop(workload, None)

    def _demand(self, name: str, pod: Pod) -> dict[str, int]:
        """Many workloads have the same size, and it is slow to work out."""
        key = requests_key(pod.spec, pod.status)
        if key not in self._demands:
            with errors_in(f"Pod {name}, resources"):
                self._demands[key] = requests(pod.spec, pod.status)
        return self._demands[key]


def _erase_what_differs_between_replicas(pod: Pod) -> tuple[str, ...]:
    """Gives the names of the claims that the pod had."""
    spec = pod.spec
    claims = []
    for volume in spec.volumes:
        if claim := volume.persistent_volume_claim:
            claims.append(claim.claim_name)
            claim.claim_name = ""
        # The volume of a service account's token has another name in each pod.
        if not volume.host_path and not volume.ephemeral:
            volume.name = ""
    # A DaemonSet binds each pod to its node by an affinity.
    if spec.affinity.node_affinity and _is_of_daemon_set(pod):
        spec.affinity.node_affinity = None
    spec.node_name = ""
    pod.metadata.name = ""
    pod.metadata.uid = ""
    return tuple(claims)


def _awaited_node(spec: Spec) -> str:
    affinity = spec.affinity.node_affinity
    terms = affinity.required.node_selector_terms if affinity and affinity.required else ()
    names = (
        label_text(expression.values[0])
        for term in terms
        for expression in term.match_fields
        if expression.operator == "In" and expression.values
    )
    return next(names, "")


def _is_of_daemon_set(pod: Pod) -> bool:
    return any(owner.kind == "DaemonSet" for owner in pod.metadata.owner_references)
