"""The Kubernetes script, run with the real kubectl against a real control plane."""

import json
import os
import shutil
import subprocess

import pytest

from control_plane import MISSING
from support import PATIENCE, command, wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        bool(MISSING) or not shutil.which("kubectl"),
        reason="needs kubectl and a Kubernetes control plane on the PATH",
    ),
]
SHORT_TIMEOUT = 5


class Drain:
    """A namespace whose pods start on the node `old`, and are planned onto the node `new`."""

    def __init__(self, plane, folder):
        self.plane = plane
        self.folder = folder
        self.namespace = f"space-{len(plane.items('/api/v1/namespaces'))}"
        self.old = f"{self.namespace}-old"
        self.new = f"{self.namespace}-new"
        self.pods_path = f"/api/v1/namespaces/{self.namespace}/pods"
        plane.start_pods()
        plane.send("POST", "/api/v1/namespaces", {"metadata": {"name": self.namespace}})
        self.add_node(self.old)

    def add_node(self, name):
        room = {"cpu": "8", "memory": "16Gi", "pods": "50"}
        status = {"allocatable": room, "conditions": [{"type": "Ready", "status": "True"}]}
        metadata = {"name": name, "labels": {"space": self.namespace}}
        self.plane.send("POST", "/api/v1/nodes", {"metadata": metadata, "status": status})

    def pod_spec(self, cpu="100m"):
        container = {"name": "main", "image": "none", "resources": {"requests": {"cpu": cpu}}}
        return {"containers": [container], "nodeSelector": {"space": self.namespace}}

    def fill(self, node, cpu):
        name = f"filler-{len(self.pods())}"
        spec = self.pod_spec(cpu) | {"nodeName": node}
        self.plane.send("POST", self.pods_path, {"metadata": {"name": name}, "spec": spec})

    def deploy(self, name, replicas=1, kind="deployments", cpu="100m"):
        template = {"metadata": {"labels": {"app": name}}, "spec": self.pod_spec(cpu)}
        spec = {"replicas": replicas, "selector": {"matchLabels": {"app": name}}}
        body = {"metadata": {"name": name}, "spec": spec | {"template": template}}
        self.plane.send("POST", f"/apis/apps/v1/namespaces/{self.namespace}/{kind}", body)
        wait_until(lambda: self.count_ready(name) == replicas)

    def pods(self, app=""):
        pods = self.plane.items(self.pods_path)
        return [pod for pod in pods if pod["metadata"]["name"].startswith(app)]

    def count_ready(self, app=""):
        return sum(
            condition["type"] == "Ready" and condition["status"] == "True"
            for pod in self.pods(app)
            for condition in pod["status"].get("conditions", ())
        )

    def apps_on_old_node(self):
        pods = (pod for pod in self.pods() if pod["spec"].get("nodeName") == self.old)
        return sorted(pod["metadata"]["labels"]["app"] for pod in pods)

    def patch_pod(self, app, body, subresource=""):
        name = self.pods(app)[0]["metadata"]["name"]
        self.plane.send("PATCH", f"{self.pods_path}/{name}{subresource}", body)

    def is_cordoned(self):
        return "unschedulable" in self.plane.send("GET", f"/api/v1/nodes/{self.old}")["spec"]

    def write_script(self):
        self.add_node(self.new)
        nodes = self.plane.items(f"/api/v1/nodes?labelSelector=space={self.namespace}")
        items = [node | {"kind": "Node"} for node in nodes]
        items += [pod | {"kind": "Pod"} for pod in self.pods()]
        (self.folder / "cluster.json").write_text(json.dumps({"kind": "List", "items": items}))
        rows = [f"{self.namespace}/{pod['metadata']['name']},{self.new}\n" for pod in self.pods()]
        (self.folder / "new.csv").write_text("".join(["process,machine\n", *rows]))
        words = "plan", "cluster.json", "new.csv", "--drain", self.old, "--survive", 0
        planning = command(*words, "--script", "moves.sh", cwd=self.folder)
        assert planning.returncode == 0, planning.stderr

    def start(self, timeout=PATIENCE):
        settings = {
            "PATH": os.environ["PATH"],
            "HOME": str(self.plane.folder),
            "KUBECONFIG": str(self.plane.kubeconfig),
            "TIMEOUT": str(timeout),
            "POLL": "0.2",
        }
        return subprocess.Popen(
            ["./moves.sh", "--apply"],
            cwd=self.folder,
            env=settings,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def apply(self, **options):
        return outcome(self.start(**options))


def outcome(process):
    try:
        printed, _ = process.communicate(timeout=PATIENCE)
    finally:
        process.kill()
    return process.returncode, printed


@pytest.fixture
def drain(plane, tmp_path):
    return Drain(plane, tmp_path)


def test_a_degraded_or_opted_out_workload_is_spared_until_it_is_whole(drain):
    drain.deploy("db", 2, "statefulsets")
    drain.deploy("web", 2)
    drain.deploy("cache")
    drain.deploy("queue")
    drain.write_script()
    unready = {"status": {"conditions": [{"type": "Ready", "status": "False"}]}}
    drain.patch_pod("db", unready, "/status")
    drain.patch_pod("web", unready, "/status")
    drain.patch_pod("queue", {"metadata": {"annotations": {"karpenter.sh/do-not-disrupt": "true"}}})
    code, printed = drain.apply()
    assert (code, len(drain.apps_on_old_node())) == (1, 6), printed
    assert printed.count(f"{drain.old} cannot be freed anyway") == 1
    assert printed.count("its workload is not whole: 1 of 2") == 4
    assert "Nodes freed: 0 of 1" in printed
    assert not drain.is_cordoned()

    ready = {"status": {"conditions": [{"type": "Ready", "status": "True"}]}}
    drain.patch_pod("db", ready, "/status")
    drain.patch_pod("web", ready, "/status")
    drain.patch_pod("queue", {"metadata": {"annotations": None}})
    code, printed = drain.apply()
    assert (code, drain.apps_on_old_node(), drain.count_ready()) == (0, [], 6), printed
    assert "Evicted: 6. Replaced as planned: 6. Skipped: 0. Nodes freed: 1 of 1." in printed
    assert drain.is_cordoned()


def test_the_first_replacement_that_does_not_start_stops_this_run_and_the_next(drain):
    for name in ("api", "mail", "web"):
        drain.deploy(name)
    drain.write_script()
    drain.plane.is_starting_pods = False
    for _ in range(2):
        code, printed = drain.apply(timeout=SHORT_TIMEOUT)
        assert (code, drain.count_ready(), drain.is_cordoned()) == (1, 2, False), printed
        assert "was not replaced by a ready pod" in printed


def test_a_pod_is_spared_if_its_template_would_not_fit_or_be_refused(drain):
    drain.deploy("web", cpu="3")
    smaller = {"spec": {"containers": drain.pod_spec(cpu="500m")["containers"]}}
    drain.patch_pod("web", smaller, "/resize")
    drain.write_script()
    drain.fill(drain.new, cpu="6")
    code, printed = drain.apply()
    assert (code, drain.apps_on_old_node()) == (1, ["web"]), printed
    assert "has room for its replacement" in printed

    labels = {"pod-security.kubernetes.io/enforce": "restricted"}
    path = f"/api/v1/namespaces/{drain.namespace}"
    drain.plane.send("PATCH", path, {"metadata": {"labels": labels}})
    code, printed = drain.apply()
    assert (code, drain.apps_on_old_node()) == (1, ["web"]), printed
    assert "violates PodSecurity" in printed


def test_pods_go_as_far_as_the_target_or_another_node_still_has_room(drain):
    for name in ("api", "mail", "web"):
        drain.deploy(name, cpu="2")
    spare = f"{drain.namespace}-spare"
    drain.add_node(spare)
    drain.write_script()
    drain.fill(drain.new, cpu="6001m")
    drain.fill(spare, cpu="4")
    code, printed = drain.apply()
    assert (code, len(drain.apps_on_old_node()), drain.is_cordoned()) == (1, 1, False), printed
    assert "Evicted: 2. Replaced as planned: 0. Skipped: 1. Nodes freed: 0 of 1." in printed
    assert f"neither {drain.new} nor another node" in printed


def test_a_node_with_a_terminating_pod_is_not_free(drain):
    drain.deploy("web")
    drain.write_script()
    drain.patch_pod("web", {"metadata": {"finalizers": ["example.com/slow"]}})
    drain.plane.send("DELETE", f"{drain.pods_path}/{drain.pods()[0]['metadata']['name']}")
    code, printed = drain.apply(timeout=30)
    assert code == 1
    assert "(terminating)" in printed and "Nodes freed: 0 of 1" in printed


def test_a_new_pod_that_waits_for_a_node_gets_the_cordoned_one(drain):
    drain.deploy("web")
    drain.write_script()
    drain.plane.is_starting_pods = False
    process = drain.start(timeout=59)
    wait_until(lambda: not drain.apps_on_old_node() and drain.pods())
    large = {"metadata": {"name": "large"}, "spec": drain.pod_spec(cpu="8")}
    drain.plane.send("POST", drain.pods_path, large)
    wait_until(lambda: "conditions" in drain.pods("large")[0]["status"])
    drain.plane.start_pods()
    code, printed = outcome(process)
    assert (code, drain.is_cordoned()) == (1, False), printed
    assert "large has begun to wait for a node" in printed
