import numpy as np
import pytest
from kubernetes_objects import (
    HOST,
    PREFERRED,
    REQUIRED,
    ZONE,
    budget,
    container,
    controller,
    csi_node,
    imported,
    needing,
    node,
    pod,
    spread,
    term,
)

import machreassign as mr
from machreassign.model.derived import labels_of
from support import command, refusal, solved, targets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SIDECAR = container("2", restartPolicy="Always")


@pytest.mark.parametrize(
    ("fields", "cpu"),
    [
        ({"containers": [container("250m"), container("1e0"), {}]}, "1.25"),
        ({"initContainers": [container("3"), container("2")]}, "3"),
        ({"initContainers": [container("3.5"), SIDECAR]}, "3.5"),
        ({"initContainers": [SIDECAR, container("3.5")]}, "5.5"),
        ({"resources": {"requests": {"cpu": "4"}}, "overhead": {"cpu": "100m"}}, "4.1"),
        ({"status": {"containerStatuses": [container("2")]}}, "2"),
        ({"status": {"containerStatuses": [container("500m")], "resize": "Infeasible"}}, "0.5"),
        ({"containers": [{"resources": {"limits": {"cpu": 0.0001}}}]}, "0.001"),
    ],
)
def test_requests_count_as_the_scheduler_counts_them(tmp_path, fields, cpu):
    instance = imported(tmp_path, node("a"), pod("p", "a", **fields))
    assert float(labels_of(instance).amount(0, instance.requirement[0, 0])) == float(cpu)


NODES = [
    node("a", allocatable={"x.io/gpu": "1"}),
    node("b", labels={"disk": "ssd", "rank": "5"}),
    node("c", "y", allocatable={"x.io/gpu": "1"}),
    node("d", taints=[{"key": "k", "value": "v", "effect": "NoSchedule"}]),
    node("e", unschedulable=True),
    node("f", status={"conditions": [{"type": "Ready", "status": "Unknown"}]}),
    node("g", allocatable={"pods": "0"}),
]
PORT = {"containers": [container(ports=[{"containerPort": 80, "hostPort": 80}])]}
VOLUME = {"volumes": [{"persistentVolumeClaim": {"claimName": "data"}}]}
CLAIM = {
    "kind": "PersistentVolumeClaim",
    "metadata": {"name": "data", "namespace": "n"},
    "spec": {"volumeName": "v"},
}
DISK = {
    "kind": "PersistentVolume",
    "metadata": {"name": "v"},
    "spec": {"nodeAffinity": {"required": needing((ZONE, "In", ["x"]))}},
}


CSI_DISK = DISK | {"spec": {"csi": {"driver": "disks"}}}
SAFE = "cluster-autoscaler.kubernetes.io/safe-to-evict"
UNREADY = {"status": {"conditions": [{"type": "Ready", "status": "False"}]}}


@pytest.mark.parametrize(
    ("fields", "others", "expected"),
    [
        ({}, [], "bc"),
        ({"tolerations": [{"key": "k", "value": "v"}]}, [], "bcd"),
        ({"tolerations": [{"operator": "Exists", "key": "k"}]}, [], "bcd"),
        ({"tolerations": [{"operator": "Exists"}]}, [], ""),
        ({"owner": "Job"}, [], ""),
        ({"owner": "Rollout"}, [], ""),
        ({"owner": "Rollout", "metadata": {"annotations": {SAFE: "true"}}}, [], "bc"),
        ({"metadata": {"annotations": {SAFE: "on-completion"}}}, [], ""),
        ({"metadata": {"ownerReferences": [{"kind": "ReplicaSet", "name": "p"}]}}, [], ""),
        ({"schedulerName": "volcano"}, [], ""),
        ({"volumes": [{"hostPath": {"path": "/etc/localtime"}}]}, [], "bc"),
        ({"volumes": [{"hostPath": {"path": "/usr/local/db"}}]}, [], ""),
        ({"volumes": [{"iscsi": {}}]}, [], ""),
        ({}, [controller("ReplicaSet", spec={"template": {"spec": {"nodeName": "a"}}})], ""),
        (
            {"owner": "StatefulSet", "metadata": {"labels": {"controller-revision-hash": "old"}}},
            [controller("StatefulSet", status={"updateRevision": "new"})],
            "",
        ),
        (VOLUME, [CLAIM, CSI_DISK, csi_node("b", 0), csi_node("c", 1)], "c"),
        (VOLUME, [CLAIM, CSI_DISK, csi_node("b", 9, "other"), csi_node("c", None)], "c"),
        (UNREADY, [budget(0)], ""),
        (UNREADY, [budget(0, unhealthyPodEvictionPolicy="AlwaysAllow")], "bc"),
        ({}, [pod("q", "c", "p")], "b"),
        ({}, [pod("q", "b", "p")], "c"),
        ({"tolerations": [{"key": "k", "value": "w"}]}, [], "bc"),
        ({"nodeSelector": {"disk": "ssd"}}, [], "b"),
        ({"affinity": {"nodeAffinity": {REQUIRED: needing(("disk", "DoesNotExist"))}}}, [], "c"),
        (
            {
                "affinity": {
                    "nodeAffinity": {
                        REQUIRED: needing(("rank", "Gt", ["4"]), (ZONE, "NotIn", ["x"]))
                    }
                }
            },
            [],
            "bc",
        ),
        ({"affinity": {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": [{}]}}}}, [], ""),
        ({"containers": [{"resources": {"requests": {"x.io/gpu": "1"}}}]}, [], "c"),
        (VOLUME, [CLAIM, DISK], "b"),
        (VOLUME, [], ""),
        (PORT, [pod("q", "b", **PORT)], "c"),
        (
            PORT,
            [
                pod(
                    "q",
                    "c",
                    owner="DaemonSet",
                    hostNetwork=True,
                    containers=[container(ports=[{"containerPort": 80}])],
                )
            ],
            "b",
        ),
        ({"affinity": term("podAntiAffinity", "q")}, [pod("q", "b")], "c"),
        ({}, [pod("q", "c", affinity=term("podAntiAffinity", "p"))], "b"),
        ({"affinity": term("podAntiAffinity", "q", ZONE)}, [pod("q", "c")], "b"),
        ({"affinity": term("podAffinity", "q")}, [pod("q", "a")], ""),
        (
            {"affinity": term("podAffinity", "q")},
            [pod(f"q{host}", host, "q", "DaemonSet") for host in "ac"],
            "c",
        ),
        ({"topologySpreadConstraints": spread("p", HOST)}, [pod("q", "b", "p")], "c"),
        ({"topologySpreadConstraints": spread("p", ZONE)}, [pod("q", "c", "p")], "b"),
        ({}, [budget(1)], "bc"),
        ({}, [budget(0)], ""),
        ({"owner": None}, [], ""),
        ({"metadata": {"annotations": {"karpenter.sh/do-not-disrupt": "30m"}}}, [], ""),
        (
            {
                "metadata": {
                    "annotations": {"cluster-autoscaler.kubernetes.io/safe-to-evict": "true"}
                }
            },
            [],
            "bc",
        ),
    ],
)
def test_a_pod_may_go_exactly_where_the_scheduler_would_put_it(tmp_path, fields, others, expected):
    assert targets(imported(tmp_path, *NODES, pod("p", "a", **fields), *others)) == expected


def test_pending_pods_are_placed_and_an_overfull_node_is_no_error(tmp_path):
    pods = (
        pod("p", ""),
        pod("q", "a", containers=[container("9")], owner=None),
        pod("r", "a", status={"phase": "Failed"}),
    )
    result = solved(imported(tmp_path, node("a"), node("b"), *pods))
    assert result.assignment.tolist() == [1, 0]


def test_each_reason_has_a_name_that_switches_it_off(tmp_path):
    items = *NODES, pod("p", "a", owner="Job", schedulerName="volcano")
    assert targets(imported(tmp_path, *items, unhold=["job"])) == ""
    assert targets(imported(tmp_path, *items, unhold=["job", "scheduler"])) == "bc"
    assert "(job)" in command("info", tmp_path / "cluster.json").stderr
    assert "did you mean 'job'" in refusal("info", tmp_path / "cluster.json", "--unhold", "jobs")


def test_a_pod_keeps_to_the_architectures_that_its_workload_has_run_on(tmp_path):
    nodes = [
        node(name, labels={"kubernetes.io/arch": arch})
        for name, arch in zip("abcd", "xxyy", strict=True)
    ]
    assert targets(imported(tmp_path, *nodes, pod("p", "a"))) == "b"
    assert targets(imported(tmp_path, *nodes, pod("p", "a"), pod("q", "d", "p"))) == "bc"


def test_pack_never_frees_the_control_plane_and_placeholders_give_way(tmp_path):
    etcd = pod("etcd-a", "a", owner="Node")
    pause = pod("pause", "b", containers=[container("7")], priority=-100)
    instance = imported(tmp_path, node("a"), node("b"), etcd, pause, pod("dns", "a"), pod("p", "b"))
    result = solved(instance.with_goal("pack"), rules=mr.Rules(survive=0))
    assert result.assignment[2:].tolist() == [0, 0]
    assert "become free: b." in str(result)


def test_pods_of_a_dead_node_get_room_whatever_would_forbid_their_eviction(tmp_path):
    lost = pod("p", "f", owner="StatefulSet", metadata={"deletionTimestamp": "now"})
    assert solved(imported(tmp_path, *NODES, lost, budget(0))).unplaced == ()


@pytest.mark.parametrize(("policy", "counts"), [("Honor", [0, 4, 4, 4]), ("Ignore", None)])
def test_a_drained_node_counts_in_a_spread_unless_taints_are_honoured(tmp_path, policy, counts):
    rule = [spread("w", HOST)[0] | {"nodeTaintsPolicy": policy}]
    pods = [
        pod(f"w{index}", "abcd"[index % 4], "w", topologySpreadConstraints=rule)
        for index in range(12)
    ]
    instance, rules = imported(tmp_path, *map(node, "abcd"), *pods), mr.Rules(drained=["a"])
    assert mr.check(instance, instance.assignment).unmet == ()
    if counts:
        assert np.bincount(solved(instance, rules=rules).assignment).tolist() == counts
    else:
        with pytest.raises(mr.InfeasibleError, match="n/w spread by hostname"):
            solved(instance, rules=rules)


def test_replicas_keep_their_redundancy_and_even_gives_them_some(tmp_path):
    apart = {
        "podAntiAffinity": {PREFERRED: [{"podAffinityTerm": term("x", "w")["x"][REQUIRED][0]}]}
    }
    for fields, least in (({}, 2), ({"affinity": apart}, 3)):
        pods = [pod(f"w{host}", host, "w", **fields) for host in "abcd"]
        packed = solved(imported(tmp_path, *map(node, "abcd"), *pods).with_goal("pack"))
        assert packed.after.machines_in_use == least
    pods = [pod(f"{app}{index}", on, app) for app, on in ("ua", "wb") for index in range(2)]
    assert solved(imported(tmp_path, *map(node, "ab"), *pods)).moved == 2


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        (
            node("b", taints=[{"value": "secret"}]),
            "Node b: object missing required field key, in spec.taints[0]",
        ),
        (
            pod("q", "a", tolerations="secret"),
            "Pod n/q: expected array, got str, in spec.tolerations",
        ),
        (
            pod("q", "a", containers=[container("secret")]),
            "Pod n/q, resources, cpu: expected a Kubernetes quantity",
        ),
    ],
)
def test_an_error_names_the_object_and_the_field_but_no_value(tmp_path, item, cause):
    with pytest.raises(mr.InputError) as error:
        imported(tmp_path, node("a"), pod("p", "a"), item)
    assert cause in str(error.value) and "secret" not in str(error.value)


def is_accepted(moved, pods, zone_of):
    """The scheduler's filters for a pod that arrives last."""

    def app(item):
        return item["metadata"]["labels"]["app"]

    def place(item, key):
        return item["spec"]["nodeName"] if key == HOST else zone_of[item["spec"]["nodeName"]]

    def meets(one, kind, other):
        terms = one["spec"].get("affinity", {}).get(kind, {}).get(REQUIRED, [])
        return any(
            rule["labelSelector"]["matchLabels"]["app"] == app(other)
            and place(one, rule["topologyKey"]) == place(other, rule["topologyKey"])
            for rule in terms
        )

    spec, others = moved["spec"], [other for other in pods if other is not moved]
    for rule in spec.get("topologySpreadConstraints", []):
        key = rule["topologyKey"]
        places = [place(other, key) for other in others if app(other) == app(moved)]
        if places.count(place(moved, key)) > min(
            map(places.count, zone_of if key == HOST else zone_of.values())
        ):
            return False
    has_port = "ports" in spec["containers"][0]
    return not any(
        meets(moved, "podAntiAffinity", other)
        or meets(other, "podAntiAffinity", moved)
        or (
            has_port
            and "ports" in other["spec"]["containers"][0]
            and place(other, HOST) == place(moved, HOST)
        )
        for other in others
    ) and (
        "podAffinity" not in spec.get("affinity", {})
        or any(meets(moved, "podAffinity", other) for other in others)
    )


def test_random_clusters_always_solve_and_every_move_would_be_accepted(tmp_path):
    moves = 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        zone_of = {name: "xy"[index % 2] for index, name in enumerate("abcdefgh")}
        pods = []
        for app in "uvwxyz":
            key, other = random.choice([HOST, HOST, ZONE]), random.choice(list("uvwxyz"))
            rules = [{}, PORT, {"owner": None}, {"topologySpreadConstraints": spread(app, key)}]
            rules += [
                {"affinity": term("podAntiAffinity", avoided, key)} for avoided in (app, other)
            ]
            rules += [{"affinity": term("podAffinity", other, key)}] * (other != app)
            fields = random.choice(rules) | random.choice(rules)
            pods += [
                pod(f"{app}{index}", random.choice(list(zone_of)), app, **fields)
                for index in range(random.integers(1, 4))
            ]
        instance = imported(
            tmp_path, *(node(*name_and_zone) for name_and_zone in zone_of.items()), *pods
        )
        assert mr.check(instance, instance.assignment).valid
        instance = instance.with_goal(["even", "pack"][seed % 2])
        for wave in mr.plan(instance, solved(instance).assignment).waves:
            for move in wave.moves:
                pods[move.process]["spec"]["nodeName"] = instance.machine_names[move.target]
                assert is_accepted(pods[move.process], pods, zone_of), (seed, move)
                moves += 1
    assert moves > 100
