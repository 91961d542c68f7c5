"""The admission policy that puts our scheduling gate on new pods, and lifting that gate.

The policy's parameter is a service account without rights, which belongs to a Job that runs
nothing. We put off the Job's deadline all through a run, so after a `kill -9` the cluster deletes
both, and the policy stops gating.

The Job cannot be the parameter itself. Once a policy is removed, the API server never again updates
its cache of that parameter's kind, unless it needs that kind for its own work.
"""

import json
import time
from collections.abc import Collection
from http import HTTPStatus
from typing import NamedTuple

from machreassign.errors import InputError
from machreassign.fleet.apply.api import (
    OWN_NAME,
    OWN_NAMESPACE,
    REFUSALS,
    RETRY_SECONDS,
    Api,
    ClusterError,
    Json,
    Request,
    Write,
    namespaced_path,
)
from machreassign.fleet.apply.live_pod import MARK, LivePod

GROUP = "admissionregistration.k8s.io"
POLICIES = "mutatingadmissionpolicies"
BINDINGS = "mutatingadmissionpolicybindings"
JOBS_PATH = namespaced_path("batch/v1", OWN_NAMESPACE, "jobs")
JOB_PATH = f"{JOBS_PATH}/{OWN_NAME}"
ACCOUNTS_PATH = namespaced_path("v1", OWN_NAMESPACE, "serviceaccounts")
LIFETIME_SECONDS = 120
"""How long the policy outlives a run that is killed. Less could end it during a long pause."""
PROBE_SECONDS = 0.1
"""The pause between two questions of whether the policy is in force."""
AGREEING_PROBES = 8
"""Each API server has its own cache of policies, so this many answers in a row, each over a new
connection, must agree. More is likelier to have asked every server, and takes longer."""


class PolicyPart(NamedTuple):
    """One of the objects that make up the policy."""

    kubectl_name: str
    path: str


class Policy:
    def __init__(self, api: Api, write: Write) -> None:
        self._api = api
        self._write = write
        self._root = f"/apis/{require_policy_version(api)}"
        self._controllers: set[str] = set()
        self._created: float | None = None
        self._renewed = 0.0

    def extend_to(self, controllers: Collection[str]) -> None:
        """Returns once the new pods of these controllers are gated."""
        if self._controllers.issuperset(controllers):
            return
        self._controllers.update(controllers)
        stamp = str(time.time_ns())
        policy = {"spec": _policy_spec(sorted(self._controllers), stamp)}
        if self._created is None:
            self._create_all(policy)
        else:
            self._write(Request("PATCH", f"{self._root}/{POLICIES}/{OWN_NAME}", policy))
        if not await_stamp(self._api, stamp):
            raise ClusterError("--steer gate: the admission policy did not come into force")

    def keep_alive(self) -> None:
        now = time.monotonic()
        if self._created is None or now < self._renewed + LIFETIME_SECONDS / 4:
            return
        spec = {"activeDeadlineSeconds": round(now - self._created) + LIFETIME_SECONDS}
        request = Request("PATCH", JOB_PATH, {"spec": spec}, allow=(HTTPStatus.NOT_FOUND,))
        if self._write(request).is_missing:
            raise ClusterError(
                f"--steer gate: the Job {OWN_NAMESPACE}/{OWN_NAME} has gone, so nothing is gated"
            )
        self._renewed = now

    def _create_all(self, policy: Json) -> None:
        self._created = time.monotonic()
        self._renewed = self._created
        self._create(JOBS_PATH, {"spec": _idle_job_spec()})
        # An empty patch reads the Job with no right beyond those to keep it alive.
        job = self._write(Request("PATCH", JOB_PATH, {})).json()
        owner = {
            "apiVersion": "batch/v1",
            "kind": "Job",
            "name": OWN_NAME,
            "uid": job["metadata"]["uid"],
        }
        self._create(ACCOUNTS_PATH, {"metadata": {"ownerReferences": [owner]}})
        self._create(f"{self._root}/{POLICIES}", policy)
        account = {"name": OWN_NAME, "namespace": OWN_NAMESPACE, "parameterNotFoundAction": "Allow"}
        binding = {"spec": {"policyName": OWN_NAME, "paramRef": account}}
        self._create(f"{self._root}/{BINDINGS}", binding)

    def _create(self, path: str, body: Json) -> None:
        """A request that is repeated may find that it got through the first time."""
        named = body | {"metadata": body.get("metadata", {}) | {"name": OWN_NAME}}
        self._write(Request("POST", path, named, allow=(HTTPStatus.CONFLICT,)))


class GateError(ClusterError):
    """The cluster does not let us lift our gate from a pod."""


def lift(write: Write, pod: LivePod, target: str | None) -> None:
    """The scheduler tries a nominated node first, and still applies every rule."""
    same_pod = {"metadata": {"uid": pod.uid}}
    if target:
        # A pod that cannot be nominated is still better off without its gate.
        nomination = same_pod | {"status": {"nominatedNodeName": target}}
        write(Request("PATCH", f"{pod.path}/status", nomination, allow=REFUSALS))
    gates = {"spec": {"schedulingGates": [{"name": MARK, "$patch": "delete"}]}}
    reply = write(Request("PATCH", pod.path, same_pod | gates, allow=REFUSALS))
    is_another_pod = "metadata.uid" in reply.message or reply.status == HTTPStatus.CONFLICT
    if not reply.is_ok and not reply.is_missing and not is_another_pod:
        raise GateError(f"the gate of {pod.name} could not be lifted: {reply.message}")


def why_not_liftable(api: Api, pod: LivePod) -> str:
    """The replacement does not exist yet, so the dry run makes another change to a pod's spec: it
    adds a toleration to the pod that is to be replaced."""
    tolerations = [*pod.fields["spec"].get("tolerations", ()), {"key": MARK, "operator": "Exists"}]
    reply = api.dry_run("PATCH", pod.path, {"spec": {"tolerations": tolerations}})
    if reply.is_ok or reply.is_missing:
        return ""
    return f"the gate of its replacement could not be lifted ({reply.reason})"


def policy_parts(api: Api) -> list[PolicyPart]:
    """In the order in which to delete them. Without the account, the policy gates no more."""
    version = _policy_version(api)
    if version is None:
        return []
    in_namespace = f"{OWN_NAME} -n {OWN_NAMESPACE}"
    return [
        PolicyPart(f"serviceaccount {in_namespace}", f"{ACCOUNTS_PATH}/{OWN_NAME}"),
        PolicyPart(f"{BINDINGS} {OWN_NAME}", f"/apis/{version}/{BINDINGS}/{OWN_NAME}"),
        PolicyPart(f"{POLICIES} {OWN_NAME}", f"/apis/{version}/{POLICIES}/{OWN_NAME}"),
        PolicyPart(f"job {in_namespace}", JOB_PATH),
    ]


def await_stamp(api: Api, stamp: str | None) -> bool:
    """The policy stamps a dry run on our Job, which shows what is in force. No watch shows that."""
    deadline = time.monotonic() + RETRY_SECONDS
    while time.monotonic() < deadline:
        if all(_stamp_in_force(api) == stamp for _ in range(AGREEING_PROBES)):
            return True
        time.sleep(PROBE_SECONDS)
    return False


def _stamp_in_force(api: Api) -> str | None:
    reply = api.dry_run("PATCH", JOB_PATH, {}, keeps_connection=False)
    annotations: dict[str, str] = {}
    if reply.is_ok:
        annotations = reply.json()["metadata"].get("annotations", {})
    return annotations.get(MARK)


def require_policy_version(api: Api) -> str:
    version = _policy_version(api)
    if version is None:
        raise InputError(
            "--steer gate: this cluster does not serve MutatingAdmissionPolicy. "
            "Switch that feature on, or use --steer taint"
        )
    return version


def _policy_version(api: Api) -> str | None:
    for version in (f"{GROUP}/v1", f"{GROUP}/v1beta1", f"{GROUP}/v1alpha1"):
        reply = api.get(f"/apis/{version}", allow=(HTTPStatus.NOT_FOUND,))
        resources = reply.json()["resources"] if reply.is_ok else ()
        if any(resource["name"] == POLICIES for resource in resources):
            return version
    return None


def _policy_spec(controllers: list[str], stamp: str) -> Json:
    is_pod = 'request.resource.resource == "pods"'
    # The API server would refuse a gate on a pod that names its node.
    is_replacement = (
        "!has(object.spec.nodeName) && has(object.metadata.ownerReferences) && "
        'object.metadata.ownerReferences.exists(owner, request.namespace + "/" + owner.name in '
        f"{json.dumps(controllers)})"
    )
    is_probe = (
        f'request.dryRun && request.namespace == "{OWN_NAMESPACE}" && request.name == "{OWN_NAME}"'
    )
    add_stamp = _addition("/metadata/annotations", {MARK: stamp})
    append_gate = _addition("/spec/schedulingGates/-", {"name": MARK})
    set_gates = _addition("/spec/schedulingGates", [{"name": MARK}])
    add_gate = f"has(object.spec.schedulingGates) ? {append_gate} : {set_gates}"
    change = f"!({is_pod}) ? {add_stamp} : {add_gate}"
    rules = [
        {"apiGroups": [""], "resources": ["pods"], "operations": ["CREATE"]},
        {"apiGroups": ["batch"], "resources": ["jobs"], "operations": ["UPDATE"]},
    ]
    return {
        "failurePolicy": "Ignore",
        "reinvocationPolicy": "Never",
        "paramKind": {"apiVersion": "v1", "kind": "ServiceAccount"},
        "matchConstraints": {"resourceRules": [rule | {"apiVersions": ["v1"]} for rule in rules]},
        "matchConditions": [
            {"name": "ours", "expression": f"{is_pod} ? ({is_replacement}) : ({is_probe})"}
        ],
        "mutations": [{"patchType": "JSONPatch", "jsonPatch": {"expression": change}}],
    }


def _addition(path: str, value: object) -> str:
    return f'[JSONPatch{{op: "add", path: "{path}", value: {json.dumps(value)}}}]'


def _idle_job_spec() -> Json:
    pod = {"restartPolicy": "Never", "containers": [{"name": "none", "image": "none"}]}
    return {
        "parallelism": 0,
        "activeDeadlineSeconds": LIFETIME_SECONDS,
        "ttlSecondsAfterFinished": 0,
        "template": {"spec": pod},
    }
