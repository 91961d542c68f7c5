"""What a schedule promises, on made-up fleets."""

import json
import subprocess
from collections import Counter

import kubernetes_objects as k8s
import numpy as np
import proxmox_rows
import pytest

import estates
import machreassign as mr
from machreassign.model.rules import Limits
from support import EXPORTS, command, fleet_with_every_rule, refusal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOSTS = [f"{cluster}{number}" for cluster in "abc" for number in range(6)]


def like_machines(count, each=4, capacity=10, **more):
    """Each machine has `each` processes of size 1."""
    return mr.Instance(
        capacity=[[capacity]] * count,
        requirement=[[1]] * (count * each),
        assignment=np.repeat(range(count), each),
        **more,
    )


def rolled(instance, **options):
    """Each round is checked from the one before, and no machine is out twice."""
    found = mr.roll(instance, threads=1, **options)
    names = instance.machine_names or range(len(instance.capacity))
    for each in found.rounds:
        assert mr.check(instance, each.assignment, rules=each.rules).valid
        assert mr.plan(instance, each.assignment, rules=each.rules).moved == each.moved
        in_use = {names[machine] for machine in each.assignment[~instance.daemon] if machine >= 0}
        assert each.is_held or in_use.isdisjoint(each.machines)
        instance = instance.changed(assignment=each.assignment)
    assert set(Counter(machines_of(found)).values()) == {1}
    assert found.unplanned or found.fewest_rounds <= len(found.rounds)
    return found


def machines_of(found):
    return [machine for each in found.rounds for machine in each.machines]


def sizes(found):
    return [len(each.machines) for each in found.rounds]


def test_only_the_first_round_moves_twice():
    found = rolled(like_machines(20))
    assert (sizes(found), found.fewest_rounds) == ([8, 12], 2)
    assert found.moved == 80 + 32


def test_rounds_grow_as_the_room_that_is_done_does():
    found = rolled(like_machines(20), at_once=6)
    assert (sizes(found), found.moved) == ([3, 6, 6, 5], 80 + 12)


@pytest.mark.parametrize(("survive", "rounds"), [(0, 4), (1, 6), (2, 12)])
def test_room_for_a_failure_comes_before_fewer_rounds(survive, rounds):
    found = rolled(like_machines(12, each=7, survive=survive))
    assert len(found.rounds) == found.fewest_rounds == rounds
    assert found.survives is (True if survive else None)


def test_where_no_round_survives_machines_go_alone_and_the_summary_says_so():
    found = rolled(like_machines(10, each=9, survive=1))
    assert (sizes(found), found.survives, found.held) == ([1] * 10, False, {})
    assert "Too little room was found for a failure" in str(found)
    assert "--survive 0" in str(found)


def test_a_lack_of_room_is_not_the_only_cause_named_where_a_rule_forbids_the_restart():
    rule = {"rule": "apart", "kind": "at_most", "limit": 1, "members": range(3)}
    found = rolled(like_machines(4, each=1, groups=[rule], survive=1))
    assert "or a rule forbids a restart" in str(found)


def test_a_zone_can_still_fail_during_each_round():
    found = rolled(like_machines(12, each=4, survive=list("abc") * 4))
    assert found.survives
    assert max(sizes(found)) <= 6


@pytest.mark.parametrize("strict", [True, False])
def test_a_rule_that_keeps_processes_apart_limits_a_round(strict):
    rule = {"rule": "apart", "kind": "at_most", "limit": 1, "members": range(0, 40, 4)}
    found = rolled(like_machines(12, capacity=40, groups=[rule | {"strict": strict}]))
    assert len(found.rounds) == found.fewest_rounds == 6
    assert not any(each.unmet for each in found.rounds)


def test_a_rule_that_is_not_strict_gives_way_to_one_machine_and_is_named():
    rule = {"rule": "wide", "kind": "at_most", "limit": 1, "members": range(10), "strict": False}
    found = rolled(like_machines(10, each=1, groups=[rule]))
    assert (sizes(found), found.held) == ([1] * 10, {})
    assert "In round 1, these rules give way: wide." in str(found)


def test_a_quorum_and_a_minimum_hold_in_each_round():
    assert len(rolled(like_machines(9, each=1, quorum=5)).rounds) == 3
    found = rolled(like_machines(10, each=1, minimums=[{"machines": [0, 1, 2, 3], "count": 3}]))
    assert len(found.rounds) == found.fewest_rounds == 4


def test_two_machines_that_both_vote_are_held():
    found = rolled(like_machines(2, each=1, quorum=2))
    assert found.held[0] == ["the quorum needs 2 machines, and only 2 can vote"]
    assert [each.is_held for each in found.rounds] == [True, True]


def test_a_pinned_process_holds_its_machine_which_comes_last_and_is_emptied_of_the_rest():
    found = rolled(like_machines(10, pinned=np.arange(40) == 0))
    assert found.held == {0: ["0 (pinned)"]}
    assert found.rounds[-1].machines == [0]
    assert (found.rounds[-1].assignment == 0).sum() == 1
    assert len(found.rounds) == found.fewest_rounds


def test_a_process_that_fits_nowhere_else_holds_its_machine():
    instance = mr.Instance(
        capacity=[[20], [8], [8], [8]], requirement=[[9], [1], [1]], assignment=[0, 0, 1]
    )
    found = rolled(instance)
    assert list(found.held) == [0]
    assert "no other machine was found for 0," in found.held[0][0]


def test_held_copies_of_a_service_never_go_down_together():
    is_copy = np.isin(np.arange(12), [0, 1, 2])
    service = np.where(is_copy, 0, np.arange(12) - 2)
    found = rolled(like_machines(12, each=1, pinned=is_copy, service=service))
    assert [len(each.machines) for each in found.rounds if each.is_held] == [1, 1, 1]


def test_closed_machines_take_nothing_and_one_that_is_down_is_in_no_round():
    rules = mr.Rules(drained=[0], cordoned=[1], down=[2])
    found = rolled(like_machines(12, each=2), rules=rules)
    assert sorted(machines_of(found)) == [0, 1, *range(3, 12)]
    assert not any(0 in each.assignment for each in found.rounds)
    assert all(set(np.flatnonzero(each.assignment == 1)) <= {2, 3} for each in found.rounds)
    assert "Down, and so in no round: 2." in str(found)


def three_clusters(folder):
    vms = [estates.vm(f"vm-{name}", name, {"Cluster": name[0]}) for name in HOSTS]
    hosts = [estates.host(name, Cluster=name[0]) for name in HOSTS]
    return estates.estate(folder, vms, hosts)


def test_a_drain_elsewhere_is_made_in_the_first_round(tmp_path):
    found = rolled(three_clusters(tmp_path), machines="a*", rules=mr.Rules(drained=["b0"]))
    assert sorted(machines_of(found)) == HOSTS[:6]


@pytest.mark.parametrize(("at_once", "rounds"), [(None, 2), (4, 5), (1, 18)])
def test_clusters_roll_side_by_side_within_the_limit_of_the_fleet(tmp_path, at_once, rounds):
    found = rolled(three_clusters(tmp_path), at_once=at_once)
    assert len(found.rounds) == found.fewest_rounds == rounds
    assert max(sizes(found)) <= (at_once or 18)


def on_vsan(tmp_path, hosts):
    vms = [estates.vm("app", "a", {"Path": "[vsanDatastore] app.vmx"})]
    return estates.estate(tmp_path, vms, hosts)


def test_vsan_loses_one_host_at_a_time(tmp_path):
    found = rolled(on_vsan(tmp_path, "abcdef"), rules=mr.Rules(survive=0))
    assert (sizes(found), found.fewest_rounds, found.held) == ([1] * 6, 6, {})
    assert "vSAN loses one host of a cluster at a time" in str(found)


@pytest.mark.parametrize(
    ("sites", "rounds"), [("xxxyyy", 8), ("xxyyzz", 6), ("      ", 6), ("  ", 4)]
)
def test_a_host_that_may_be_a_witness_goes_with_none_that_needs_its_vote(tmp_path, sites, rounds):
    names = "abcdef"[: len(sites)]
    hosts = [
        estates.host(name, **{"vSAN Fault Domain Name": site.strip()})
        for name, site in zip(names, sites, strict=True)
    ]
    hosts += [estates.host(name, Cluster="") for name in ("w1", "w2")]
    store = {"Name": "pool", "Type": "vsan", "Hosts": ", ".join(names)}
    store |= {"Capacity MiB": 10**8, "Free MiB": 10**8 - 10**5}
    instance = estates.estate(tmp_path, [estates.vm("web", "a")], hosts, vDatastore=[store])
    found = rolled(instance, rules=mr.Rules(survive=0))
    assert len(found.rounds) == rounds
    assert ("Perhaps a witness of vSAN" in str(found)) is (rounds > len(names))


def test_a_host_of_vsan_in_maintenance_holds_the_others(tmp_path):
    hosts = [*"abcde", estates.host("f", **{"in Maintenance Mode": True})]
    found = rolled(on_vsan(tmp_path, hosts))
    assert found.rounds[0].machines == ["f"]
    assert "vSAN may already be without f" in found.held["a"][-1]


def test_nodes_that_may_serve_ceph_go_one_at_a_time(tmp_path):
    rows = [*map(proxmox_rows.node, "abcdefg"), proxmox_rows.guest(1, "a")]
    rows += [proxmox_rows.storage("rbd", on, 9, plugintype="rbd", shared=1) for on in "abcdefg"]
    found = rolled(proxmox_rows.imported(tmp_path, rows))
    assert sizes(found) == [1] * 7
    assert "does not show which nodes serve Ceph" in str(found)


def test_the_control_plane_goes_one_node_at_a_time_and_a_job_comes_last(tmp_path):
    role = {"node-role.kubernetes.io/etcd": ""}
    nodes = [k8s.node(f"etcd-{number}", labels=role) for number in range(3)]
    nodes += [k8s.node(f"worker-{number}") for number in range(7)]
    pods = [k8s.pod("batch", "worker-0", owner="Job")]
    pods += [k8s.pod("agent", "worker-1", owner="DaemonSet"), k8s.pod("web", "worker-2")]
    found = rolled(k8s.imported(tmp_path, *nodes, *pods))
    of_etcd = [sum(name.startswith("etcd") for name in each.machines) for each in found.rounds]
    assert of_etcd == [1, 1, 1, 0]
    assert list(found.held) == found.rounds[-1].machines == ["worker-0"]


def test_next_plans_one_round_that_fills_the_machines_that_are_done():
    (only,) = rolled(like_machines(12), machines=range(4, 12), next=[4, 5, 6]).rounds
    assert only.machines == [4, 5, 6]
    assert set(only.assignment[16:28]) <= {0, 1, 2, 3}


def test_a_limit_on_the_moves_is_for_each_round():
    found = rolled(like_machines(10), rules=mr.Rules(max_moves=12))
    assert max(each.moved for each in found.rounds) <= 12


@pytest.mark.parametrize("seed", range(25))
def test_every_round_is_valid_under_every_kind_of_rule(seed):
    instance, rules = fleet_with_every_rule(seed, machines=4, processes=6)
    try:
        found = rolled(instance, rules=rules)
    except mr.InfeasibleError:
        assert not mr.check(instance, instance.assignment, rules=rules).valid
    else:
        is_up = Limits.of(instance, rules).instance.availability != "down"
        assert set(machines_of(found)) == set(np.flatnonzero(is_up))


def test_a_spent_budget_still_gives_a_whole_schedule():
    assert len(machines_of(rolled(like_machines(20), max_evaluations=0))) == 20
    assert len(machines_of(rolled(like_machines(5), time_limit=0))) == 5


def test_a_time_limit_leaves_a_large_fleet_its_first_round_and_names_the_rest(tmp_path):
    found = rolled(like_machines(80), at_once=10, time_limit=0, output=tmp_path)
    assert len(found.rounds) == 1
    assert sorted(machines_of(found) + found.unplanned) == list(range(80))
    assert found.fewest_rounds == 8
    assert f"The time limit left {len(found.unplanned)} machines in no round" in str(found)
    assert "has fewer rounds" not in str(found)
    preview = subprocess.run([found.script], capture_output=True, text=True, check=True).stdout
    (line,) = [line for line in preview.splitlines() if line.startswith("In no round")]
    assert line.count(",") == len(found.unplanned)


def test_progress_is_shown_only_if_asked_for(monkeypatch, capsys):
    monkeypatch.setattr("machreassign.fleet.roll.pace.SILENT_SECONDS", 0)
    rolled(like_machines(20))
    assert capsys.readouterr().err == ""
    rolled(like_machines(20), progress=True)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0].endswith("finding rounds, 40% done")
    assert "checking rounds" in lines[-1]


def spread_over_zones(zones, replicas):
    """The replicas are on the first machines, and no two may share one."""
    members = list(range(replicas))
    groups = [
        {"kind": "at_most", "members": members, "limit": 1},
        {"kind": "skew", "members": members, "limit": 1, "scope": [*zones], "count_closed": True},
    ]
    return mr.Instance(
        capacity=[[9]] * len(zones), requirement=[[1]] * replicas, assignment=members, groups=groups
    )


def test_each_zone_keeps_the_machines_that_a_spread_needs():
    # The zone z has one machine to spare, although the fleet has thirteen.
    found = rolled(spread_over_zones("xyz" * 4 + "xy" * 5, replicas=9))
    assert (len(found.rounds), found.fewest_rounds, found.held) == (4, 4, {})


def test_a_zone_with_no_machine_to_spare_is_held_and_only_the_spread_stays():
    instance = spread_over_zones("xyz" * 3 + "xy" * 5, replicas=9)
    instance = mr.Instance(
        capacity=instance.capacity,
        requirement=[[1]] * 12,
        assignment=[*range(9), 2, 2, 2],
        groups=instance.groups,
    )
    found = rolled(instance)
    assert list(found.held) == [2, 5, 8]
    assert len(found.rounds) == found.fewest_rounds
    (held,) = [each for each in found.rounds if each.machines == [2]]
    assert np.flatnonzero(held.assignment == 2).tolist() == [2]


def test_the_command_agrees_with_the_call_and_each_file_can_be_checked(tmp_path):
    export = EXPORTS / "rvtools"
    done = command("roll", export, "-o", tmp_path / "out", "--json", "--threads", 1)
    shown = json.loads(done.stdout)
    found = mr.roll(mr.Instance.read_export(export), threads=1)
    assert (shown["moved"], shown["fewest_rounds"]) == (found.moved, found.fewest_rounds)
    assert [each["machines"] for each in shown["rounds"]] == [
        each.machines for each in found.rounds
    ]
    first, second = shown["rounds"][:2]
    words = export, second["file"], "--drain", ",".join(second["machines"]), "--json"
    planned = command("plan", *words, "--after", first["file"])
    assert json.loads(planned.stdout)["moved"] == second["moved"]


def test_nothing_in_the_folder_is_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    mr.roll(like_machines(3), output=tmp_path)
    (tmp_path / "rounds.csv").unlink()
    (tmp_path / "roll.sh").unlink()
    with pytest.raises(mr.InputError, match=r"round-1\.txt: exists already"):
        mr.roll(like_machines(3), output=tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_machines_that_match_nothing_are_an_error(tmp_path):
    line = refusal("roll", EXPORTS / "rvtools", "-o", tmp_path / "out", "--machines", "db-*")
    assert "no machine, pool or cluster matches 'db-*'" in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("zones", "rounds"), [((10, 10, 10), 3), ((12, 10, 8), 3), ((12, 12), 6)])
def test_rounds_that_keep_room_for_a_zone_meet_their_bound(zones, rounds):
    labels = [name for name, size in zip("abc", zones, strict=False) for _ in range(size)]
    found = rolled(like_machines(len(labels), survive=labels))
    assert (len(found.rounds), found.fewest_rounds, found.survives) == (rounds, rounds, True)


def test_a_zonal_process_holds_back_only_the_machines_of_its_zone():
    found = rolled(like_machines(14, each=1, survive=list("aabbbbbbcccccc"), allowed={0: [0, 1]}))
    assert len(found.rounds) == found.fewest_rounds == 2
    assert all(len({0, 1} & set(each.machines)) == 1 for each in found.rounds)
    assert [len(each.at_risk) for each in found.rounds] == [1, 1]
    assert "for a failure of " in str(found)


def test_copies_that_a_zone_could_only_just_take_count_in_the_bound():
    service = [0] * 5 + list(range(1, 8))
    found = rolled(like_machines(12, each=1, survive=list("ab" * 6), service=service))
    assert (len(found.rounds), found.fewest_rounds, found.survives) == (6, 6, True)


def test_the_summary_names_the_failure_that_the_rounds_keep_room_for():
    assert "the failure of any 2 machines comes" in str(rolled(like_machines(12, survive=2)))


@pytest.mark.parametrize(
    ("voters", "at_risk"), [(1, ["w0", "w1", "w2"]), (3, ["c1", "c2"]), (5, [])]
)
def test_a_node_of_the_control_plane_that_is_out_has_no_vote(tmp_path, voters, at_risk):
    role = {"node-role.kubernetes.io/control-plane": ""}
    nodes = [k8s.node(f"c{number}", labels=role) for number in range(voters)]
    nodes += [k8s.node(f"w{number}") for number in range(3)]
    found = rolled(k8s.imported(tmp_path, *nodes, k8s.pod("web", "w0")), machines="c0")
    assert (found.rounds[0].at_risk, found.survives) == (at_risk, not at_risk)
    assert ("without a majority" in str(found)) is bool(at_risk)


def test_no_lack_of_room_is_claimed_for_what_was_on_a_machine_that_is_down():
    found = rolled(like_machines(12, survive=1), rules=mr.Rules(down=[0]))
    assert found.survives is False
    assert "that is down are not restarted" in str(found)
    assert "was found" not in str(found)


def test_a_machine_that_the_limit_on_moves_may_hold_says_so():
    found = rolled(like_machines(12), machines=[0], rules=mr.Rules(max_moves=3))
    assert found.held[0][0].endswith("within --max-moves 3")
