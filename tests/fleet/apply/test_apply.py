"""`apply` against a real API server, scheduler and controllers."""

import csv
import json
import os
import re
import signal
from collections import Counter

import pytest
import yaml

from control_plane import MISSING, ControlPlane
from machreassign.fleet.platforms.kubernetes.objects import PREFERRED
from support import EXPORTS, FLEET, PATIENCE, ROOT, command, refusal, start_command, wait_until

needs_control_plane = pytest.mark.skipif(MISSING, reason=f"needs {', '.join(MISSING)} on the PATH")
NODES, PODS = "/api/v1/nodes", "/api/v1/namespaces/default/pods"
APPS = "/apis/apps/v1/namespaces/default"
BUDGETS = "/apis/policy/v1/namespaces/default/poddisruptionbudgets"
POLICIES = "/apis/admissionregistration.k8s.io/v1beta1/mutatingadmissionpolicies"
JOBS = "/apis/batch/v1/namespaces/default/jobs"
ACCOUNTS = "/api/v1/namespaces/default/serviceaccounts"
REPLICAS = {"web": 8, "api": 4, "mail": 1}
THEIRS = {"key": "theirs", "effect": "PreferNoSchedule"}


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    plane = ControlPlane(tmp_path_factory.mktemp("plane"))
    try:
        plane.start()
        yield plane
    finally:
        plane.stop()


class Cluster:
    def __init__(self, plane, folder):
        self.plane, self.export, self.new = plane, folder / "cluster.json", folder / "new.csv"
        self.settings = os.environ | {"KUBECONFIG": str(plane.kubeconfig)}
        self.words = self.export, self.new, "--goal", "pack", "--survive", 0

    def fill(self):
        """Thirteen pods on five nodes, where two would do. A sixth is empty, and a seventh is
        someone else's to mind."""
        plane = self.plane
        for at in range(5):
            self.add_node(f"node-{at}")
        for name, count in REPLICAS.items():
            self.deploy(name, count)
        budget = {"selector": {"matchLabels": {"app": "api"}}, "maxUnavailable": 1}
        plane.send("POST", BUDGETS, {"metadata": {"name": "api"}, "spec": budget})
        wait_until(
            lambda: self.is_settled() and plane.items(BUDGETS)[0]["status"]["disruptionsAllowed"]
        )
        self.add_node("node-empty")
        self.add_node("node-theirs", unschedulable=True, taints=[THEIRS])
        self.write_export()
        command("solve", self.export, "-o", *self.words[1:], "--max-evaluations", 10**5)
        rows = list(csv.DictReader(self.new.read_text().splitlines()))
        self.planned = Counter((re.split("[/-]", it["process"])[1], it["machine"]) for it in rows)
        self.moved = sum(it["machine"] != it["previous_machine"] for it in rows)
        self.kept = {it["machine"] for it in rows}
        assert len(self.kept) == 2

    def write_export(self):
        lists = [self.plane.send("GET", it) for it in (NODES, PODS, BUDGETS)]
        self.export.write_text(json.dumps(lists))

    def add_node(self, name, cpu="8", **spec):
        room = {"cpu": cpu, "memory": "16Gi", "pods": "50"}
        status = {"allocatable": room, "conditions": [{"type": "Ready", "status": "True"}]}
        metadata = {"name": name, "labels": {"kubernetes.io/hostname": name}}
        self.plane.send("POST", NODES, {"metadata": metadata, "spec": spec, "status": status})

    def deploy(self, name, count, cpu="1", **more):
        container = {"name": "main", "image": "none", "resources": {"requests": {"cpu": cpu}}}
        volumes = [{"name": "spool", "emptyDir": {}}] * (name == "mail")
        pod = {
            "metadata": {"labels": {"app": name}},
            "spec": {"containers": [container], "volumes": volumes, **more},
        }
        spec = {"replicas": count, "selector": {"matchLabels": {"app": name}}, "template": pod}
        self.plane.send("POST", f"{APPS}/deployments", {"metadata": {"name": name}, "spec": spec})

    def change(self, name, **spec):
        self.plane.send("PATCH", f"{APPS}/deployments/{name}", {"spec": spec})

    def is_settled(self):
        sizes = [it["spec"]["replicas"] for it in self.plane.items(f"{APPS}/deployments")]
        return [it["status"]["phase"] for it in self.plane.items(PODS)] == ["Running"] * sum(sizes)

    def placement(self):
        wait_until(self.is_settled)
        pods = self.plane.items(PODS)
        return Counter((it["metadata"]["labels"]["app"], it["spec"]["nodeName"]) for it in pods)

    def cordoned(self):
        return {
            it["metadata"]["name"]
            for it in self.plane.items(NODES)
            if it["spec"].get("unschedulable")
        }

    def has_marks(self):
        found = [self.plane.items(it) for it in (NODES, PODS, POLICIES, JOBS, ACCOUNTS)]
        return bool(re.search("machreassign[/-]apply", json.dumps(found)))

    def apply(self, *words):
        done = command("apply", *self.words, "--yes", "--json", *words, env=self.settings)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    def stall(self, *words):
        """Starts a run, which then waits for its first replacement to become ready."""
        self.plane.is_starting_pods = False
        run = start_command(
            "apply", *self.words, "--yes", "--json", "--at-once", 1, *words, env=self.settings
        )
        wait_until(
            lambda: any(
                it["status"]["phase"] == "Pending" and "nodeName" in it["spec"]
                for it in self.plane.items(PODS)
            )
        )
        return run

    def assert_packed(self):
        assert {node for _, node in self.placement()} <= self.kept
        nodes = {it["metadata"]["name"]: it["spec"] for it in self.plane.items(NODES)}
        assert self.cordoned() == nodes.keys() - self.kept
        assert nodes["node-theirs"]["taints"] == [THEIRS] and not self.has_marks()


@pytest.fixture
def empty(plane, tmp_path):
    plane.is_starting_pods = True
    yield Cluster(plane, tmp_path)
    for path in (f"{APPS}/deployments", f"{APPS}/replicasets", BUDGETS, NODES):
        plane.send("DELETE", path)
    wait_until(lambda: not plane.send("DELETE", PODS, {"gracePeriodSeconds": 0})["items"])


@pytest.fixture
def cluster(empty):
    empty.fill()
    return empty


@needs_control_plane
@pytest.mark.parametrize("steer", ["taint", "gate"])
def test_the_cluster_ends_as_planned_with_only_the_rights_in_the_manual(cluster, steer):
    (roles,) = re.findall(r"^```yaml\n(.*?)^```", (ROOT / "docs/apply.md").read_text(), re.M | re.S)
    for role in list(yaml.safe_load_all(roles))[: 1 if steer == "taint" else None]:
        place = "/namespaces/default" * (role["kind"] == "Role")
        path = f"/apis/rbac.authorization.k8s.io/v1{place}/{role['kind'].lower()}"
        reference = {"kind": role["kind"], "name": role["metadata"]["name"]}
        binding = {"roleRef": reference, "subjects": [{"kind": "Group", "name": "operators"}]}
        cluster.plane.send("POST", f"{path}s", role)
        cluster.plane.send("POST", f"{path}bindings", binding | {"metadata": role["metadata"]})
    found = cluster.apply("--steer", steer, "--context", "operator")
    assert [found[it] for it in ("evicted", "as_planned", "skipped")] == [cluster.moved] * 2 + [0]
    assert (found["achieved"], cluster.placement()) == (found["promised"], cluster.planned)
    cluster.assert_packed()


@needs_control_plane
def test_nothing_changes_without_yes_without_the_rights_or_in_another_cluster(cluster):
    rule = {"apiGroups": ["*"], "resources": ["*"], "verbs": ["get", "list", "watch"]}
    path, name = "/apis/rbac.authorization.k8s.io/v1/clusterrole", {"metadata": {"name": "reader"}}
    binding = {
        "roleRef": {"kind": "ClusterRole", "name": "reader"},
        "subjects": [{"kind": "Group", "name": "guests"}],
    }
    cluster.plane.send("POST", f"{path}s", name | {"rules": [rule]})
    cluster.plane.send("POST", f"{path}bindings", name | binding)
    cluster.add_node("node-new")
    before = [cluster.plane.items(it) for it in (NODES, PODS)]
    (home,) = (node for app, node in cluster.placement() if app == "mail")
    words = cluster.export, cluster.new, "--drain", home
    command("solve", words[0], "-o", *words[1:], "--max-evaluations", 10**5)
    printed = command("apply", *words, "--context", "guest", env=cluster.settings).stdout
    for line in (
        f"Cluster: guest, at {cluster.plane.server}.",
        "New nodes: node-new.",
        f"Nodes to cordon: {home}.",
        "Down for a moment, as they have one replica: default/mail.",
        "Lose the local data of a pod: default/mail.",
    ):
        assert line in printed.splitlines()
    done = command("apply", *words, "--context", "guest", "--yes", env=cluster.settings)
    assert done.returncode == 2 and "patch nodes; create pods/eviction in default" in done.stderr
    other = EXPORTS / "cluster.json", cluster.new
    command("solve", other[0], "-o", other[1], "--max-evaluations", 0)
    assert "another one" in command("apply", *other, "--yes", env=cluster.settings).stderr
    assert [cluster.plane.items(it) for it in (NODES, PODS)] == before


@needs_control_plane
@pytest.mark.parametrize("steer", ["taint", "gate", "none"])
def test_a_rollout_and_a_scale_down_during_the_run_are_no_reason_to_stop(cluster, steer):
    run = cluster.stall("--steer", steer)
    cluster.change("web", replicas=5)
    cluster.change("api", template={"metadata": {"annotations": {"revision": "2"}}})
    cluster.plane.start_pods()
    printed, progress = run.communicate(timeout=PATIENCE)
    found = json.loads(printed)
    assert 0 < found["evicted"] <= cluster.moved and len(found["freed"]) == 5, progress
    cluster.assert_packed()


@needs_control_plane
@pytest.mark.parametrize("steer", ["taint", "gate"])
def test_after_a_kill_other_pods_run_and_a_second_run_carries_on(cluster, steer):
    run = cluster.stall("--steer", steer)
    run.kill()
    run.communicate()
    cluster.plane.start_pods()
    cluster.deploy("other", 1)
    wait_until(cluster.is_settled)
    assert cluster.has_marks()
    assert cluster.apply("--steer", steer)["evicted"] == cluster.moved - 1
    cluster.assert_packed()


@needs_control_plane
def test_a_policy_that_was_left_expires_and_cleanup_lifts_the_rest(cluster):
    """It is not the server's first policy, as the cache of that one's parameter may be stale."""
    first = cluster.stall("--steer", "gate")
    first.terminate()
    first.communicate(timeout=PATIENCE)
    cluster.plane.start_pods()
    wait_until(cluster.is_settled)
    run = cluster.stall("--steer", "gate")
    run.kill()
    run.communicate()
    cluster.plane.start_pods()
    cluster.change("web", replicas=9)
    wait_until(lambda: "schedulingGates" in json.dumps(cluster.plane.items(PODS)))
    cluster.plane.send(
        "PATCH", f"{JOBS}/machreassign-apply", {"spec": {"activeDeadlineSeconds": 1}}
    )
    wait_until(lambda: not cluster.plane.items(JOBS))
    owner = next(
        it["metadata"]["ownerReferences"]
        for it in cluster.plane.items(PODS)
        if "schedulingGates" in it["spec"]
    )
    trial = {
        "metadata": {"name": "trial", "ownerReferences": owner},
        "spec": {"containers": [{"name": "main", "image": "none"}]},
    }
    wait_until(
        lambda: (
            "schedulingGates" not in cluster.plane.send("POST", f"{PODS}?dryRun=All", trial)["spec"]
        )
    )
    assert (
        json.loads(command("apply", "--cleanup", "--json", env=cluster.settings).stdout)["gates"]
        == 1
    )
    in_use = {node for _, node in cluster.placement()}
    assert not cluster.has_marks() and not cluster.cordoned() & in_use
    assert {"node-empty", "node-theirs"} <= cluster.cordoned()


@needs_control_plane
def test_a_signal_removes_our_marks_and_spares_a_cordon_that_someone_has_taken_over(cluster):
    run = cluster.stall()
    busiest = Counter(it["spec"]["nodeName"] for it in cluster.plane.items(PODS))
    taken = max(cluster.cordoned(), key=busiest.__getitem__)
    for state in (None, True):
        cluster.plane.send("PATCH", f"{NODES}/{taken}", {"spec": {"unschedulable": state}})
    run.send_signal(signal.SIGINT)
    assert json.loads(run.communicate(timeout=PATIENCE)[0])["evicted"] == 1
    cluster.plane.start_pods()
    in_use = {node for _, node in cluster.placement()}
    assert (run.returncode, cluster.has_marks(), cluster.cordoned() & in_use) == (
        130,
        False,
        {taken},
    )


@needs_control_plane
def test_a_target_that_has_filled_up_gets_no_pod_and_the_run_says_what_is_not_freed(cluster):
    node = max(cluster.kept)
    free = 8 - sum(count for (_, it), count in cluster.placement().items() if it == node)
    container = {"name": "main", "image": "none", "resources": {"requests": {"cpu": free}}}
    pod = {"metadata": {"name": "filler"}, "spec": {"nodeName": node, "containers": [container]}}
    cluster.plane.send("POST", PODS, pod)
    done = command("apply", *cluster.words, "--yes", env=cluster.settings)
    assert done.returncode == 1 and "Not freed: node-" in done.stdout, done.stdout + done.stderr
    assert {it["status"]["phase"] for it in cluster.plane.items(PODS)} == {"Running"}


@needs_control_plane
def test_a_pod_that_would_prefer_the_room_of_another_waits_for_that_one(empty):
    term = {
        "topologyKey": "kubernetes.io/hostname",
        "labelSelector": {"matchLabels": {"app": "shy"}},
    }
    apart = {PREFERRED: [{"weight": 100, "podAffinityTerm": term}]}
    empty.add_node("full", cpu="100")
    empty.deploy("giant", 1, cpu="99500m")
    wait_until(empty.is_settled)
    empty.add_node("tiny", cpu="1")
    empty.add_node("small", cpu="2")
    empty.deploy("shy", 2, affinity={"podAntiAffinity": apart})
    assert empty.placement().keys() == {("giant", "full"), ("shy", "tiny"), ("shy", "small")}
    empty.add_node("roomy", cpu="100")
    empty.write_export()
    names = [it["metadata"]["name"] for it in empty.plane.items(PODS)]
    rows = [f"default/{it},{'small' if it.startswith('shy') else 'roomy'}\n" for it in names]
    empty.new.write_text("".join(["process,machine\n", *rows]))
    assert sorted(empty.apply("--unhold", "redundancy")["freed"]) == ["full", "tiny"]
    assert empty.placement() == {("giant", "roomy"): 1, ("shy", "small"): 2}


@needs_control_plane
def test_a_run_carries_on_once_a_lost_connection_is_back(cluster):
    run = cluster.stall()
    cluster.plane.restart_server()
    cluster.plane.start_pods()
    printed, progress = run.communicate(timeout=PATIENCE)
    assert run.returncode == 0, progress
    assert json.loads(printed)["evicted"] == cluster.moved
    cluster.assert_packed()


def test_what_cannot_be_applied_is_refused_before_any_cluster_is_sought(tmp_path):
    settings = os.environ | {"KUBECONFIG": str(tmp_path / "none")}
    assert "plan --script" in refusal("apply", FLEET, "new.csv", env=settings)
    assert "INSTANCE and NEW" in refusal("apply", FLEET, env=settings)
    assert "KUBECONFIG" in refusal("apply", "--cleanup", env=settings)
