"""Machines that are busy, above their headroom or above their capacity today."""

import json

import pytest

import machreassign as mr
from support import arguments_of, command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GIB = 2**30


def solve(instance, goal, **rules):
    rules = mr.Rules(**{"survive": 0, **rules})
    return mr.solve(instance.with_goal(goal), rules=rules, max_evaluations=100_000, threads=1)


def guest(cpus=1, gib=1, **fields):
    return {"maxcpu": cpus, "maxmem": gib * GIB, **fields}


def proxmox(folder, guests_on, busy=None, **options):
    """Nodes of 10 threads and 100 GiB. `busy` has the measured CPU of each."""
    rows = []
    for node, guests in guests_on.items():
        use = {"cpu": busy[node]} if busy else {}
        size = {"maxcpu": 10, "maxmem": 100 * GIB}
        rows.append({"type": "node", "node": node, "status": "online", **size, **use})
        for fields in guests:
            identity = {"type": "qemu", "vmid": 100 + len(rows), "node": node}
            rows.append({**identity, "status": "running", **fields})
    (folder / "export.json").write_text(json.dumps(rows))
    return mr.Instance.read_export(folder / "export.json", **options)


def kubernetes(folder, cpus_on):
    """Nodes of 4 CPUs, with a pod for each of the requests."""
    items = []
    for node, requests in cpus_on.items():
        status = {
            "allocatable": {"cpu": "4", "memory": "16Gi", "pods": "110"},
            "conditions": [{"type": "Ready", "status": "True"}],
        }
        items.append({"kind": "Node", "metadata": {"name": node}, "spec": {}, "status": status})
        for cpus in requests:
            name = f"pod{len(items)}"
            owner = {"kind": "ReplicaSet", "name": name, "controller": True}
            container = {"name": "main", "resources": {"requests": {"cpu": str(cpus)}}}
            items.append(
                {
                    "kind": "Pod",
                    "metadata": {"name": name, "namespace": "shop", "ownerReferences": [owner]},
                    "spec": {"nodeName": node, "containers": [container]},
                    "status": {"phase": "Running"},
                }
            )
    (folder / "cluster.json").write_text(json.dumps({"kind": "List", "items": items}))
    return mr.Instance.read_export(folder / "cluster.json")


@pytest.mark.parametrize("goal", ["even", "pack", "relieve"])
def test_a_host_above_a_given_ratio_reads_so_and_is_relieved(tmp_path, goal):
    guests_on = {"a": [guest(5)] * 3, "b": [guest(2)], "c": [guest(2)]}
    instance = proxmox(tmp_path, guests_on, overcommit={"cpu": 1})
    result = solve(instance, goal)
    assert result.before.peak["cpu"] == 1.5
    assert result.after.peak["cpu"] <= 1
    assert solve(instance, goal, max_moves=0).after.peak["cpu"] == 1.5


def test_an_overload_with_no_room_stays_and_the_tables_keep_the_true_capacity(tmp_path):
    guests_on = {"a": [guest(5)] * 3, "b": [guest(8)]}
    instance = proxmox(tmp_path, guests_on, overcommit={"cpu": 1})
    assert solve(instance, "even").after.peak["cpu"] == 1.5
    assert not mr.check(instance, [0, 0, 0, 0]).valid
    assert not mr.check(instance.replace(tolerate_overload=False), instance.assignment).valid
    command("import", tmp_path / "export.json", "--overcommit", "cpu=1", "-o", tmp_path / "fleet")
    assert arguments_of(mr.Instance.read_tables(tmp_path / "fleet")) == arguments_of(instance)
    instance.write_tables(tmp_path / "again")
    assert mr.Instance.read_tables(tmp_path / "again").tolerate_overload


def test_a_node_above_what_it_offers_is_relieved_and_sized_for(tmp_path):
    instance = kubernetes(tmp_path, {"a": [2, 2, 2], "b": [1]})
    result = solve(instance, "pack")
    assert (result.before.peak["cpu"], result.after.peak["cpu"], result.moved) == (1.5, 1, 1)
    (tmp_path / "models.csv").write_text("model,price,cpu,memory\nsmall,1,4,16Gi\n")
    sizing = mr.size(
        instance, tmp_path / "models.csv", rules=mr.Rules(survive=0), max_evaluations=100_000
    )
    assert sizing.buy == {"small": 3}


@pytest.mark.parametrize("goal", ["even", "pack", "relieve"])
def test_a_busy_host_gets_not_even_idle_guests_unless_a_drain_needs_it(tmp_path, goal):
    guests_on = {"a": [guest(1, 19, cpu=0)] * 5, "b": [guest(10, 2, cpu=0.93)]}
    instance = proxmox(tmp_path, guests_on, busy={"a": 0.01, "b": 0.93})
    assert (solve(instance, goal).assignment[:5] == 0).all()
    assert (solve(instance, goal, drained=["a"]).assignment == 1).all()


def test_a_percentage_without_a_speed_is_a_measurement(tmp_path):
    (tmp_path / "RVTools_tabvHost.csv").write_text(
        "Host,Cluster,# Cores,Speed,# Memory,CPU usage %\nh1,c,8,2000,65536,10\nh2,c,8,,65536,95\n"
    )
    vms = "".join(f"vm{number},poweredOn,2,12288,c,h1\n" for number in range(4))
    (tmp_path / "RVTools_tabvInfo.csv").write_text(
        f"VM,Powerstate,CPUs,Memory,Cluster,Host\n{vms}hot,poweredOn,8,1024,c,h2\n"
    )
    result = solve(mr.Instance.read_export(tmp_path), "even")
    assert result.before.peak["cpu_used"] == pytest.approx(0.95, abs=1e-3)
    assert (result.assignment[:4] == 0).all()


def test_pack_makes_no_move_to_restore_headroom_and_proves_it(tmp_path):
    guests_on = {"a": [guest(1, 19)] * 5, "b": [guest(1, 30)] * 2, "c": [guest(1, 60)]}
    instance = proxmox(tmp_path, guests_on)
    result = solve(instance, "pack")
    assert result.moved == 0
    assert "no plan costs less to run and keeps as much headroom." in str(result)
    assert solve(instance.replace(tolerate_overload=False), "pack").moved == 1


def test_a_plan_that_is_dearer_than_today_says_so(tmp_path):
    (tmp_path / "machines.csv").write_text("machine,cpu\na,10\nb,10\n")
    (tmp_path / "processes.csv").write_text("process,machine,cpu\np,a,5\nq,a,4\n")
    text = str(solve(mr.Instance.read_tables(tmp_path), "pack"))
    assert "This costs more to run than today, but no plan that keeps as much headroom" in text


def test_fit_counts_a_size_that_is_finer_than_the_fleets_unit(tmp_path):
    (tmp_path / "machines.csv").write_text("machine,cpu\na,50\nb,50\n")
    (tmp_path / "processes.csv").write_text("process,machine,cpu\np,a,10\n")
    fit = mr.audit(mr.Instance.read_tables(tmp_path), fit="cpu=1.5", max_evaluations=100_000).fit
    assert (fit.count, fit.ignoring_failures) == (26, 26 + 33)


def test_two_guests_that_tags_pin_to_each_others_node_trade_by_a_detour(tmp_path):
    guests_on = {
        "a": [guest(gib=70, tags="plb_pin_b")],
        "b": [guest(gib=70, tags="plb_pin_a")],
        "c": [],
    }
    assert solve(proxmox(tmp_path, guests_on), "even").assignment.tolist() == [1, 0]


def test_an_overload_that_was_relieved_leaves_no_room_for_restarts(tmp_path):
    guests_on = {"a": [guest(gib=60), guest(gib=60)], "b": [guest(gib=1)]}
    instance = proxmox(tmp_path, guests_on, overcommit={"memory": 1}).replace(quorum=0)
    instance = instance.replace(restartable=[False, True, False], survive=1)
    assert mr.check(instance, instance.assignment).survives
    # The node a held 120 GiB, but has only 40 free for the guest that has left it.
    assert not mr.check(instance, [0, 1, 1]).survives


@pytest.mark.parametrize(
    ("use", "options", "is_doubted"),
    [({}, {}, True), ({"mem": GIB}, {}, False), ({}, {"overcommit": {"memory": 1.5}}, False)],
)
def test_a_ratio_that_follows_an_overcommitted_cluster_is_a_caveat(
    tmp_path, use, options, is_doubted
):
    guests_on = {node: [guest(gib=50, **use)] * 3 for node in "abc"} | {"d": []}
    found = mr.audit(proxmox(tmp_path, guests_on, **options), max_evaluations=20_000, threads=1)
    assert found.survives
    assert any("1.5 times their memory" in caveat.message for caveat in found.caveats) is is_doubted


@pytest.mark.parametrize(("used_gib", "is_advised"), [(5, True), (75, False)])
def test_a_finding_says_where_only_the_ratio_forbids_a_restart(tmp_path, used_gib, is_advised):
    guests_on = {node: [guest(gib=80, mem=used_gib * GIB)] for node in "abc"}
    found = mr.audit(proxmox(tmp_path, guests_on), max_evaluations=20_000, threads=1)
    assert "The limit is memory" in found.findings[0].message
    assert ("--overcommit memory=" in found.findings[0].message) is is_advised


def test_nothing_new_fits_on_a_busy_host(tmp_path):
    guests_on = {node: [guest(gib=10, cpu=0.01)] for node in "abc"}
    instance = proxmox(tmp_path, guests_on, busy={"a": 0.93, "b": 0.05, "c": 0.05})
    found = mr.audit(instance, fit="memory=10Gi", rules=mr.Rules(survive=0), max_evaluations=20_000)
    assert found.fit.count == 18
