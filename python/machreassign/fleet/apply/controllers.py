"""The controller of a pod, of whatever kind: how many pods it wants, and what it would make."""

from __future__ import annotations

import json
from dataclasses import dataclass
from urllib.parse import quote

from machreassign.fleet.apply.api import REFUSALS, Api, ClusterError, Json, namespaced_path
from machreassign.fleet.apply.live_pod import LivePod, workload_of

WATCHED_KINDS = ("ReplicaSet", "StatefulSet")
RESOURCES = {
    ("apps/v1", "ReplicaSet"): "replicasets",
    ("apps/v1", "StatefulSet"): "statefulsets",
    ("batch/v1", "Job"): "jobs",
    ("v1", "ReplicationController"): "replicationcontrollers",
}
"""The server is asked for the resource of any other kind."""


@dataclass(frozen=True)
class Controller:
    name: str
    """With its namespace in front, as has `workload`."""
    workload: str
    uid: str
    size: int | None
    """How many pods it wants. None if it does not say."""
    match_labels: dict[str, str]
    """Labels that all its pods have."""
    template: Json | None
    claim_templates: list[str]
    """The names of the volumes that a StatefulSet adds to its template."""
    newest_revision: str
    min_ready_seconds: int
    """How long a new pod must stay ready before the controller counts on it."""
    why_no_replacement: str
    """Why it would not replace an evicted pod, if it would not."""

    @classmethod
    def of(cls, kind: str, fields: Json) -> Controller:
        metadata = fields["metadata"]
        spec = fields.get("spec") or {}
        status = fields.get("status") or {}
        name = f"{metadata['namespace']}/{metadata['name']}"
        is_deleted = "deletionTimestamp" in metadata
        return cls(
            name=name,
            workload=workload_of(name, metadata.get("labels") or {}),
            uid=metadata["uid"],
            size=0 if is_deleted else _size(kind, spec, status),
            match_labels=_match_labels(kind, spec),
            template=_template(spec),
            claim_templates=[
                claim["metadata"]["name"] for claim in spec.get("volumeClaimTemplates") or ()
            ],
            newest_revision=status.get("updateRevision", "") if kind == "StatefulSet" else "",
            min_ready_seconds=spec.get("minReadySeconds") or 0,
            why_no_replacement=(
                f"its {kind} is being deleted"
                if is_deleted
                else _why_no_replacement(kind, spec, status)
            ),
        )


def read_controller(api: Api, pod: LivePod) -> Controller | None:
    """From the server, and not from a watch. None if the controller has gone."""
    owner = pod.owner
    resource = RESOURCES.get((owner.api_version, owner.kind)) or _discover_resource(api, pod)
    path = namespaced_path(owner.api_version, pod.namespace, resource)
    # A list of one takes no right beyond those that the watches need.
    for item in api.list(path, fieldSelector=f"metadata.name={owner.name}").items:
        controller = Controller.of(owner.kind, json.loads(item))
        if controller.uid == owner.uid:
            return controller
    return None


def _discover_resource(api: Api, pod: LivePod) -> str:
    owner = pod.owner
    root = "/apis" if "/" in owner.api_version else "/api"
    reply = api.get(f"{root}/{quote(owner.api_version)}", allow=REFUSALS)
    resources = reply.json().get("resources", ()) if reply.is_ok else ()
    for resource in resources:
        if resource["kind"] == owner.kind and "/" not in resource["name"]:
            return str(resource["name"])
    raise ClusterError(f"the cluster does not serve {owner.kind} in {owner.api_version}")


def _size(kind: str, spec: Json, status: Json) -> int | None:
    if kind == "Job":
        return _job_size(spec, status)
    if isinstance(spec.get("pods"), list):
        return len(spec["pods"])
    size = spec.get("replicas", spec.get("instances"))
    return size if isinstance(size, int) else None


def _job_size(spec: Json, status: Json) -> int:
    parallelism: int = spec.get("parallelism", 1)
    succeeded: int = status.get("succeeded", 0)
    completions: int | None = spec.get("completions")
    if completions is None:
        # The first success of a work queue means that no more pods are started.
        return 0 if succeeded else parallelism
    return min(parallelism, completions - succeeded)


def _match_labels(kind: str, spec: Json) -> dict[str, str]:
    selector = spec.get("selector")
    if not isinstance(selector, dict):
        return {}
    return selector if kind == "ReplicationController" else selector.get("matchLabels") or {}


def _template(spec: Json) -> Json | None:
    template = spec.get("template")
    is_of_pod = isinstance(template, dict) and "containers" in (template.get("spec") or ())
    return template if is_of_pod else None


def _why_no_replacement(kind: str, spec: Json, status: Json) -> str:
    if spec.get("suspend") or spec.get("paused"):
        return f"its {kind} is suspended"
    if kind == "Job" and _eviction_may_fail_job(spec, status):
        return "an eviction could make its Job fail for good"
    if kind == "Job" and _job_size(spec, status) == 0:
        return "its Job starts no more pods"
    return ""


def _eviction_may_fail_job(spec: Json, status: Json) -> bool:
    """An evicted pod counts as a failure, unless the Job's first rule on failures ignores it."""
    rules = (spec.get("podFailurePolicy") or {}).get("rules") or []
    if rules and rules[0]["action"] == "Ignore":
        conditions = rules[0].get("onPodConditions") or ()
        if any(condition["type"] == "DisruptionTarget" for condition in conditions):
            return False
    if any(rule["action"] in ("FailJob", "FailIndex") for rule in rules):
        return True
    uncounted = (status.get("uncountedTerminatedPods") or {}).get("failed") or ()
    failures: int = status.get("failed", 0) + len(uncounted)
    limit: int = spec["backoffLimitPerIndex" if "backoffLimitPerIndex" in spec else "backoffLimit"]
    return failures >= limit
