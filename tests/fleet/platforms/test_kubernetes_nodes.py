"""Pods that belong to a node, and nodes that a pod would rather avoid."""

import pytest
from kubernetes_objects import (
    HOST,
    PREFERRED,
    REQUIRED,
    container,
    doubts,
    held,
    imported,
    needing,
    node,
    pod,
    spread,
    term,
)

import machreassign as mr
from support import solved, targets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NO_FAILURES = mr.Rules(survive=0)


def waiting_daemon(on, cpu):
    by_name = {"matchFields": [{"key": "metadata.name", "operator": "In", "values": [on]}]}
    affinity = {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": [by_name]}}}
    return pod("agent", "", owner="DaemonSet", affinity=affinity, containers=[container(cpu)])


@pytest.mark.parametrize("cpu", ["1", "2"])
def test_a_waiting_daemon_goes_with_its_node(tmp_path, cpu):
    nodes = node("a", allocatable={"cpu": "2"}), node("b")
    instance = imported(tmp_path, *nodes, pod("p", "a"), pod("q", "b"), waiting_daemon("a", cpu))
    assert instance.daemon.sum() == (cpu == "1")
    assert targets(instance, process=1) == ""
    result = solved(instance.with_goal("pack"), rules=NO_FAILURES)
    assert result.assignment[:2].tolist() == [1, 1] and result.unplaced == ()


@pytest.mark.parametrize(
    "marks",
    [
        {"labels": {"eks.amazonaws.com/compute-type": "fargate"}},
        {"labels": {"type": "virtual-kubelet"}},
        {"taints": [{"key": "virtual-kubelet.io/provider", "effect": "NoSchedule"}]},
    ],
)
def test_serverless_nodes_are_left_out_with_their_pods(tmp_path, marks):
    for_it = {"nodeSelector": {HOST: "v"}, "tolerations": [{"operator": "Exists"}]}
    pods = pod("p", "a"), pod("q", "v"), pod("r", "", **for_it), pod("s", "")
    instance = imported(tmp_path, node("a"), node("v", **marks), *pods)
    assert instance.machine_names == ("a",) and instance.process_names == ("n/p", "n/s")
    with pytest.raises(mr.InputError, match="only serverless"):
        imported(tmp_path, node("v", **marks), pod("q", "v"))


def test_a_static_pod_that_few_nodes_run_puts_their_freeing_in_doubt(tmp_path):
    names = ("proxy-a", "proxy-b", "gateway-b")
    pods = [pod(name, name[-1], owner="Node") for name in names]
    said = doubts(imported(tmp_path, node("a"), node("b"), *pods), "free")
    assert "n/gateway" in said and "proxy" not in said


def soft(key, value=""):
    return {"taints": [{"key": key, "value": value, "effect": "PreferNoSchedule"}]}


CANDIDATE = "DeletionCandidateOfClusterAutoscaler"
NODES = (
    node("a", labels={"disk": "ssd"}),
    node("b", labels={"disk": "ssd"}),
    node("c"),
    node("d", **soft("fallback")),
    node("e", **soft(CANDIDATE, "1")),
    node("f", **soft(CANDIDATE, "2")),
)
ON_SSD = {"weight": 5, "preference": needing(("disk", "Exists"))["nodeSelectorTerms"][0]}
LIKES_SSD = {"affinity": {"nodeAffinity": {PREFERRED: [ON_SSD]}}}


def wish(kind, app):
    preference = {"podAffinityTerm": term(kind, app)[kind][REQUIRED][0]}
    return {"affinity": {kind: {PREFERRED: [preference]}}}


@pytest.mark.parametrize(
    ("on", "fields", "others", "under_even", "under_pack"),
    [
        ("a", {}, [], "bc", "bcd"),
        ("a", {"tolerations": [{"key": "fallback", "operator": "Exists"}]}, [], "bcd", "bcd"),
        ("a", LIKES_SSD, [], "b", "bcd"),
        ("c", LIKES_SSD, [], "ab", "abd"),
        ("e", {}, [], "abcdf", "abcdf"),
        ("a", wish("podAffinity", "q"), [pod("q", "a"), pod("r", "c", "q")], "c", "bcd"),
        ("a", wish("podAntiAffinity", "q"), [pod("q", "b")], "c", "bcd"),
        ("a", {}, [pod("q", "b", containers=[container("7.5")], priority=-100)], "c", "bcd"),
        ("a", {}, [pod("q", "b", containers=[container("1")], priority=-100)], "bc", "bcd"),
    ],
)
def test_no_preference_is_traded_for_evenness(tmp_path, on, fields, others, under_even, under_pack):
    items = *NODES, pod("p", on, **fields), *others
    instance = imported(tmp_path, *items)
    assert mr.check(instance, instance.assignment).unmet == ()
    assert targets(instance.with_goal("even")) == under_even
    assert targets(instance.with_goal("pack")) == under_pack
    assert len(targets(imported(tmp_path, *items, unhold=["preference"]))) == len(NODES) - 1


def test_replicas_that_prefer_to_be_apart_stay_so_under_even(tmp_path):
    pods = [pod(f"w{on}", on, "w", **wish("podAntiAffinity", "w")) for on in "abcd"]
    assert targets(imported(tmp_path, *map(node, "abcde"), *pods)) == "e"


@pytest.mark.parametrize("key", ["fallback", CANDIDATE])
def test_a_drain_and_a_restart_may_use_a_node_with_a_soft_taint(tmp_path, key):
    instance = imported(tmp_path, node("a"), node("b", **soft(key)), pod("p", "a"))
    assert mr.check(instance, instance.assignment).survives
    assert solved(instance, rules=mr.Rules(drained=["a"])).assignment.tolist() == [1]
    written = tmp_path / "tables"
    instance.write_tables(written)
    assert targets(mr.Instance.read_tables(written)) == ""


def test_pack_frees_the_node_that_the_autoscaler_means_to_remove(tmp_path):
    pods = pod("p", "a"), pod("q", "b"), pod("r", "b")
    instance = imported(tmp_path, node("a"), node("b", **soft(CANDIDATE)), *pods)
    assert solved(instance.with_goal("pack"), rules=NO_FAILURES).assignment.tolist() == [0, 0, 0]


def test_a_device_that_a_driver_serves_does_not_overfill_its_node(tmp_path):
    asks = {"containers": [{"resources": {"requests": {"cpu": "1", "x.io/gpu": "1"}}}]}
    served = {"extendedResourceClaimStatus": {"requestMappings": [{"resourceName": "x.io/gpu"}]}}
    pods = pod("p", "b"), pod("q", "a", status=served, **asks), pod("r", "", **asks)
    instance = imported(tmp_path, node("a"), node("b"), *pods)
    assert targets(instance) == "a" and held(instance) == {"q", "r"}
    assert "device" in doubts(instance, "survives")


@pytest.mark.parametrize(
    ("version", "expected"), [("v1.26.9", ""), ("v1.34.3", "b"), ("v1.38.0", "")]
)
def test_an_empty_selector_of_a_spread_counts_as_its_version_does(tmp_path, version, expected):
    rule = [spread("p", HOST)[0] | {"labelSelector": {}}]
    nodes = [node(name, status={"nodeInfo": {"kubeletVersion": version}}) for name in "ab"]
    pods = pod("p", "a", topologySpreadConstraints=rule), pod("q", "b")
    assert targets(imported(tmp_path, *nodes, *pods)) == expected
