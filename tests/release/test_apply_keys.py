"""The keys that `apply --json` had in release 3ec35e7. They take a control plane to be seen."""

import json

import pytest

from control_plane import MISSING
from release.releases import Release

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(bool(MISSING), reason=f"needs {', '.join(MISSING)} on the PATH"),
]
RELEASE = Release("3ec35e7")
OUTCOME = {
    *("promised", "achieved", "evicted", "as_planned", "skipped"),
    *("reasons", "freed", "failures", "context", "to_evict"),
}
FIGURES = {"machines_in_use", "running_cost", "peak", "mean", "deviation"}


def printed(plane, *words):
    done = RELEASE.run("apply", *words, "--json", kubeconfig=plane.kubeconfig)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_preview_and_a_run_keep_their_keys(plane, tmp_path):
    room = {"cpu": "8", "memory": "16Gi", "pods": "50"}
    status = {"allocatable": room, "conditions": [{"type": "Ready", "status": "True"}]}
    plane.send("POST", "/api/v1/nodes", {"metadata": {"name": "node"}, "status": status})
    pods = "/api/v1/namespaces/default/pods"
    spec = {"nodeName": "node", "containers": [{"name": "main", "image": "none"}]}
    plane.send("POST", pods, {"metadata": {"name": "pod"}, "spec": spec})
    plane.start_pods()
    export = tmp_path / "cluster.json"
    export.write_text(json.dumps([plane.send("GET", "/api/v1/nodes"), plane.send("GET", pods)]))
    solution = tmp_path / "new.csv"
    solution.write_text("process,machine,previous_machine\ndefault/pod,node,node\n")

    preview = printed(plane, export, solution, "--context", "admin")
    assert preview.keys() >= OUTCOME
    assert preview["promised"].keys() >= FIGURES
    assert preview["achieved"] is None
    outcome = printed(plane, export, solution, "--yes", "--at-once", 1, "--timeout", 60)
    assert outcome.keys() >= OUTCOME
    assert outcome["achieved"].keys() >= FIGURES


def test_a_cleanup_keeps_its_keys(plane):
    assert printed(plane, "--cleanup").keys() >= {"policies", "gates", "nodes"}
