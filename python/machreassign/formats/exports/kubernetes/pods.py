"""Pods, gathered into sets of replicas so that each rule is worked out once for all of them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import msgspec

from machreassign.formats.exports.fleet import NOWHERE, Workload
from machreassign.formats.exports.kubernetes.labels import text
from machreassign.formats.exports.kubernetes.objects import Annotations, Fields, Owner, Pod, Spec
from machreassign.formats.exports.kubernetes.requests import requests

CONTROLLERS = (
    "ReplicaSet",
    "ReplicationController",
    "StatefulSet",
    "Job",
    "CloneSet",
    "StrimziPodSet",
    "Cluster",
)
"""Those known to leave the place of a new pod to the scheduler."""
MOVE_COSTS = {"StatefulSet": 3, "StrimziPodSet": 3, "Cluster": 3, "Job": 5}
SYSTEM_PATH = re.compile(
    r"/*$|/(dev|proc|sys|etc|run|lib|usr|var/(run|log|lib/(kubelet|docker|containerd)))(/|$)"
)
"""A host path that every node has, and that holds no data of the pod's."""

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
    held: str
    """Why those that run may not be evicted."""
    members: list[Workload] = field(default_factory=list)

    @classmethod
    def of(cls, pod: Pod) -> Replicas:
        metadata, spec = pod.metadata, pod.spec
        notes = metadata.annotations or Annotations()
        owner = next((it for it in metadata.owner_references if it.controller is not False), None)
        has_data = any(
            it.host_path and not SYSTEM_PATH.match(it.host_path.path) for it in spec.volumes
        )
        reasons = {
            "being deleted": metadata.deletion_timestamp,
            "without a controller": owner is None,
            "under a controller that may choose the node itself": owner
            and owner.kind not in CONTROLLERS,
            "annotated not to be evicted": text(notes.safe_to_evict) == "false"
            or notes.prefer_no_eviction is not None
            or any(
                text(it) not in ("", "false") for it in (notes.do_not_disrupt, notes.do_not_evict)
            ),
            "with data in a host path": has_data and text(notes.safe_to_evict) != "true",
            "with a disk whose zone is not known": any(
                it.gce_persistent_disk or it.aws_elastic_block_store or it.azure_disk
                for it in spec.volumes
            ),
            "with a claim on a device": spec.resource_claims,
        }
        return cls(
            metadata.namespace,
            metadata.labels or {},
            spec,
            requests(spec, pod.status),
            owner,
            notes.mirror is not None or bool(owner and owner.kind in ("DaemonSet", "Node")),
            next((reason for reason, applies in reasons.items() if applies), ""),
        )


class Pods:
    def __init__(self) -> None:
        self._replicas: dict[bytes, Replicas] = {}
        self._found: dict[str, tuple[Replicas, str, str, tuple[str, ...]]] = {}
        self.finished: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._found or self.finished)

    def add(self, pod: Pod) -> None:
        metadata, spec = pod.metadata, pod.spec
        name = f"{metadata.namespace}/{metadata.name}"
        if pod.status.phase in ("Succeeded", "Failed"):
            self.finished.add(name)
            return
        node, uid, claims = spec.node_name, metadata.uid, list[str]()
        spec.node_name = metadata.name = metadata.uid = ""
        for volume in spec.volumes:
            if claim := volume.persistent_volume_claim:
                claims.append(claim.claim_name)
                claim.claim_name = ""
        if (
            node
            and spec.affinity
            and any(it.kind == "DaemonSet" for it in metadata.owner_references)
        ):
            spec.affinity.pop("nodeAffinity", None)
        key = _encode(pod)
        replicas = self._replicas.get(key)
        if replicas is None:
            replicas = self._replicas[key] = Replicas.of(pod)
        self._found[name] = replicas, node, uid, tuple(claims)

    def workloads(
        self, index_of: dict[str, int]
    ) -> tuple[list[Replicas], list[Workload], dict[Workload, list[str]], dict[Workload, str]]:
        """Also gives each workload's claims, and its node where that is not listed."""
        workloads, claimed, strays = [], {}, {}
        for name, (replicas, node, uid, claims) in self._found.items():
            workload = Workload(name, index_of.get(node, NOWHERE), replicas.demand, uid)
            replicas.members.append(workload)
            workloads.append(workload)
            if claims:
                claimed[workload] = [f"{replicas.namespace}/{it}" for it in claims]
            if node and workload.machine == NOWHERE:
                strays[workload] = node
        return [it for it in self._replicas.values() if it.members], workloads, claimed, strays
