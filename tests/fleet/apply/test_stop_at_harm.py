"""The second and third promises: a run stops at the first harm, and does nothing for nothing."""

import pytest
from fleet.apply.staged_cluster import NODES, ON_CONTROL_PLANE

from support import wait_until

pytestmark = ON_CONTROL_PLANE


def test_where_no_pod_starts_one_is_evicted_however_often_the_run_is_repeated(cluster):
    apps = ("web", "api", "mail")
    cluster.stage_drain(*apps)
    before = cluster.uids()
    cluster.plane.is_starting_pods = False
    outcome = cluster.apply("--timeout", 3, code=1)
    assert (outcome["evicted"], outcome["replaced"], outcome["as_planned"]) == (1, 0, 0)
    assert not cluster.cordoned()

    # A new export shows nothing of the first run.
    cluster.plan_drain(*apps)
    assert "an earlier run" in cluster.apply("--timeout", 1, code=1)["stopped"]
    assert len(before - cluster.uids()) == 1

    cluster.plane.start_pods()
    assert cluster.apply()["freed"] == ["old"]
    assert not cluster.has_marks()


def test_a_rerun_after_a_kill_waits_for_the_replacement_that_has_not_come(cluster):
    cluster.stage_drain("web", "api")
    cluster.kill(cluster.stall())
    before = cluster.uids()
    assert "an earlier run" in cluster.apply("--timeout", 1, code=1)["stopped"]
    assert cluster.uids() == before


def test_a_pod_that_waits_for_a_cordoned_node_gets_it_back(cluster):
    cluster.stage_drain("web")
    run = cluster.stall()
    cluster.deploy("large", cpu="7500m")
    outcome = cluster.outcome(run, code=1)
    assert "found no node while old was cordoned" in outcome["stopped"]
    assert outcome["freed"] == []
    cluster.plane.start_pods()
    assert ("large", "old") in cluster.placement()


@pytest.mark.parametrize("steer", ["taint", "gate"])
def test_a_replacement_whose_room_is_taken_gets_its_node_back_and_preempts_nothing(cluster, steer):
    cluster.add_priority("urgent", 500)
    cluster.add_node("old")
    cluster.deploy("db", kind="statefulsets", cpu="4", priorityClassName="urgent")
    cluster.settle()
    cluster.add_node("new")
    cluster.plan_drain("db")
    run = cluster.stall_stopping("--steer", steer)
    cluster.add_bare_pod("report", cpu="6", nodeName="new")
    assert "new can no longer take" in cluster.outcome(run, code=1)["stopped"]
    cluster.plane.stop_pods()
    wait_until(lambda: len(cluster.staying_pods()) == 2)
    assert cluster.placement() == {("db", "old"): 1, (None, "new"): 1}


def test_a_preemption_stops_the_run(cluster):
    cluster.add_priority("urgent", 500)
    cluster.stage_drain("web", "api")
    cluster.add_node("batch")
    cluster.add_bare_pod("report", cpu="8", nodeName="batch")
    # Otherwise this pod could be taken for the replacement that the run waits for.
    cluster.plane.start_pods()
    run = cluster.stall()
    on_batch = {"kubernetes.io/hostname": "batch"}
    cluster.add_bare_pod("alarm", priorityClassName="urgent", nodeSelector=on_batch)
    outcome = cluster.outcome(run, code=1)
    assert (outcome["stopped"], outcome["evicted"]) == ("default/report was preempted", 1)
    assert not cluster.cordoned()


def test_a_node_is_not_begun_that_can_no_longer_be_emptied_and_the_preview_says_so(cluster):
    cluster.stage_drain("web", "api", "mail")
    cluster.add_bare_pod("filler", cpu="6", nodeName="new")
    before = cluster.uids()
    assert "Evictions: 0, as the rest of the plan would free no node" in cluster.command().stdout
    assert "Not freed: old." in cluster.apply(code=1)["failures"]
    assert cluster.uids() == before


@pytest.mark.parametrize("survive", [2, "zone"])
def test_a_run_stops_when_a_lost_node_has_taken_the_room_for_a_wider_failure(cluster, survive):
    cluster.stage_drain("web", "api")
    cluster.add_node("second")
    cluster.add_node("reserve")
    for name, zone in {"old": "a", "reserve": "a", "new": "b", "second": "b"}.items():
        labels = {"topology.kubernetes.io/zone": zone}
        cluster.plane.send("PATCH", f"{NODES}/{name}", {"metadata": {"labels": labels}})
    cluster.plan({"web": "new", "api": "new"}, "--drain", "old", "--survive", survive)
    run = cluster.stall()
    cluster.plane.send("DELETE", f"{NODES}/reserve")
    cluster.plane.start_pods()
    outcome = cluster.outcome(run, code=1)
    assert "room for the failure of any" in outcome["stopped"]
    assert (outcome["freed"], cluster.cordoned()) == ([], set())


def test_a_run_stops_when_a_lost_node_has_taken_the_room_for_a_failure(cluster):
    cluster.stage_drain("web", "api")
    cluster.add_node("reserve")
    cluster.plan({"web": "new", "api": "new"}, "--drain", "old", "--survive", 1)
    run = cluster.stall()
    cluster.plane.send("DELETE", f"{NODES}/reserve")
    cluster.plane.start_pods()
    outcome = cluster.outcome(run, code=1)
    assert "room for a failure" in outcome["stopped"]
    assert (outcome["freed"], cluster.cordoned()) == ([], set())
