"""Replacements reach their targets, and other pods are not drawn there."""

import signal
from collections import Counter

import pytest
from fleet.apply.staged_cluster import ON_CONTROL_PLANE

from machreassign.fleet.platforms.kubernetes.objects import PREFERRED
from support import wait_until

pytestmark = ON_CONTROL_PLANE
UNNEEDED = {"key": "DeletionCandidateOfClusterAutoscaler", "effect": "PreferNoSchedule"}
ROOMY_IS_PREFERRED = {
    "weight": 100,
    "preference": {
        "matchExpressions": [
            {"key": "kubernetes.io/hostname", "operator": "In", "values": ["roomy"]}
        ]
    },
}


def stage_with_roomier_node(cluster, **spec):
    """By itself, the scheduler would send the pod to `roomy`, and not to `new`."""
    cluster.add_node("old")
    cluster.deploy("web", **spec)
    cluster.settle()
    cluster.add_node("new", cpu="4")
    cluster.add_node("roomy", cpu="64")
    cluster.plan_drain("web")


def test_a_target_that_the_autoscaler_has_tainted_is_reached(cluster):
    stage_with_roomier_node(cluster)
    cluster.change_node("new", taints=[UNNEEDED])
    assert cluster.apply()["as_planned"] == 1
    assert cluster.node_specs()["new"]["taints"] == [UNNEEDED]
    assert not cluster.has_marks()


def test_a_preferred_node_does_not_outweigh_our_taints_beside_those_of_others(cluster):
    stage_with_roomier_node(cluster, affinity={"nodeAffinity": {PREFERRED: [ROOMY_IS_PREFERRED]}})
    cluster.add_node("unneeded", taints=[UNNEEDED])
    assert cluster.apply()["as_planned"] == 1


def test_a_pod_that_tolerates_our_taint_is_planned_for_where_it_will_land(cluster):
    tolerations = [{"operator": "Exists", "effect": "PreferNoSchedule"}]
    stage_with_roomier_node(cluster, tolerations=tolerations)
    assert "is replaced on roomy.\n" in cluster.command("--yes").stderr


@pytest.mark.parametrize("steer", ["taint", "gate"])
def test_a_target_that_a_placeholder_fills_is_exchanged_for_one_with_room(cluster, steer):
    cluster.add_priority("placeholder", -100)
    stage_with_roomier_node(cluster)
    cluster.add_bare_pod("pause", cpu="4", nodeName="new", priorityClassName="placeholder")
    assert "is replaced on roomy.\n" in cluster.command("--yes", "--steer", steer).stderr


def test_other_pods_do_not_pile_onto_the_target_while_a_pod_stops(cluster):
    cluster.add_node("old")
    cluster.deploy("db", kind="statefulsets")
    cluster.settle()
    for name in ("new", "second", "third"):
        cluster.add_node(name)
    cluster.plan_drain("db")
    cluster.stall_stopping()
    cluster.deploy("shop", 6, cpu="100m")
    wait_until(lambda: sum("nodeName" in pod["spec"] for pod in cluster.pods("shop")) == 6)
    assert Counter(pod["spec"]["nodeName"] for pod in cluster.pods("shop"))["new"] <= 3


def test_a_replacement_that_comes_before_we_hear_of_it_finds_its_target(cluster):
    stage_with_roomier_node(cluster, kind="statefulsets")
    run = cluster.stall_stopping()
    run.send_signal(signal.SIGSTOP)
    (old_pod,) = (pod["metadata"]["uid"] for pod in cluster.pods())
    cluster.plane.stop_pods()
    wait_until(lambda: cluster.uids() - {old_pod})
    assert cluster.placement() == {("web", "new"): 1}
    run.send_signal(signal.SIGCONT)
    assert cluster.outcome(run)["as_planned"] == 1


def test_a_pod_that_would_stray_into_the_room_for_a_failure_costs_only_one_node(cluster):
    """Only `second` could restart `db`, and the scheduler would send `web` there."""
    tolerant = {"tolerations": [{"operator": "Exists", "effect": "PreferNoSchedule"}]}
    for node, capacity, app, spec in (
        ("first", "6500m", "db", {"cpu": "5"}),
        ("second", "6500m", "mail", {}),
        ("small", "4", "wiki", {}),
        ("old", "8", "web", {"cpu": "3", **tolerant}),
    ):
        cluster.add_node(node, cpu=capacity)
        cluster.deploy(app, **spec)
        assert (app, node) in cluster.placement()
    cluster.add_node("spent", cpu="1")
    cluster.deploy("cron", cpu="10m")
    assert ("cron", "spent") in cluster.placement()
    cluster.plan({"web": "small", "cron": "second"}, "--goal", "pack")
    outcome = cluster.apply(code=1)
    assert outcome["stopped"] is None
    assert outcome["failures"][-1].startswith("Kept as room for a failure")
    assert outcome["freed"] == ["spent"]
    assert cluster.cordoned() == {"spent"}


def test_a_pod_that_would_prefer_the_room_of_another_waits_for_that_one(cluster):
    term = {
        "topologyKey": "kubernetes.io/hostname",
        "labelSelector": {"matchLabels": {"app": "shy"}},
    }
    apart = {PREFERRED: [{"weight": 100, "podAffinityTerm": term}]}
    cluster.add_node("full", cpu="100")
    cluster.deploy("giant", cpu="99500m")
    cluster.settle()
    cluster.add_node("tiny", cpu="1")
    cluster.add_node("small", cpu="2")
    cluster.deploy("shy", 2, affinity={"podAntiAffinity": apart})
    assert cluster.placement().keys() == {("giant", "full"), ("shy", "tiny"), ("shy", "small")}
    cluster.add_node("roomy", cpu="100")
    rules = ("--goal", "pack", "--survive", 0, "--unhold", "redundancy")
    cluster.plan({"shy": "small", "giant": "roomy"}, *rules)
    assert sorted(cluster.apply()["freed"]) == ["full", "tiny"]
    assert cluster.placement() == {("giant", "roomy"): 1, ("shy", "small"): 2}
