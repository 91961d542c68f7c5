"""Small clusters on a real control plane, and runs of `apply` on them."""

import csv
import json
import os
import re
from collections import Counter

import pytest
import yaml

from control_plane import MISSING
from support import PATIENCE, ROOT, command, start_command, wait_until

ON_CONTROL_PLANE = [
    pytest.mark.slow,
    pytest.mark.skipif(bool(MISSING), reason=f"needs {', '.join(MISSING)} on the PATH"),
]
NODES = "/api/v1/nodes"
PODS = "/api/v1/namespaces/default/pods"
ACCOUNTS = "/api/v1/namespaces/default/serviceaccounts"
APPS = "/apis/apps/v1/namespaces/default"
JOBS = "/apis/batch/v1/namespaces/default/jobs"
BUDGETS = "/apis/policy/v1/namespaces/default/poddisruptionbudgets"
LEASES = "/apis/coordination.k8s.io/v1/namespaces/default/leases"
ADMISSION = "/apis/admissionregistration.k8s.io"
POLICIES = f"{ADMISSION}/v1beta1/mutatingadmissionpolicies"
DENIALS = f"{ADMISSION}/v1/validatingadmissionpolicies"
DENIAL_BINDINGS = f"{ADMISSION}/v1/validatingadmissionpolicybindings"
RBAC = "/apis/rbac.authorization.k8s.io/v1"
BINDINGS_OF_OPERATORS = f"{RBAC}/clusterrolebindings?labelSelector=of=operators"
THEIR_TAINT = {"key": "theirs", "effect": "PreferNoSchedule"}
MANUAL = ROOT / "docs/apply.md"


def manual_blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", MANUAL.read_text(), re.M | re.S)


def pod_spec(cpu="1", **more):
    container = {"name": "main", "image": "none", "resources": {"requests": {"cpu": cpu}}}
    return {"containers": [container], **more}


def app_of(pod):
    return pod["metadata"].get("labels", {}).get("app")


class StagedCluster:
    def __init__(self, plane, folder):
        self.plane = plane
        self.export = folder / "cluster.json"
        self.solution = folder / "new.csv"
        self.environment = os.environ | {"KUBECONFIG": str(plane.kubeconfig)}
        self.rules = ()
        self._runs = []
        self._denied_request = None

    # Setting the stage.

    def add_node(self, name, cpu="8", **spec):
        room = {"cpu": cpu, "memory": "16Gi", "pods": "50"}
        status = {"allocatable": room, "conditions": [{"type": "Ready", "status": "True"}]}
        metadata = {"name": name, "labels": {"kubernetes.io/hostname": name}}
        self.plane.send("POST", NODES, {"metadata": metadata, "spec": spec, "status": status})

    def deploy(self, name, count=1, kind="deployments", **spec):
        template = {"metadata": {"labels": {"app": name}}, "spec": pod_spec(**spec)}
        spec = {"replicas": count, "selector": {"matchLabels": {"app": name}}, "template": template}
        self.plane.send("POST", f"{APPS}/{kind}", {"metadata": {"name": name}, "spec": spec})

    def add_bare_pod(self, name, **spec):
        self.plane.send("POST", PODS, {"metadata": {"name": name}, "spec": pod_spec(**spec)})

    def add_priority(self, name, value):
        path = "/apis/scheduling.k8s.io/v1/priorityclasses"
        self.plane.send("POST", path, {"metadata": {"name": name}, "value": value})
        trial = {"metadata": {"name": "trial"}, "spec": pod_spec(priorityClassName=name)}
        wait_until(lambda: not self.plane.refuses("POST", PODS, trial))

    def change(self, name, **spec):
        self.plane.send("PATCH", f"{APPS}/deployments/{name}", {"spec": spec})

    def change_node(self, name, **spec):
        self.plane.send("PATCH", f"{NODES}/{name}", {"spec": spec})

    def make_unready(self, pod):
        self.set_status(pod, conditions=[{"type": "Ready", "status": "False"}])

    def set_status(self, pod, **status):
        self.plane.send("PATCH", f"{PODS}/{pod}/status", {"status": status})

    def deny(self, resource, allowed_if, request):
        """Returns once admission refuses the request, which is a method, a path and a body."""
        operation = "CREATE" if request[0] == "POST" else "UPDATE"
        rule = {"apiGroups": [""], "apiVersions": ["v1"], "operations": [operation]}
        spec = {
            "matchConstraints": {"resourceRules": [rule | {"resources": [resource]}]},
            "validations": [{"expression": allowed_if, "message": "the house rules forbid it"}],
        }
        named = {"metadata": {"name": "house"}}
        binding = {"policyName": "house", "validationActions": ["Deny"]}
        self.plane.send("POST", DENIALS, named | {"spec": spec})
        self.plane.send("POST", DENIAL_BINDINGS, named | {"spec": binding})
        self._denied_request = request
        wait_until(lambda: self.plane.refuses(*request))

    def stop_denying(self):
        for path in (DENIAL_BINDINGS, DENIALS):
            self.plane.send("DELETE", path)
        if self._denied_request:
            wait_until(lambda: not self.plane.refuses(*self._denied_request))
        self._denied_request = None

    def grant_roles_of_manual(self, steer):
        roles = list(yaml.safe_load_all(manual_blocks("yaml")[0]))
        for role in roles if steer == "gate" else roles[:1]:
            place = "/namespaces/default" if role["kind"] == "Role" else ""
            path = f"{RBAC}{place}/{role['kind'].lower()}"
            binding = {
                "metadata": role["metadata"] | {"labels": {"of": "operators"}},
                "roleRef": {"kind": role["kind"], "name": role["metadata"]["name"]},
                "subjects": [{"kind": "Group", "name": "operators"}],
            }
            self.plane.send("POST", f"{path}s", role)
            self.plane.send("POST", f"{path}bindings", binding)

    def clear(self):
        for run in self._runs:
            run.kill()
            run.wait()
        self.stop_denying()
        self.plane.start_pods()
        self.plane.stop_pods()
        controllers = [f"{APPS}/{kind}" for kind in ("deployments", "replicasets", "statefulsets")]
        policy = [POLICIES, f"{ADMISSION}/v1beta1/mutatingadmissionpolicybindings", ACCOUNTS]
        for path in (*controllers, *policy, BUDGETS, LEASES, NODES, BINDINGS_OF_OPERATORS):
            self.plane.send("DELETE", path)
        self.plane.send("DELETE", JOBS, {"propagationPolicy": "Background"})
        wait_until(lambda: not self.plane.send("DELETE", PODS, {"gracePeriodSeconds": 0})["items"])

    # Plans.

    def write_export(self):
        paths = (NODES, PODS, BUDGETS, f"{APPS}/replicasets", f"{APPS}/statefulsets")
        self.export.write_text(json.dumps([self.plane.send("GET", path) for path in paths]))

    def plan(self, targets, *rules):
        """Exports the cluster, and writes a solution that sends each app to its target."""
        self.rules = rules
        self.write_export()
        rows = ["process,machine"]
        for pod in self.pods():
            node = targets.get(app_of(pod), pod["spec"]["nodeName"])
            rows.append(f"default/{pod['metadata']['name']},{node}")
        self.solution.write_text("\n".join([*rows, ""]))

    def plan_drain(self, *apps):
        """All these apps are to leave the node `old` for `new`."""
        rules = ("--drain", "old", "--survive", 0, "--unhold", "redundancy")
        self.plan(dict.fromkeys(apps, "new"), *rules)

    def stage_drain(self, *apps):
        """Each app has one replica."""
        self.add_node("old")
        for app in apps:
            self.deploy(app)
        self.settle()
        self.add_node("new")
        self.plan_drain(*apps)

    def stage_pack(self):
        """Thirteen pods on five nodes, where two would do. A sixth is empty, and a seventh is
        someone else's to mind."""
        for number in range(5):
            self.add_node(f"node-{number}")
        self.deploy("web", 8)
        self.deploy("api", 4)
        self.deploy("mail", volumes=[{"name": "spool", "emptyDir": {}}])
        budget = {"selector": {"matchLabels": {"app": "api"}}, "maxUnavailable": 1}
        self.plane.send("POST", BUDGETS, {"metadata": {"name": "api"}, "spec": budget})
        self.settle()
        wait_until(lambda: self.plane.items(BUDGETS)[0]["status"]["disruptionsAllowed"])
        self.add_node("node-empty")
        self.add_node("node-theirs", unschedulable=True, taints=[THEIR_TAINT])
        self.solve("--goal", "pack", "--survive", 0)
        assert len(self.kept) == 2

    def solve(self, *rules):
        self.rules = rules
        self.write_export()
        command("solve", self.export, "-o", self.solution, *rules, "--max-evaluations", 10**5)
        rows = list(csv.DictReader(self.solution.read_text().splitlines()))
        self.planned = Counter(
            (re.split("[/-]", row["process"])[1], row["machine"]) for row in rows
        )
        self.moved = sum(row["machine"] != row["previous_machine"] for row in rows)
        self.kept = {row["machine"] for row in rows}

    # Runs.

    def command(self, *flags):
        words = (self.export, self.solution, *self.rules, *flags)
        return command("apply", *words, env=self.environment)

    def clean_up(self, *flags):
        return command("apply", "--cleanup", *flags, env=self.environment)

    def start(self, *flags):
        words = (self.export, self.solution, *self.rules, "--yes", "--json", *flags)
        self._runs.append(start_command("apply", *words, env=self.environment))
        return self._runs[-1]

    def outcome(self, run, code=0):
        printed, progress = run.communicate(timeout=PATIENCE)
        assert run.returncode == code, progress + printed
        return json.loads(printed)

    def apply(self, *flags, code=0):
        return self.outcome(self.start(*flags), code)

    def stall(self, *flags):
        """Starts a run, which then waits for its first replacement to become ready."""
        self.plane.is_starting_pods = False
        run = self.start("--at-once", 1, *flags)
        self._await_pod(run, lambda pod: _is_pending(pod) and "nodeName" in pod["spec"])
        return run

    def stall_stopping(self, *flags):
        """Starts a run, which then waits for its first pod to stop."""
        self.plane.is_stopping_pods = False
        run = self.start("--at-once", 1, *flags)
        self._await_pod(run, lambda pod: "deletionTimestamp" in pod["metadata"])
        return run

    def kill(self, run):
        """Its Lease is made to look old, so that the next run need not wait."""
        run.kill()
        run.communicate()
        long_ago = {"spec": {"renewTime": "2020-01-01T00:00:00.000000Z"}}
        self.plane.send("PATCH", f"{LEASES}/machreassign-apply", long_ago)

    def _await_pod(self, run, is_awaited):
        wait_until(lambda: any(map(is_awaited, self.pods())) or run.poll() is not None)
        assert run.poll() is None, run.communicate()

    # The cluster's own account.

    def pods(self, app=None):
        return [pod for pod in self.plane.items(PODS) if app in (None, app_of(pod))]

    def staying_pods(self):
        return [pod for pod in self.pods() if "deletionTimestamp" not in pod["metadata"]]

    def uids(self):
        return {pod["metadata"]["uid"] for pod in self.staying_pods()}

    def settle(self):
        def is_settled():
            kinds = ("deployments", "statefulsets")
            controllers = [each for kind in kinds for each in self.plane.items(f"{APPS}/{kind}")]
            size = sum(controller["spec"]["replicas"] for controller in controllers)
            pods = list(filter(app_of, self.pods()))
            return len(pods) == size and not any(map(_is_pending, pods))

        wait_until(is_settled)

    def placement(self):
        self.settle()
        return Counter((app_of(pod), pod["spec"]["nodeName"]) for pod in self.pods())

    def node_specs(self):
        return {node["metadata"]["name"]: node["spec"] for node in self.plane.items(NODES)}

    def cordoned(self):
        return {name for name, spec in self.node_specs().items() if spec.get("unschedulable")}

    def has_marks(self):
        found = [self.plane.items(path) for path in (NODES, PODS, POLICIES, JOBS, ACCOUNTS, LEASES)]
        return bool(re.search("machreassign[/-]apply", json.dumps(found)))

    def assert_packed(self):
        assert {node for _, node in self.placement()} <= self.kept
        specs = self.node_specs()
        assert self.cordoned() == specs.keys() - self.kept
        assert specs["node-theirs"]["taints"] == [THEIR_TAINT]
        assert not self.has_marks()


def _is_pending(pod):
    return pod["status"]["phase"] == "Pending"
