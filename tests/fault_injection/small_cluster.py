"""Five nodes and a dozen pods, of which three nodes would do."""

import json
import re

import yaml

from support import ROOT, wait_until

NODES = "/api/v1/nodes"
PODS = "/api/v1/namespaces/default/pods"
APPS = "/apis/apps/v1/namespaces/default"
BUDGETS = "/apis/policy/v1/namespaces/default/poddisruptionbudgets"
LEASES = "/apis/coordination.k8s.io/v1/namespaces/default/leases"
RBAC = "/apis/rbac.authorization.k8s.io/v1"
POLICIES = "/apis/admissionregistration.k8s.io/v1/validatingadmissionpolicies"
BINDINGS = "/apis/admissionregistration.k8s.io/v1/validatingadmissionpolicybindings"
POLICY_PARTS = (
    "/apis/admissionregistration.k8s.io/v1beta1/mutatingadmissionpolicybindings",
    "/apis/admissionregistration.k8s.io/v1beta1/mutatingadmissionpolicies",
    "/apis/batch/v1/namespaces/default/jobs",
    "/api/v1/namespaces/default/serviceaccounts",
)
"""Where `--steer gate` keeps its objects."""
CONTROLLERS = tuple(f"{APPS}/{kind}" for kind in ("deployments", "statefulsets", "replicasets"))
USERS_CORDON = "tests/cordoned-by-user"
NODE_COUNT = 5
NODE_CPU = 4000
"""In millicores, as are all sizes. No other resource is ever short."""
PRIORITIES = {"high": 1000, "urgent": 2000}


def cpu_of(pod_spec):
    amount = pod_spec["containers"][0]["resources"]["requests"]["cpu"]
    return int(amount[:-1]) if amount.endswith("m") else 1000 * int(amount)


def pod_template(workload, cpu, **spec):
    container = {"name": "main", "image": "none", "resources": {"requests": {"cpu": f"{cpu}m"}}}
    return {"metadata": {"labels": {"app": workload}}, "spec": {"containers": [container], **spec}}


def roles_of_the_manual():
    page = (ROOT / "docs/apply.md").read_text()
    blocks = re.findall(r"^```yaml\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    objects = [each for block in blocks for each in yaml.safe_load_all(block)]
    return [each for each in objects if each["kind"] in ("Role", "ClusterRole")]


class SmallCluster:
    def __init__(self, plane):
        self.plane = plane

    def wipe(self):
        plane = self.plane
        for path in (BINDINGS, POLICIES, *POLICY_PARTS, LEASES, BUDGETS, NODES):
            plane.send("DELETE", path)
        wait_until(self._delete_workloads)

    def fill(self, random):
        for name, value in PRIORITIES.items():
            priority = {"metadata": {"name": name}, "value": value}
            self.plane.send("POST", "/apis/scheduling.k8s.io/v1/priorityclasses", priority)
        self.grant(roles_of_the_manual())
        for number in range(NODE_COUNT):
            self._add_node(f"node-{number}")
        self.deploy("db", 3, random.choice([500, 800]), "statefulsets", priorityClassName="high")
        self.deploy("web", random.randint(3, 5), 300)
        self.deploy("api", 2, random.choice([300, 500]))
        for name in ("mail", "cron", "wiki"):
            self.deploy(name, 1, random.choice([200, 400]))
        budget = {"selector": {"matchLabels": {"app": "web"}}, "maxUnavailable": 1}
        self.plane.send("POST", BUDGETS, {"metadata": {"name": "web"}, "spec": budget})
        wait_until(self._is_settled)

    def add_shrunk_pod(self):
        self.deploy("shrunk", 1, 2400)
        wait_until(self._is_settled)
        (pod,) = self.plane.items(f"{PODS}?labelSelector=app%3Dshrunk")
        smaller = {"spec": pod_template("shrunk", 100)["spec"]}
        self.plane.send("PATCH", f"{PODS}/{pod['metadata']['name']}/resize", smaller)

    def deploy(self, name, replicas, cpu, kind="deployments", **pod_spec):
        spec = {
            "replicas": replicas,
            "selector": {"matchLabels": {"app": name}},
            "template": pod_template(name, cpu, **pod_spec),
        }
        self.plane.send("POST", f"{APPS}/{kind}", {"metadata": {"name": name}, "spec": spec})

    def grant(self, roles):
        """The operator, as whom the command runs, has these roles and no others."""
        for role in roles:
            scope = "/namespaces/default" if role["kind"] == "Role" else ""
            path = f"{RBAC}{scope}/{role['kind'].lower()}"
            name = role["metadata"]["name"]
            binding = {
                "metadata": role["metadata"],
                "roleRef": {"kind": role["kind"], "name": name},
                "subjects": [{"kind": "Group", "name": "operators"}],
            }
            self.plane.send("PUT", f"{path}s/{name}", role)
            self.plane.send("PUT", f"{path}bindings/{name}", binding)

    def export(self, path):
        paths = (NODES, PODS, BUDGETS, f"{APPS}/replicasets", f"{APPS}/statefulsets")
        path.write_text(json.dumps([self.plane.send("GET", each) for each in paths]))

    def running_pods(self):
        pods = self.plane.items(PODS)
        staying = [pod for pod in pods if "deletionTimestamp" not in pod["metadata"]]
        return [pod for pod in staying if pod["status"]["phase"] == "Running"]

    def open_nodes(self):
        nodes = self.plane.items(NODES)
        return [node["metadata"]["name"] for node in nodes if not node["spec"].get("unschedulable")]

    def room(self, node):
        specs = [pod["spec"] for pod in self.plane.items(PODS)]
        return NODE_CPU - sum(cpu_of(spec) for spec in specs if spec.get("nodeName") == node)

    def _add_node(self, name):
        status = {
            "allocatable": {"cpu": f"{NODE_CPU}m", "memory": "16Gi", "pods": "50"},
            "conditions": [{"type": "Ready", "status": "True"}],
        }
        metadata = {"name": name, "labels": {"kubernetes.io/hostname": name}}
        self.plane.send("POST", NODES, {"metadata": metadata, "status": status})

    def _delete_workloads(self):
        """Returns whether none was left. A controller may still make a pod after it is deleted."""
        body = {"gracePeriodSeconds": 0}
        deleted = [self.plane.send("DELETE", path, body)["items"] for path in (*CONTROLLERS, PODS)]
        return not any(deleted)

    def _is_settled(self):
        workloads = [each for path in CONTROLLERS[:2] for each in self.plane.items(path)]
        wanted = sum(each["spec"]["replicas"] for each in workloads)
        (budget,) = self.plane.items(BUDGETS)
        is_whole = len(self.running_pods()) == len(self.plane.items(PODS)) == wanted
        return is_whole and budget["status"]["disruptionsAllowed"]
