"""The first promise: each eviction rests on the cluster as it is then."""

import pytest
from fleet.apply.staged_cluster import APPS, ON_CONTROL_PLANE, PODS, pod_spec

pytestmark = ON_CONTROL_PLANE


def test_a_pod_that_opts_out_during_the_run_stays(cluster):
    cluster.stage_drain("web", "api")
    run = cluster.stall()
    (pod,) = (pod for pod in cluster.staying_pods() if pod["spec"]["nodeName"] == "old")
    name = pod["metadata"]["name"]
    opt_out = {"metadata": {"annotations": {"karpenter.sh/do-not-disrupt": "true"}}}
    cluster.plane.send("PATCH", f"{PODS}/{name}", opt_out)
    cluster.plane.start_pods()
    outcome = cluster.outcome(run, code=1)
    assert "annotated not to be evicted" in outcome["reasons"][f"default/{name}"]
    assert pod["metadata"]["uid"] in cluster.uids()
    assert not cluster.cordoned()


@pytest.mark.parametrize("kind", ["deployments", "statefulsets"])
def test_a_workload_that_is_not_whole_loses_no_pod(cluster, kind):
    cluster.add_node("old")
    cluster.deploy("store", 3, kind)
    cluster.settle()
    cluster.add_node("new")
    cluster.plan_drain("store")
    cluster.make_unready(cluster.pods()[0]["metadata"]["name"])
    before = cluster.uids()
    outcome = cluster.apply("--timeout", 1, code=1)
    assert set(outcome["reasons"].values()) == {
        "default/store is not whole, with 2 of 3 pods ready"
    }
    assert cluster.uids() == before


def test_a_workload_that_has_shrunk_to_one_replica_is_held_on_request(cluster):
    cluster.add_node("old")
    cluster.deploy("web", 2)
    cluster.settle()
    cluster.add_node("new")
    cluster.plan_drain("web")
    cluster.change("web", replicas=1)
    cluster.settle()
    before = cluster.uids()
    outcome = cluster.apply("--hold", "one-replica", code=1)
    assert "has one replica" in outcome["stopped"]
    assert cluster.uids() == before


def test_no_pod_is_evicted_whose_replacement_would_not_be_admitted(cluster):
    cluster.stage_drain("web")
    cluster.deny("pods", "false", ("POST", PODS, {"metadata": {"name": "new"}, "spec": pod_spec()}))
    before = cluster.uids()
    assert "would not be admitted" in cluster.apply(code=1)["stopped"]
    assert cluster.uids() == before


def test_no_pod_is_evicted_whose_replacement_would_stay_gated(cluster):
    cluster.stage_drain("web")
    path = f"{PODS}/{cluster.pods()[0]['metadata']['name']}"
    edit = ("PATCH", path, {"spec": {"activeDeadlineSeconds": 999}})
    cluster.deny("pods", "object.spec == oldObject.spec", edit)
    before = cluster.uids()
    assert "could not be lifted" in cluster.apply("--steer", "gate", code=1)["stopped"]
    assert cluster.uids() == before
    assert not cluster.has_marks()


def test_a_pod_that_was_shrunk_in_place_counts_with_the_size_of_its_template(cluster):
    cluster.add_node("old")
    cluster.deploy("web", cpu="6")
    cluster.settle()
    cluster.add_node("new")
    (pod,) = cluster.pods()
    (container,) = pod["spec"]["containers"]
    container["resources"]["requests"]["cpu"] = "1"
    shrink = {"spec": {"containers": [container]}}
    cluster.plane.send("PATCH", f"{PODS}/{pod['metadata']['name']}/resize", shrink)
    cluster.plan_drain("web")
    cluster.add_bare_pod("filler", cpu="4", nodeName="new")
    before = cluster.uids()
    assert cluster.apply("--timeout", 1, code=1)["evicted"] == 0
    assert cluster.uids() == before


def test_a_workload_that_lacks_its_second_pod_is_not_said_to_have_one_replica(cluster):
    cluster.add_node("old")
    cluster.deploy("db", kind="statefulsets")
    cluster.settle()
    cluster.add_node("new")
    cluster.plan_drain("db")
    # An ordered StatefulSet makes no further pod while its first is not ready.
    cluster.make_unready("db-0")
    cluster.plane.send("PATCH", f"{APPS}/statefulsets/db", {"spec": {"replicas": 3}})
    printed = cluster.command().stdout
    assert "default/db is not whole" in printed
    assert "one replica" not in printed


def test_the_preview_names_a_pod_whose_finalizer_would_hold_up_its_replacement(cluster):
    cluster.add_node("old")
    cluster.deploy("db", kind="statefulsets")
    cluster.settle()
    cluster.add_node("new")
    cluster.plan_drain("db")
    cluster.plane.send("PATCH", f"{PODS}/db-0", {"metadata": {"finalizers": ["example.com/copy"]}})
    printed = cluster.command().stdout
    cluster.plane.send("PATCH", f"{PODS}/db-0", {"metadata": {"finalizers": None}})
    assert "Down until their finalizers are removed: default/db-0." in printed
