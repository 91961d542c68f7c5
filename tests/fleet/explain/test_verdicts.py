"""`survives` is true of the real fleet, and each verdict carries what limits it."""

import json
import pickle

import pytest

import machreassign as mr
from machreassign.fleet.facts import KUBERNETES, PROXMOX, VMWARE, MachineFacts
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.imported_fleet import ImportedFleet
from machreassign.fleet.platforms.inventory import Inventory, Machine, Workload
from support import command

pytestmark = pytest.mark.filterwarnings("ignore")
EFFORT = {"max_evaluations": 30_000, "threads": 1}
GIB = 1 << 30


def inventory_of(clusters, platform=VMWARE, per_host=1):
    """Each cluster has so many hosts of 16 GiB, and each host runs VMs of 4 GiB."""
    inventory = Inventory(platform, {}, frozenset())
    for name, count in clusters.items():
        first = len(inventory.machines)
        pool = ((1 << count) - 1) << first
        inventory.pool_names[pool] = name
        for number in range(count):
            host = f"{name}{number}"
            inventory.machines.append(Machine(host, {"cpu": 64_000, "memory": 16 * GIB}))
            inventory.workloads += [
                Workload(
                    f"{host}-{vm}", first + number, {"cpu": 1000, "memory": 4 * GIB}, allowed=pool
                )
                for vm in range(per_host)
            ]
    return inventory


def imported(inventory):
    return ImportedFleet(inventory, "export", ImportOptions())


def tie_to_host(*workloads):
    for workload in workloads:
        workload.allowed = 1 << workload.machine


def verdicts(instance, **limits):
    """What check, solve, audit and tradeoff say, which must be the same."""
    rules = mr.Rules(**limits)
    solved = mr.solve(instance, rules=rules, **EFFORT)
    results = [
        solved,
        mr.check(instance, solved.assignment, rules=rules),
        mr.audit(instance, rules=rules, **EFFORT),
        mr.tradeoff(instance, rules=rules, **EFFORT),
    ]
    assert len({result.survives for result in results}) == 1
    return results


def test_one_host_does_not_survive_and_fails_only_its_own_cluster():
    instance = imported(inventory_of({"big": 3, "solo": 1})).instance
    solved, _, audit, _ = verdicts(instance)
    assert (solved.survives, solved.lost, bool(audit)) == (False, {"solo0": ["solo0-0"]}, False)
    assert {name: own["survives"] for name, own in audit.clusters.items()} == {
        "big": True,
        "solo": False,
    }
    assert [finding.cluster for finding in audit.findings if finding.kind == "no_restart"] == [
        "solo"
    ]
    assert "solo: No second host is up" in str(solved)
    assert "the others have room" not in f"{solved}{audit}"
    only = mr.audit(instance, rules=mr.Rules(only=["big"]), **EFFORT)
    assert (only.survives, only.lost, bool(only)) == (True, {}, True)


def test_one_machine_without_names_does_not_survive():
    instance = mr.Instance(capacity=[[4]], requirement=[[1]], assignment=[0], survive=1)
    verdict = mr.check(instance, [0])
    assert (verdict.valid, verdict.survives, verdict.lost) == (True, False, {0: [0]})


def test_lost_processes_limit_a_yes_until_all_are_lost():
    inventory = inventory_of({"a": 3, "b": 2})
    tie_to_host(inventory.workloads[0])
    solved, checked, audit, traded = verdicts(imported(inventory).instance)
    assert solved.survives
    assert solved.lost == checked.lost == audit.lost == traded.lost == {"a0": ["a0-0"]}
    assert (audit.clusters["a"]["lost"], audit.clusters["b"]["lost"]) == (audit.lost, {})
    assert "yes (1 lost)" in str(solved)
    assert "yes (1 lost)" in str(audit)

    inventory = inventory_of({"a": 3, "b": 2})
    tie_to_host(*inventory.workloads[:3])
    solved, _, audit, _ = verdicts(imported(inventory).instance)
    assert (solved.survives, bool(audit)) == (False, False)
    assert "each VM is tied to its host" in audit.findings[0].message


def test_a_node_pool_of_one_does_not_fail_its_cluster():
    instance = imported(inventory_of({"general": 3, "gpu": 1}, KUBERNETES)).instance
    solved, _, audit, _ = verdicts(instance)
    assert (solved.survives, solved.lost, bool(audit)) == (True, {"gpu0": ["gpu0-0"]}, True)
    assert audit.clusters["gpu"]["survives"] is False


@pytest.mark.parametrize(
    ("nodes", "limits", "survives"),
    [(2, {}, False), (3, {}, True), (3, {"down": [0]}, False), (5, {"down": [0]}, True)],
)
def test_a_failure_must_leave_a_quorum(nodes, limits, survives):
    inventory = inventory_of({"n": nodes}, PROXMOX)
    inventory.quorum = nodes // 2 + 1
    solved, _, audit, _ = verdicts(imported(inventory).instance, **limits)
    assert (solved.survives, bool(audit)) == (survives, survives)
    assert ("quorum" in str(audit)) == ("quorum" in str(solved)) == (not survives)


def test_without_ha_the_room_is_kept_and_restarts_are_by_hand(tmp_path):
    inventory = inventory_of({"a": 4})
    for machine in inventory.machines:
        machine.facts = MachineFacts(no_restart="HA is switched off")
    instance = imported(inventory).instance.with_goal("pack")
    solved, _, audit, _ = verdicts(instance)
    assert (solved.survives, solved.after.machines_in_use, bool(audit)) == (False, 2, False)
    (tmp_path / "models.csv").write_text("model,price,cpu,memory\nm,1,64,32Gi\n")
    sizing = mr.size(instance, tmp_path / "models.csv", **EFFORT)
    assert (sizing.survives, sizing.buy) == (False, {"m": 2})
    for result in (solved, audit, sizing):
        assert "HA is switched off, so after a failure the VMs must be restarted by hand" in str(
            result
        )


def test_what_a_down_host_ran_takes_its_room_first():
    instance = imported(inventory_of({"a": 5}, per_host=2)).instance

    def audited(*down, survive=1):
        rules = mr.Rules(down=down, survive=survive)
        return mr.audit(instance, rules=rules, fit="memory=4Gi", **EFFORT)

    # There are ten VMs, and each host holds four.
    assert (audited(0).survives, audited(0).fit.count) == (True, 2)
    assert (audited(0, 1).survives, audited(0, 1).fit.count) == (False, 0)
    too_many = audited(0, 1, 2)
    assert (too_many.survives, too_many.fit.count, bool(too_many)) == (False, 0, False)
    assert "no host was found for 2 VMs" in too_many.findings[0].message
    assert "The limit is memory" in too_many.findings[0].message
    assert (audited(0, 1, survive=0).fit.count, audited(0, 1, 2, survive=0).fit.count) == (2, 0)


def test_a_process_that_stays_down_is_not_survived_whatever_room_is_left():
    inventory = inventory_of({"a": 4})
    tie_to_host(inventory.workloads[0])
    solved, _, audit, _ = verdicts(imported(inventory).instance, down=["a0"])
    assert (solved.survives, bool(audit)) == (False, False)
    assert "They may run on no other host." in audit.findings[0].message


def test_cordons_are_named_where_they_bind():
    instance = imported(inventory_of({"a": 3})).instance
    audit = mr.audit(instance, rules=mr.Rules(cordoned=["a1", "a2"]), **EFFORT)
    assert audit.survives is False
    assert "is cordoned" in audit.findings[0].message


@pytest.fixture
def doubted():
    """Packing frees hosts of `a` and `b`, and none of `c`."""
    inventory = inventory_of({"a": 3, "b": 3, "c": 2})
    inventory.doubt(("survives",), "Replicas are unseen.", machines=0b00_001_001)
    inventory.doubt(("free",), "Disks are unseen.", machines=0b01_000_001)
    inventory.doubt(("fit", "price", "proved"), "Sizes are guessed.")
    return imported(inventory)


def limited(caveats):
    return {(caveat.verdict, caveat.cluster) for caveat in caveats}


def test_only_the_verdicts_that_are_given_have_caveats(doubted):
    instance = doubted.instance
    survival = {("survives", "a"), ("survives", "b")}
    assert limited(mr.check(instance, instance.assignment).caveats) == survival
    assert mr.check(instance, instance.assignment, rules=mr.Rules(survive=0)).caveats == ()
    packed = mr.solve(instance.with_goal("pack"), **EFFORT)
    proof = {("proved", None), ("proved", "a")}
    assert limited(packed.caveats) == survival | proof | {("free", "a"), ("price", None)}
    audit = mr.audit(instance, rules=mr.Rules(only=["b", "c"]), fit="memory=1Gi", **EFFORT)
    assert limited(audit.caveats) == {("survives", "b"), ("fit", None), ("price", None)}
    assert limited(audit.clusters["c"]["caveats"]) == {("fit", None)}


def test_caveats_are_shown_once_after_the_answer(doubted, tmp_path):
    instance = doubted.instance.with_goal("pack")
    (tmp_path / "models.csv").write_text("model,price,cpu,memory\nm,1,64,32Gi\n")
    solved = mr.solve(instance, **EFFORT)
    audit = mr.audit(instance, report=tmp_path / "audit.html", **EFFORT)
    sizing = mr.size(instance, tmp_path / "models.csv", **EFFORT)
    for text in map(str, (solved, audit, sizing, mr.tradeoff(instance, **EFFORT))):
        answer, caveats = text.split("* Caveats:")
        assert "unseen" not in answer
        assert "room for its VMs.*" in answer
        assert caveats.count("Replicas are unseen.") == 1
        assert "On survival, in a, b: Replicas" in caveats
    assert "no mix is cheaper.*" in str(sizing)
    assert (tmp_path / "audit.html").read_text().count("Replicas are unseen.") == 1


def test_the_command_gives_the_same_from_the_tables(doubted, tmp_path):
    doubted.write(tmp_path / "fleet")
    done = command(
        "audit", tmp_path / "fleet", "--json", "--max-evaluations", 30_000, "--threads", 1
    )
    audit = mr.audit(doubted.instance, **EFFORT)
    assert json.loads(done.stdout)["caveats"] == [vars(caveat) for caveat in audit.caveats] != []


def test_a_pickle_keeps_them_and_an_earlier_one_has_none(doubted):
    for result in verdicts(doubted.instance):
        assert pickle.loads(pickle.dumps(result)).caveats == result.caveats != ()
        del vars(result)["lost"], vars(result)["caveats"]
        earlier = pickle.loads(pickle.dumps(result))
        assert (earlier.lost, earlier.caveats) == ({}, ())


def test_a_cluster_that_looks_empty_keeps_its_caveats():
    inventory = inventory_of({"a": 2}, per_host=0)
    inventory.workloads.append(Workload("elsewhere", -1, {"cpu": 1000, "memory": GIB}))
    inventory.doubt(("survives",), "The hosts run more VMs than are listed.", machines=0b01)
    audit = mr.audit(imported(inventory).instance, **EFFORT)
    assert limited(audit.caveats) == {("survives", "a")}
    assert "empty*" in str(audit)
    assert "yes" not in str(audit)
