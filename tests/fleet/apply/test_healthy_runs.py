"""Previews, and runs in a cluster that works."""

import json

import pytest
from fleet.apply.staged_cluster import NODES, ON_CONTROL_PLANE, PODS, RBAC, manual_blocks

from support import EXPORTS, PATIENCE, command

pytestmark = ON_CONTROL_PLANE


@pytest.mark.parametrize("steer", ["taint", "gate"])
def test_the_cluster_ends_as_planned_with_only_the_rights_in_the_manual(cluster, steer):
    cluster.grant_roles_of_manual(steer)
    cluster.stage_pack()
    outcome = cluster.apply("--steer", steer, "--context", "operator")
    assert outcome["evicted"] == outcome["as_planned"] == cluster.moved
    assert outcome["skipped"] == 0
    assert outcome["achieved"] == outcome["promised"]
    assert cluster.placement() == cluster.planned
    cluster.assert_packed()


def test_nothing_changes_without_yes_without_the_rights_or_in_another_cluster(cluster):
    rule = {"apiGroups": ["*"], "resources": ["*"], "verbs": ["get", "list", "watch"]}
    named = {"metadata": {"name": "reader"}}
    binding = {
        "roleRef": {"kind": "ClusterRole", "name": "reader"},
        "subjects": [{"kind": "Group", "name": "guests"}],
    }
    cluster.plane.send("POST", f"{RBAC}/clusterroles", named | {"rules": [rule]})
    cluster.plane.send("POST", f"{RBAC}/clusterrolebindings", named | binding)
    cluster.add_node("old")
    cluster.deploy("mail", volumes=[{"name": "spool", "emptyDir": {}}])
    cluster.settle()
    cluster.add_node("new")
    cluster.plan_drain("mail")
    cluster.add_node("newest")
    before = [cluster.plane.items(path) for path in (NODES, PODS)]

    assert {
        f"Cluster: guest, at {cluster.plane.server}.",
        "New nodes: newest.",
        "Nodes to cordon: old.",
        "Down for a moment, as they have one replica: default/mail.",
        "Lose the local data of a pod: default/mail.",
    } <= set(cluster.command("--context", "guest").stdout.splitlines())
    refused = cluster.command("--context", "guest", "--yes")
    assert refused.returncode == 2
    assert "patch nodes; create pods/eviction in default" in refused.stderr
    other = EXPORTS / "cluster.json"
    command("solve", other, "-o", cluster.solution, "--max-evaluations", 0)
    elsewhere = command("apply", other, cluster.solution, "--yes", env=cluster.environment)
    assert "another one" in elsewhere.stderr
    assert [cluster.plane.items(path) for path in (NODES, PODS)] == before


@pytest.mark.parametrize("steer", ["taint", "gate", "none"])
def test_a_rollout_and_a_scale_down_during_the_run_are_no_reason_to_stop(cluster, steer):
    cluster.stage_pack()
    run = cluster.stall("--steer", steer)
    cluster.change("web", replicas=5)
    cluster.change("api", template={"metadata": {"annotations": {"revision": "2"}}})
    cluster.plane.start_pods()
    printed, progress = run.communicate(timeout=PATIENCE)
    outcome = json.loads(printed)
    assert 0 < outcome["evicted"] <= cluster.moved
    assert len(outcome["freed"]) == 5, progress + printed
    cluster.assert_packed()


def test_a_run_carries_on_once_a_lost_connection_is_back(cluster):
    cluster.stage_drain("web", "api")
    run = cluster.stall()
    cluster.plane.restart_server()
    cluster.plane.start_pods()
    outcome = cluster.outcome(run)
    assert (outcome["as_planned"], outcome["freed"]) == (2, ["old"])
    assert not cluster.has_marks()


def test_the_preview_in_the_manual_is_what_is_printed(cluster):
    cluster.add_node("old")
    cluster.deploy("queue", kind="statefulsets")
    cluster.deploy("db", 2, kind="statefulsets")
    cluster.settle()
    cluster.add_node("new")
    cluster.plan_drain("queue", "db")
    cluster.make_unready("db-0")
    _, _, after_the_server = cluster.command().stdout.partition("\n")
    assert [after_the_server] == [shown.removeprefix("...\n") for shown in manual_blocks("text")]
