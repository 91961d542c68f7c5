"""Dry runs that show whether the server would admit a pod's replacement, and what it would be."""

import json
import re
from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

import msgspec
from kubernetes.utils import parse_quantity

from machreassign.fleet.apply.api import Api, Json, Reply, namespaced_path
from machreassign.fleet.apply.controllers import Controller
from machreassign.fleet.apply.guard.objections import Objection
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import LivePod

SET_BY_THE_SERVER = ("nodeName", "priority", "preemptionPolicy", "overhead", "ephemeralContainers")
"""The fields of a running pod's spec that a new pod must not bring."""
QUOTA_REFUSAL = re.compile(r"exceeded quota: \S+, requested: (?P<requested>\S+), used: ")
QUOTA_OF_PODS = re.compile(
    r"(count/)?pods|cpu|memory|ephemeral-storage|hugepages-.*|limits\..*|requests\.(?!storage$).*"
)
"""The entries of a quota that pods use up."""


class Replacement(NamedTuple):
    pod: LivePod
    is_as_admitted: bool
    """Otherwise it is the bare template, as a quota has no room for it while the old pod runs."""


def try_replacement(
    api: Api, pod: LivePod, controller: Controller, cluster: LiveCluster
) -> Replacement | Objection:
    manifest = _manifest(pod, controller)
    reply = api.dry_run("POST", namespaced_path("v1", pod.namespace, "pods"), manifest)
    if reply.is_ok:
        return Replacement(LivePod.of(reply.body), is_as_admitted=True)
    if not _eviction_frees_quota(api, pod, reply):
        return Objection(f"its replacement would not be admitted ({reply.reason})")
    if _others_wait_for_quota(pod, cluster):
        return Objection("another pod could take its share of a full quota", is_lasting=False)
    manifest["metadata"]["name"] = pod.short_name
    return Replacement(LivePod.of(json.dumps(manifest).encode()), is_as_admitted=False)


def _manifest(pod: LivePod, controller: Controller) -> Json:
    """The pod that the controller would ask for. It cannot have the old pod's name yet."""
    template = controller.template or _template_from(pod)
    metadata = template.get("metadata") or {}
    labels = metadata.get("labels") or {}
    spec = dict(template["spec"])
    if pod.owner.kind == "StatefulSet":
        labels = pod.labels | labels
        spec["volumes"] = _with_claims(spec.get("volumes") or [], pod, controller)
    return {
        "metadata": {
            "generateName": f"{pod.owner.name}-",
            "namespace": pod.namespace,
            "labels": labels,
            "annotations": metadata.get("annotations") or {},
            "ownerReferences": [msgspec.to_builtins(pod.owner)],
        },
        "spec": spec,
    }


def _template_from(pod: LivePod) -> Json:
    """For a controller that shows no template, the running pod is all there is to go by."""
    spec = {key: value for key, value in pod.fields["spec"].items() if key not in SET_BY_THE_SERVER}
    return {"metadata": pod.fields["metadata"], "spec": spec}


def _with_claims(volumes: list[Json], pod: LivePod, controller: Controller) -> list[Json]:
    names = controller.claim_templates
    claims = [volume for volume in pod.fields["spec"].get("volumes", ()) if volume["name"] in names]
    return claims + [volume for volume in volumes if volume["name"] not in names]


def _eviction_frees_quota(api: Api, pod: LivePod, refusal: Reply) -> bool:
    """Whether a full quota is the only obstacle, and the old pod's share would do for the new one.

    Quotas are checked last, so all other admission has passed. The refusal names only one quota.
    """
    match = QUOTA_REFUSAL.search(refusal.message)
    if match is None:
        return False
    share = _quota_share(pod)
    for entry in match["requested"].split(","):
        name, _, amount = entry.partition("=")
        if parse_quantity(amount) > share[name]:
            return False
    quotas = api.list(namespaced_path("v1", pod.namespace, "resourcequotas")).items
    return not any(_is_overdrawn(json.loads(quota).get("status", {})) for quota in quotas)


def _quota_share(pod: LivePod) -> dict[str, Decimal]:
    """At least what the pod counts for, by the names that a quota uses."""
    share = defaultdict(Decimal, {"pods": Decimal(1), "count/pods": Decimal(1)})
    for container in pod.fields["spec"]["containers"]:
        resources = container.get("resources", {})
        for name, amount in resources.get("requests", {}).items():
            share[name] += parse_quantity(amount)
            share[f"requests.{name}"] += parse_quantity(amount)
        for name, amount in resources.get("limits", {}).items():
            share[f"limits.{name}"] += parse_quantity(amount)
    return share


def _is_overdrawn(status: Json) -> bool:
    """A quota that was lowered below what is used takes no pod in place of another."""
    used = status.get("used", {})
    return any(
        parse_quantity(used.get(name, 0)) > parse_quantity(limit)
        for name, limit in status.get("hard", {}).items()
        if QUOTA_OF_PODS.fullmatch(name)
    )


def _others_wait_for_quota(pod: LivePod, cluster: LiveCluster) -> bool:
    return any(
        (controller.size or 0)
        > sum(not each.is_leaving for each in cluster.pods_of(controller.uid))
        for controller in cluster.controllers.values()
        if controller.name.startswith(f"{pod.namespace}/")
    )
