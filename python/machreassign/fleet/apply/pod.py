"""What a run needs to know of a pod that it sees."""

from __future__ import annotations

import re
from dataclasses import dataclass

import msgspec

from machreassign.fleet.platforms.kubernetes.objects import Fields, Pod, Volume
from machreassign.fleet.platforms.kubernetes.placeholders import EXPENDABLE_BELOW
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.reasons import PORTABLE_PATH

MARK = "machreassign/apply"
"""The name of our taint, our scheduling gate and the annotation beside our cordons."""
TEMPLATE_HASH = re.compile(r"-[bcdfghjklmnpqrstvwxz2456789]{6,10}$")

decode_pod = msgspec.json.Decoder(Pod).decode


def workload_of(controller: str) -> str:
    """All ReplicaSets of a Deployment are one workload."""
    return TEMPLATE_HASH.sub("", controller)


@dataclass(frozen=True, slots=True, eq=False)
class LivePod:
    name: str
    uid: str
    node: str
    controller: str
    """Like `name`, it has the namespace in front."""
    kind: str
    """Of the controller."""
    labels: Fields
    demand: dict[str, int]
    keeps_node: bool
    """Daemons and placeholders do not keep their node in use."""
    is_ready: bool
    is_leaving: bool
    is_gated: bool
    has_local_data: bool
    apart_by: tuple[str, ...]
    """The topology keys of its preferred anti-affinity."""
    spread_by: tuple[tuple[str, int], ...] | None
    """Those of its soft spreads, each with its skew. None if the scheduler's default applies."""
    json: bytes

    @classmethod
    def of(cls, json: bytes) -> LivePod | None:
        """None for a pod that has finished."""
        pod = decode_pod(json)
        if pod.status.phase in ("Succeeded", "Failed"):
            return None
        metadata, spec, facts = pod.metadata, pod.spec, Replicas.of(pod)
        is_placeholder = spec.priority < EXPENDABLE_BELOW
        apart, spreads = spec.affinity.pod_anti_affinity, spec.topology_spread_constraints
        preferred = apart.preferred if apart else ()
        return cls(
            f"{metadata.namespace}/{metadata.name}",
            metadata.uid,
            spec.node_name,
            f"{metadata.namespace}/{facts.owner.name}" if facts.owner else "",
            facts.owner.kind if facts.owner else "",
            facts.labels,
            {} if is_placeholder else facts.demand,
            not (facts.is_daemon or is_placeholder),
            facts.is_ready and facts.has_started,
            metadata.deletion_timestamp is not None,
            any(it.name == MARK for it in spec.scheduling_gates),
            any(map(_is_local, spec.volumes)),
            tuple(it.pod_affinity_term.topology_key for it in preferred if it.pod_affinity_term),
            tuple(
                (it.topology_key, it.max_skew)
                for it in spreads
                if it.when_unsatisfiable == "ScheduleAnyway"
            )
            if spreads
            else None,
            json,
        )

    @property
    def workload(self) -> str:
        return workload_of(self.controller)

    @property
    def has_preferences(self) -> bool:
        return bool(self.apart_by or self.spread_by)


def _is_local(volume: Volume) -> bool:
    has_data = volume.host_path and not PORTABLE_PATH.fullmatch(volume.host_path.path)
    return bool(volume.empty_dir or volume.ephemeral or has_data)
