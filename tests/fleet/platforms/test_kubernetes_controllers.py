"""What a controller would do after an eviction or a failure."""

import pytest
from kubernetes_objects import container, controller, doubts, held, imported, node, pod

import machreassign as mr
from support import command, refusal, targets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def of_template(name, deployment, template_hash):
    labels = {"labels": {"pod-template-hash": template_hash}}
    return pod(name, "a", f"{deployment}-{template_hash}", metadata=labels)


def test_one_replica_holds_each_workload_that_has_no_other(tmp_path):
    items = (
        node("a"),
        node("b"),
        pod("erp-pgsql2", "a"),
        pod("erp-mssql2", "a"),
        of_template("old", "web", "5d8f7c"),
        of_template("new", "web", "77b9c4"),
        pod("p", "b"),
        controller("ReplicaSet", spec={"replicas": 2}),
        pod("waiting", ""),
    )
    assert held(imported(tmp_path, *items)) == set()
    for hold in ("one-replica", ["one-replica"]):
        assert held(imported(tmp_path, *items, hold=hold)) == {"erp-pgsql2", "erp-mssql2"}
    said = command("info", tmp_path / "cluster.json", "--hold", "one-replica").stderr
    assert "2 of a workload that has one replica (one-replica)" in said


def test_hold_refuses_other_words_and_other_platforms(tmp_path):
    imported(tmp_path, node("a"), pod("p", "a"))
    assert "expected one-replica; found 'job'" in refusal(
        "info", tmp_path / "cluster.json", "--hold", "job"
    )
    (tmp_path / "pve.json").write_text('[{"type": "node", "node": "p", "id": "node/p"}]')
    with pytest.raises(mr.InputError, match="hold: expected an export of Kubernetes"):
        mr.Instance.read_export(tmp_path / "pve.json", hold="one-replica")


UNREADY = {"conditions": [{"type": "Ready", "status": "False"}]}


@pytest.mark.parametrize(
    ("second", "policy", "expected"),
    [
        ({"on": "a"}, "OrderedReady", set()),
        ({"on": "a", "status": UNREADY}, "OrderedReady", {"p-10"}),
        ({"on": ""}, "OrderedReady", {"p-10"}),
        ({"on": "a", "status": UNREADY}, "Parallel", set()),
    ],
)
def test_an_ordered_stateful_set_holds_the_pods_behind_an_unready_one(
    tmp_path, second, policy, expected
):
    pods = [pod(f"p-{ordinal}", "a", "p", "StatefulSet") for ordinal in (0, 10)]
    pods.append(pod("p-2", app="p", owner="StatefulSet", **second))
    stateful_set = controller("StatefulSet", spec={"podManagementPolicy": policy})
    instance = imported(tmp_path, node("a"), node("b"), *pods, stateful_set)
    assert held(instance) == expected
    assert "out-of-service" in doubts(instance, "survives")


@pytest.mark.parametrize(
    ("template_cpu", "metadata", "expected"),
    [
        ("500m", {}, "bc"),
        ("3", {"generation": 2}, "c"),
        ("7.5", {}, ""),
        ("3", {"generation": 1}, "bc"),
        ("3", {"annotations": {"vpaUpdates": "cpu request"}}, "bc"),
    ],
)
def test_a_pod_that_was_shrunk_in_place_needs_room_for_its_template(
    tmp_path, template_cpu, metadata, expected
):
    nodes = node("a"), node("b", allocatable={"cpu": "3"}), node("c", allocatable={"cpu": "16"})
    injected = container("1", name="mesh")
    shrunk = pod("p", "a", metadata=metadata, containers=[container("500m", name="app"), injected])
    template = {"spec": {"containers": [container(template_cpu, name="app")]}}
    instance = imported(
        tmp_path, *nodes, shrunk, controller("ReplicaSet", spec={"template": template})
    )
    assert targets(instance) == expected
    assert ("restart larger" in doubts(instance, "survives")) == (not expected)


def test_a_held_pod_restarts_when_its_node_is_down_and_a_bare_one_is_lost(tmp_path):
    pods = [pod("job", "a", owner="Job"), pod("bare", "a", owner=None), pod("web", "b")]
    instance = imported(tmp_path, *map(node, "abc"), *pods)
    assert "job" in held(instance)
    effort = {"max_evaluations": 20_000, "threads": 1}
    result = mr.solve(instance, rules=mr.Rules(down=["a"]), **effort)
    assert [instance.process_names[index] for index in result.unplaced] == ["n/bare"]
    assert result.lost == {"a": ["n/bare"]}
    assert mr.audit(instance, rules=mr.Rules(down=["a"]), **effort).lost == result.lost
    pinned = mr.solve(instance, rules=mr.Rules(down=["a"], pinned=["n/job"]), **effort)
    assert len(pinned.unplaced) == 2


@pytest.mark.parametrize(
    ("control", "down", "survives", "is_doubted"),
    [
        ("x", "", True, True),
        ("x", "x", False, True),
        ("xyz", "x", True, False),
        ("xyz", "xy", False, False),
    ],
)
def test_nothing_restarts_without_most_of_the_control_plane(
    tmp_path, control, down, survives, is_doubted
):
    role = {"node-role.kubernetes.io/control-plane": ""}
    nodes = [*map(node, "ab"), *(node(name, labels=role) for name in control)]
    instance = imported(tmp_path, *nodes, pod("web", "a"))
    found = mr.audit(instance, rules=mr.Rules(down=list(down)), max_evaluations=20_000, threads=1)
    assert found.survives is survives
    assert ("control plane runs only on" in doubts(instance, "survives")) is is_doubted
