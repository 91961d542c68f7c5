"""Other targets keep what the solution was made for: the measured use, and room for failures."""

import numpy as np
import pytest
from fleet.apply.staged_cluster import NODES, ON_CONTROL_PLANE, app_of
from histories import HOUR, table_of

from support import wait_until

pytestmark = ON_CONTROL_PLANE
BY_DAY = [1, 5, 1, 5]
BY_NIGHT = [5, 1, 5, 1]


def stage(cluster, **apps_by_node):
    """Each node has 8 cores, and one app that requests so many of them."""
    for node, (app, cpu) in apps_by_node.items():
        cluster.add_node(node)
        cluster.deploy(app, cpu=cpu)
        assert (app, node) in cluster.placement()


def drain_old(cluster, tmp_path, cores_by_app, survive=0):
    """The plan sends `web` to the empty node `new`."""
    cluster.add_node("new")
    series = {
        f"default/{pod['metadata']['name']}": cores_by_app[app_of(pod)] for pod in cluster.pods()
    }
    usage = tmp_path / "usage.csv"
    usage.write_text(table_of(series, step=12 * HOUR))
    cluster.plan({"web": "new"}, "--drain", "old", "--survive", survive, "--usage", usage)


def test_another_target_is_one_that_is_idle_when_the_pod_is_busy(cluster, tmp_path):
    stage(cluster, old=("web", "1"), day=("shop", "1"), night=("backup", "2"))
    drain_old(cluster, tmp_path, {"web": BY_DAY, "shop": BY_DAY, "backup": BY_NIGHT})
    cluster.change_node("new", unschedulable=True)
    outcome = cluster.apply(code=1)
    assert ("web", "night") in cluster.placement()
    assert outcome["freed"] == ["old"]
    # The replacement has another name, and is replayed with the history of the pod that it follows.
    assert outcome["failures"] == [
        "The peak of cpu is 37.5%, where 25.0% was promised.",
        "The peak of cpu_used is 75.0%, where 62.5% was promised.",
    ]


@pytest.mark.parametrize("cores", [BY_DAY, [5]], ids=["history", "instant"])
def test_a_pod_stays_if_it_would_overload_the_only_other_target(cluster, tmp_path, cores):
    stage(cluster, old=("web", "1"), day=("shop", "1"))
    drain_old(cluster, tmp_path, {"web": cores, "shop": cores})
    assert "Evictions: 1." in cluster.command().stdout
    cluster.change_node("new", unschedulable=True)
    assert "Evictions: 0, as the rest of the plan would free no node" in cluster.command().stdout


def test_the_pods_of_a_rollout_take_over_the_history(cluster, tmp_path):
    stage(cluster, old=("web", "1"), day=("shop", "1"))
    drain_old(cluster, tmp_path, {"web": BY_DAY, "shop": BY_DAY})
    cluster.change_node("new", unschedulable=True)
    (old_pod,) = (pod["metadata"]["uid"] for pod in cluster.pods("web"))
    cluster.change_node("day", unschedulable=True)
    cluster.change("web", template={"metadata": {"annotations": {"revision": "2"}}})
    wait_until(lambda: old_pod not in cluster.uids())
    assert ("web", "old") in cluster.placement()
    cluster.change_node("day", unschedulable=False)
    assert "Evictions: 0, as the rest of the plan would free no node" in cluster.command().stdout


def test_no_node_is_freed_if_a_failure_would_then_lack_room_at_the_busy_hours(cluster, tmp_path):
    stage(cluster, old=("web", "1"), day=("shop", "1"))
    cluster.add_node("reserve")
    drain_old(cluster, tmp_path, {"web": BY_DAY, "shop": BY_DAY}, survive=1)
    assert "Evictions: 1." in cluster.command().stdout
    cluster.plane.send("DELETE", f"{NODES}/reserve")
    assert "the plan would now give up the room for a failure" in cluster.command().stdout


@pytest.mark.parametrize("survive", [2, "zone"])
def test_another_target_keeps_the_room_for_a_wider_failure(cluster, survive):
    """If `first` and `second` fail, their pods need all of `large` and `spare`."""
    for node, cpu, app, requested in (
        ("first", "7", "db", "6"),
        ("second", "7", "queue", "6"),
        ("small", "5", "wiki", "1"),
        ("old", "8", "web", "3"),
    ):
        cluster.add_node(node, cpu=cpu)
        cluster.deploy(app, cpu=requested)
        assert (app, node) in cluster.placement()
    for node, cpu in {"large": "8", "spare": "8", "new": "4"}.items():
        cluster.add_node(node, cpu=cpu)
    for node in cluster.node_specs():
        labels = {"topology.kubernetes.io/zone": "shared" if node in ("first", "second") else node}
        cluster.plane.send("PATCH", f"{NODES}/{node}", {"metadata": {"labels": labels}})
    cluster.plan({"web": "new"}, "--drain", "old", "--survive", survive)
    cluster.change_node("new", unschedulable=True)
    assert cluster.apply()["freed"] == ["old"]
    assert ("web", "small") in cluster.placement()


def test_a_pack_that_is_tight_at_the_busy_hours_is_carried_out_as_planned(cluster, tmp_path):
    for number in range(7):
        cluster.add_node(f"node-{number}")
    for app in ("web", "api", "backup"):
        cluster.deploy(app, 6, cpu="200m")
    cluster.settle()
    random = np.random.default_rng(1)
    series = {
        f"default/{pod['metadata']['name']}": np.round(
            np.tile(BY_NIGHT if app_of(pod) == "backup" else BY_DAY, 30)
            * random.uniform(0.2, 0.4)
            * random.uniform(0.8, 1.2, 120),
            2,
        )
        for pod in cluster.pods()
    }
    usage = tmp_path / "usage.csv"
    usage.write_text(table_of(series))
    cluster.solve("--goal", "pack", "--usage", usage)
    outcome = cluster.apply()
    assert cluster.placement() == cluster.planned
    assert len(outcome["freed"]) == 7 - len(cluster.kept) > 0
    assert outcome["achieved"]["peak"] == outcome["promised"]["peak"]
    assert outcome["achieved"]["peak"]["cpu_used"] > 0.6


@pytest.mark.parametrize(
    ("requested", "cores", "ending"),
    [("2", 1, "50.0% of its cpu requested"), ("100m", 3, "75.0% of its cpu_used taken")],
)
def test_a_run_does_not_begin_if_it_would_pass_the_promised_peak(
    cluster, tmp_path, requested, cores, ending
):
    stage(cluster, old=("web", requested), day=("shop", requested))
    drain_old(cluster, tmp_path, {"web": [1, cores], "shop": [1, cores]})
    cluster.rules = ("--goal", "pack", *cluster.rules[2:])
    cluster.change_node("new", unschedulable=True)
    assert f"Evictions: 0, as day would end with {ending}" in cluster.command().stdout
