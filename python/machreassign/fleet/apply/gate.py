"""Exact steering. An admission policy gates each replacement until its node has been nominated.

The policy's parameter is a service account without rights, which belongs to a Job that runs
nothing. We put off the Job's deadline all through a run, so after a `kill -9` the cluster deletes
both, and the policy stops gating.

The Job cannot be the parameter itself. Once a policy is removed, the API server never again updates
its cache of that parameter's kind, unless it needs that kind for its own work.
"""

import json
import time
from collections.abc import Collection
from typing import Any

from machreassign.errors import InputError
from machreassign.fleet.apply.api import PATIENCE, Api, ClusterError, pod_path
from machreassign.fleet.apply.marks import Marks
from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.pod import MARK, LivePod
from machreassign.fleet.apply.rights import Right
from machreassign.fleet.apply.steering import Steering

NAME, NAMESPACE = "machreassign-apply", "default"
GROUP = "admissionregistration.k8s.io"
POLICIES, BINDINGS = "mutatingadmissionpolicies", "mutatingadmissionpolicybindings"
JOBS = f"/apis/batch/v1/namespaces/{NAMESPACE}/jobs"
ACCOUNTS = f"/api/v1/namespaces/{NAMESPACE}/serviceaccounts"
LIFETIME = 120
"""The seconds for which the policy outlives a run that is killed."""
GONE = (403, 404)
"""A user who may not delete these objects cannot have made them."""


class Gates(Steering):
    def __init__(self, api: Api, mirror: Mirror, marks: Marks) -> None:
        super().__init__(api, mirror, marks)
        version = _version(api)
        if version is None:
            raise InputError(
                "--steer gate: this cluster does not serve MutatingAdmissionPolicy. "
                "Switch that feature on, or use --steer taint"
            )
        self._version = version
        self._controllers: set[str] = set()
        self._began = self._renewed = 0.0
        self._released: set[str] = set()

    def rights(self, namespaces: Collection[str]) -> list[Right]:
        return [
            *(Right("patch", it, "", namespaces) for it in ("pods", "pods/status")),
            *(Right(it, "jobs", "batch", [NAMESPACE]) for it in ("create", "patch", "delete")),
            *(Right(it, "serviceaccounts", "", [NAMESPACE]) for it in ("create", "delete")),
            # The server asks this of whoever makes a policy with such a parameter.
            Right("get", "serviceaccounts"),
            *(Right(it, POLICIES, GROUP) for it in ("create", "patch", "delete")),
            *(Right(it, BINDINGS, GROUP) for it in ("create", "delete")),
        ]

    def prepare(self, controllers: Collection[str]) -> None:
        if self._controllers.issuperset(controllers):
            return
        self._controllers.update(controllers)
        stamp, root = str(time.time_ns()), f"/apis/{self._version}"
        policy = {"spec": _policy(sorted(self._controllers), stamp)}
        if self._began:
            self._api.send("PATCH", f"{root}/{POLICIES}/{NAME}", policy)
        else:
            # What a killed run has left is near its deadline.
            remove_policy(self._api)
            self._began = self._renewed = time.monotonic()
            reference = {"name": NAME, "namespace": NAMESPACE, "parameterNotFoundAction": "Allow"}
            binding = {"spec": {"policyName": NAME, "paramRef": reference}}
            self._create(JOBS, _job())
            uid = self._api.send("PATCH", f"{JOBS}/{NAME}", {}).json()["metadata"]["uid"]
            owner = {"apiVersion": "batch/v1", "kind": "Job", "name": NAME, "uid": uid}
            self._create(ACCOUNTS, {}, ownerReferences=[owner])
            self._create(f"{root}/{POLICIES}", policy)
            self._create(f"{root}/{BINDINGS}", binding)
        if not _await(self._api, stamp):
            raise ClusterError("--steer gate: the admission policy did not come into force")

    def _create(self, path: str, body: dict[str, Any], **metadata: Any) -> None:
        """A request that is repeated may find that it got through the first time."""
        self._api.send("POST", path, body | {"metadata": {"name": NAME, **metadata}}, allow=(409,))

    def guide(self, pod: LivePod, node: str | None) -> None:
        if pod.is_gated and pod.uid not in self._released:
            self._released.add(pod.uid)
            release(self._api, pod, node)

    def keep_alive(self) -> None:
        now = time.monotonic()
        if self._began and now > self._renewed + LIFETIME / 4:
            spec = {"activeDeadlineSeconds": round(now - self._began) + LIFETIME}
            if (
                self._api.send("PATCH", f"{JOBS}/{NAME}", {"spec": spec}, allow=(404,)).status
                == 404
            ):
                raise ClusterError(
                    f"--steer gate: the Job {NAMESPACE}/{NAME} has gone, so nothing is gated"
                )
            self._renewed = now


def release(api: Api, pod: LivePod, node: str | None) -> None:
    """The scheduler tries a nominated node first, and still applies every rule."""
    path, same = pod_path(pod.name), {"metadata": {"uid": pod.uid}}
    is_past = (404, 409, 422)
    if node:
        status = {"status": {"nominatedNodeName": node}}
        api.send("PATCH", f"{path}/status", same | status, allow=is_past)
    gates = [{"name": MARK, "$patch": "delete"}]
    api.send("PATCH", path, same | {"spec": {"schedulingGates": gates}}, allow=is_past)


def remove_policy(api: Api) -> bool:
    """Whether there was one. Afterwards no new pod is gated."""
    version = _version(api)
    if version is None:
        return False
    paths = (f"/apis/{version}/{it}/{NAME}" for it in (BINDINGS, POLICIES))
    was_there = min(api.send("DELETE", it, allow=GONE).status for it in paths) < 300
    if was_there:
        _await(api, None)
    api.send("DELETE", f"{ACCOUNTS}/{NAME}", allow=GONE)
    body = {"propagationPolicy": "Background"}
    return api.send("DELETE", f"{JOBS}/{NAME}", body, allow=GONE).status < 300 or was_there


def _version(api: Api) -> str | None:
    for version in (f"{GROUP}/{it}" for it in ("v1", "v1beta1", "v1alpha1")):
        reply = api.send("GET", f"/apis/{version}", allow=(404,))
        if reply.status != 404 and any(it["name"] == POLICIES for it in reply.json()["resources"]):
            return version
    return None


def _await(api: Api, stamp: str | None) -> bool:
    """The policy stamps a dry run on our Job, which shows what is in force. No watch shows that."""
    deadline, pause = time.monotonic() + PATIENCE, 0.2
    while time.monotonic() < deadline:
        reply = api.send("PATCH", f"{JOBS}/{NAME}", {}, allow=GONE, dryRun="All")
        if reply.json()["metadata"].get("annotations", {}).get(MARK) == stamp:
            return True
        time.sleep(pause)
        pause = min(1.5 * pause, 2)
    return False


def _policy(controllers: list[str], stamp: str) -> dict[str, Any]:
    """The API server would refuse a gate on a pod that names its node."""
    is_pod = 'request.resource.resource == "pods"'
    is_replacement = (
        "!has(object.spec.nodeName) && has(object.metadata.ownerReferences) && "
        'object.metadata.ownerReferences.exists(it, request.namespace + "/" + it.name in '
        f"{json.dumps(controllers)})"
    )
    is_probe = f'request.dryRun && request.namespace == "{NAMESPACE}" && request.name == "{NAME}"'

    def add(path: str, value: object) -> str:
        return f'[JSONPatch{{op: "add", path: "{path}", value: {json.dumps(value)}}}]'

    gate, gates = {"name": MARK}, "/spec/schedulingGates"
    change = (
        f"!({is_pod}) ? {add('/metadata/annotations', {MARK: stamp})} : "
        f"has(object.spec.schedulingGates) ? {add(f'{gates}/-', gate)} : {add(gates, [gate])}"
    )
    rules = [
        {"apiGroups": [group], "apiVersions": ["v1"], "operations": [verb], "resources": [kind]}
        for group, verb, kind in (("", "CREATE", "pods"), ("batch", "UPDATE", "jobs"))
    ]
    return {
        "failurePolicy": "Ignore",
        "reinvocationPolicy": "Never",
        "paramKind": {"apiVersion": "v1", "kind": "ServiceAccount"},
        "matchConstraints": {"resourceRules": rules},
        "matchConditions": [
            {"name": "ours", "expression": f"{is_pod} ? ({is_replacement}) : ({is_probe})"}
        ],
        "mutations": [{"patchType": "JSONPatch", "jsonPatch": {"expression": change}}],
    }


def _job() -> dict[str, Any]:
    pod = {"restartPolicy": "Never", "containers": [{"name": "none", "image": "none"}]}
    return {
        "spec": {
            "parallelism": 0,
            "activeDeadlineSeconds": LIFETIME,
            "ttlSecondsAfterFinished": 0,
            "template": {"spec": pod},
        }
    }
