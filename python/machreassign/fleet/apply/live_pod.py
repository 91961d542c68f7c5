"""What a run needs to know of a pod that it sees."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import quote

import msgspec

from machreassign.fleet.apply.api import Json, namespaced_path
from machreassign.fleet.platforms.kubernetes.objects import Fields, Pod, Spec, Volume
from machreassign.fleet.platforms.kubernetes.placeholders import EXPENDABLE_BELOW
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.reasons import PORTABLE_PATH

MARK = "machreassign/apply"
"""The name of our taint, our scheduling gate and the annotation beside our cordons."""
TEMPLATE_HASH_LABELS = ("pod-template-hash", "rollouts-pod-template-hash")
KINDS_THAT_REUSE_NAMES = ("StatefulSet", "StrimziPodSet", "Cluster")
"""These controllers replace a pod under its own name, and so only once it has stopped."""
FAILED_STARTS = (
    "ErrImagePull",
    "ImagePullBackOff",
    "InvalidImageName",
    "CrashLoopBackOff",
    "CreateContainerConfigError",
    "CreateContainerError",
    "RunContainerError",
)
"""The reasons that a kubelet gives for a container that it has tried to start in vain."""

Demand = dict[str, int]

_decode_pod = msgspec.json.Decoder(Pod).decode


class _Part(msgspec.Struct, rename="camel"):
    """A part of a pod that only a run reads. The import's own parts leave these fields out."""


class Owner(_Part):
    api_version: str = ""
    kind: str = ""
    name: str = ""
    uid: str = ""
    controller: bool | None = None


class _Metadata(_Part):
    resource_version: str = ""
    owner_references: tuple[Owner, ...] = ()
    deletion_grace_period_seconds: int | None = None
    finalizers: tuple[str, ...] = ()


class _Condition(_Part):
    type: str = ""
    status: str = ""
    reason: str = ""
    message: str = ""


class _ContainerStatus(_Part):
    state: Json = msgspec.field(default_factory=dict)
    restart_count: int = 0


class _Status(_Part):
    conditions: tuple[_Condition, ...] = ()
    container_statuses: tuple[_ContainerStatus, ...] = ()
    init_container_statuses: tuple[_ContainerStatus, ...] = ()


class _Details(_Part):
    metadata: _Metadata
    status: _Status = msgspec.field(default_factory=_Status)


_decode_details = msgspec.json.Decoder(_Details).decode


def workload_of(controller: str, labels: Fields) -> str:
    """All ReplicaSets of a Deployment are one workload. The labels are a pod's or its set's."""
    for key in TEMPLATE_HASH_LABELS:
        if key in labels:
            return controller.removesuffix(f"-{labels[key]}")
    return controller


def unfinished_pods(items: Iterable[bytes]) -> list[LivePod]:
    return [pod for pod in map(LivePod.of, items) if not pod.has_finished]


@dataclass(frozen=True, eq=False)
class LivePod:
    name: str
    """With its namespace in front, as have `controller` and `workload`."""
    uid: str
    node: str
    owner: Owner
    """Its controller. All fields are empty if it has none."""
    controller: str
    workload: str
    labels: Fields
    spec: Spec
    demand: Demand
    holds: tuple[str, ...]
    """The names of the reasons that the pod itself gives against its eviction."""
    is_daemon: bool
    is_ready: bool
    is_leaving: bool
    has_finished: bool
    json: bytes
    _details: _Details

    @classmethod
    def of(cls, json: bytes) -> LivePod:
        pod = _decode_pod(json)
        details = _decode_details(json)
        metadata = pod.metadata
        facts = Replicas.of(pod)
        owners = details.metadata.owner_references
        owner = next((owner for owner in owners if owner.controller), Owner())
        controller = f"{metadata.namespace}/{owner.name}" if owner.name else ""
        return cls(
            name=f"{metadata.namespace}/{metadata.name}",
            uid=metadata.uid,
            node=pod.spec.node_name,
            owner=owner,
            controller=controller,
            workload=workload_of(controller, facts.labels),
            labels=facts.labels,
            spec=pod.spec,
            demand=facts.demand,
            holds=tuple(reason for reason, applies in facts.reasons.items() if applies),
            is_daemon=facts.is_daemon,
            is_ready=facts.is_ready and facts.has_started,
            is_leaving=metadata.deletion_timestamp is not None,
            has_finished=pod.status.phase in ("Succeeded", "Failed"),
            json=json,
            _details=details,
        )

    @property
    def namespace(self) -> str:
        return self.name.partition("/")[0]

    @property
    def short_name(self) -> str:
        return self.name.partition("/")[2]

    @property
    def path(self) -> str:
        return f"{namespaced_path('v1', self.namespace, 'pods')}/{quote(self.short_name, safe='')}"

    @property
    def version(self) -> str:
        return self._details.metadata.resource_version

    @property
    def is_placeholder(self) -> bool:
        return self.spec.priority < EXPENDABLE_BELOW

    @property
    def keeps_node(self) -> bool:
        """Daemons and placeholders do not keep their node in use."""
        return not self.is_daemon and not self.is_placeholder

    @property
    def is_gated(self) -> bool:
        return any(gate.name == MARK for gate in self.spec.scheduling_gates)

    @property
    def is_replaced_after_stopping(self) -> bool:
        return self.owner.kind in KINDS_THAT_REUSE_NAMES

    @property
    def has_finalizers(self) -> bool:
        return bool(self._details.metadata.finalizers)

    @property
    def claims(self) -> list[str]:
        sources = (volume.persistent_volume_claim for volume in self.spec.volumes)
        return [f"{self.namespace}/{source.claim_name}" for source in sources if source]

    @property
    def has_local_data(self) -> bool:
        return any(map(_is_local, self.spec.volumes))

    @property
    def is_unschedulable(self) -> bool:
        """Whether the scheduler has found no node. A pod that lacks a volume has not got so far."""
        condition = self._condition("PodScheduled")
        lacks_volume = "persistentvolumeclaim" in condition.message.lower()
        is_waiting = not self.node and not self.is_leaving
        return is_waiting and condition.reason == "Unschedulable" and not lacks_volume

    @property
    def is_preempted(self) -> bool:
        condition = self._condition("DisruptionTarget")
        return condition.status == "True" and condition.reason == "PreemptionByScheduler"

    @property
    def failed_start(self) -> str:
        """The kubelet's reason, if a container does not start."""
        status = self._details.status
        for container in (*status.init_container_statuses, *status.container_statuses):
            reason: str = container.state.get("waiting", {}).get("reason", "")
            if reason in FAILED_STARTS:
                return reason
        return ""

    @property
    def restarts(self) -> int:
        return sum(status.restart_count for status in self._details.status.container_statuses)

    @property
    def is_about_to_go(self) -> bool:
        """Whether nothing of a leaving pod runs any more, so that only its deletion is left."""
        containers = self._details.status.container_statuses
        has_ended = bool(containers) and all("terminated" in status.state for status in containers)
        has_no_grace = self._details.metadata.deletion_grace_period_seconds == 0
        return self.is_leaving and (has_ended or has_no_grace)

    @cached_property
    def fields(self) -> Json:
        """The whole pod, for the few that are looked at closely."""
        return msgspec.json.decode(self.json, type=Json)

    def _condition(self, kind: str) -> _Condition:
        conditions = self._details.status.conditions
        return next((condition for condition in conditions if condition.type == kind), _Condition())


def _is_local(volume: Volume) -> bool:
    has_data = volume.host_path and not PORTABLE_PATH.fullmatch(volume.host_path.path)
    return bool(volume.empty_dir or volume.ephemeral or has_data)
