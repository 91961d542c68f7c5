"""Pods, gathered into sets of replicas so that each rule is worked out once for all of them."""

from __future__ import annotations

from dataclasses import dataclass, field

import msgspec

from machreassign.fleet.platforms.inventory import NOWHERE, Workload
from machreassign.fleet.platforms.kubernetes.label_index import text
from machreassign.fleet.platforms.kubernetes.objects import Fields, Owner, Pod, Spec
from machreassign.fleet.platforms.kubernetes.reasons import reasons_of
from machreassign.fleet.platforms.kubernetes.requests import requests, requests_key
from machreassign.fleet.platforms.kubernetes_amounts import naming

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
    members: list[Workload] = field(default_factory=list)

    @classmethod
    def of(cls, pod: Pod, demand: dict[str, int] | None = None) -> Replicas:
        metadata, status = pod.metadata, pod.status
        kinds = {it.kind for it in metadata.owner_references}
        owner = next((it for it in metadata.owner_references if it.controller), None)
        is_static = metadata.annotations.mirror is not None or "Node" in kinds
        return cls(
            metadata.namespace,
            metadata.labels or {},
            pod.spec,
            demand or requests(pod.spec, status),
            owner,
            is_static or "DaemonSet" in kinds,
            is_static,
            all(
                text(it.status).lower() == "true" for it in status.conditions if it.type == "Ready"
            ),
            status.phase != "Pending",
            reasons_of(pod, owner),
        )


class Pods:
    def __init__(self) -> None:
        self._replicas: dict[bytes, Replicas] = {}
        self._demands: dict[bytes, dict[str, int]] = {}
        self._found: dict[str, tuple[Replicas, str, str, tuple[str, ...]]] = {}
        self.finished: set[str] = set()
        self.claims: dict[Workload, list[str]] = {}
        self.strays: dict[Workload, str] = {}
        """The pods whose node is not listed, with its name."""

    def __bool__(self) -> bool:
        return bool(self._found or self.finished)

    @property
    def replicas(self) -> list[Replicas]:
        return [it for it in self._replicas.values() if it.members]

    def add(self, pod: Pod) -> None:
        metadata, spec = pod.metadata, pod.spec
        name = f"{metadata.namespace}/{metadata.name}"
        if pod.status.phase in ("Succeeded", "Failed"):
            self.finished.add(name)
            return
        node, uid, claims = spec.node_name, metadata.uid, list[str]()
        for volume in spec.volumes:
            if claim := volume.persistent_volume_claim:
                claims.append(claim.claim_name)
                claim.claim_name = ""
            if not volume.host_path and not volume.ephemeral:
                # The volume of a service account's token has another name in each pod.
                volume.name = ""
        spec.node_name = metadata.name = metadata.uid = ""
        if node and spec.affinity.node_affinity and _is_of_daemon_set(pod):
            spec.affinity.node_affinity = None
        key = _encode(pod)
        replicas = self._replicas.get(key)
        if replicas is None:
            replicas = self._replicas[key] = Replicas.of(pod, self._demand(name, pod))
        self._found[name] = replicas, node, uid, tuple(claims)

    def _demand(self, name: str, pod: Pod) -> dict[str, int]:
        """Many workloads have the same size, and it is slow to work out."""
        if (key := requests_key(pod.spec, pod.status)) not in self._demands:
            with naming(f"Pod {name}, resources"):
                self._demands[key] = requests(pod.spec, pod.status)
        return self._demands[key]

    def place(self, index_of: dict[str, int]) -> list[Workload]:
        """Makes the workloads, once the nodes are known."""
        workloads = []
        for name, (replicas, node, uid, claims) in self._found.items():
            workload = Workload(name, index_of.get(node, NOWHERE), replicas.demand, uid)
            replicas.members.append(workload)
            workloads.append(workload)
            if claims:
                self.claims[workload] = [f"{replicas.namespace}/{it}" for it in claims]
            if node and workload.machine == NOWHERE:
                self.strays[workload] = node
        return workloads


def _is_of_daemon_set(pod: Pod) -> bool:
    return any(it.kind == "DaemonSet" for it in pod.metadata.owner_references)
