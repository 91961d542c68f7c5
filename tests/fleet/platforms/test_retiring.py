"""Packing below today's quorum, for an operator who removes the freed nodes from the cluster."""

import json

import pytest

import machreassign as mr
from rehearsal.plans import plan
from rehearsal.running import Rehearsal
from support import command, said, solved

GIB = 2**30
pytestmark = pytest.mark.filterwarnings("ignore::machreassign.errors.ImportNote")


@pytest.fixture
def export(tmp_path):
    """Nine nodes, whose nine guests would fit on one."""
    rows = []
    for index in range(9):
        node = {"type": "node", "status": "online", "maxcpu": 32, "maxmem": 64 * GIB}
        guest = {"type": "qemu", "status": "running", "maxcpu": 2, "maxmem": 2 * GIB}
        guest |= {"id": f"qemu/{100 + index}", "vmid": 100 + index}
        rows += [row | {"node": f"n{index}"} for row in (node, guest)]
    (tmp_path / "resources.json").write_text(json.dumps(rows))
    return tmp_path / "resources.json"


@pytest.fixture
def cluster(export):
    return mr.Instance.read_export(export).with_goal("pack")


@pytest.mark.parametrize(("survive", "staying"), [(0, 2), (1, 3), (2, 5)])
def test_a_majority_of_the_smaller_cluster_outlasts_each_failure(cluster, survive, staying):
    result = solved(cluster, rules=mr.Rules(retire=True, survive=survive))
    assert result.after.machines_in_use + len(result.spare) == staying
    assert result.survives is (True if survive else None)
    text = said(result)
    assert "from the cluster, one at a time" in text
    assert "the cluster stops unless 5 of its 9 are up" in text
    assert "pvecm delnode" in text
    assert ("has been removed from the cluster" in text) == bool(survive)
    assert "--retire" not in text


@pytest.mark.parametrize(("survive", "is_advised"), [(0, True), (1, True), (2, False)])
def test_the_flag_is_advised_where_it_would_lower_what_the_quorum_keeps(
    cluster, survive, is_advised
):
    result = solved(cluster, rules=mr.Rules(survive=survive))
    assert result.after.machines_in_use + len(result.spare) == 5
    assert ("--retire" in said(result)) == is_advised


def test_a_minimum_keeps_as_many_as_without_the_flag(cluster):
    stored = cluster.replace(minimums=[{"machines": range(6), "count": 4, "why": "Ceph"}])
    result = solved(stored, rules=mr.Rules(retire=True))
    assert len({*result.assignment.tolist(), *result.spare} & set(range(6))) == 4


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("drained", "survive", "survives"), [(6, 1, True), (7, 1, False), (4, 2, True), (5, 2, False)]
)
def test_drained_nodes_leave_the_quorum_too(cluster, drained, survive, survives):
    limits = {"drained": range(drained), "survive": survive}
    result = solved(cluster, rules=mr.Rules(retire=True, **limits))
    assert result.survives is survives
    assert mr.check(cluster, result.assignment, rules=mr.Rules(**limits)).survives is False


def test_nodes_that_are_down_come_first_and_must_leave_a_quorum(cluster):
    result = solved(cluster, rules=mr.Rules(retire=True, down=["n7"]))
    assert "First bring back or remove n7." in said(result)
    with pytest.raises(mr.InputError, match=r"retire: expected at least 5 nodes .* found 4"):
        solved(cluster, rules=mr.Rules(retire=True, down=range(5)))


@pytest.mark.parametrize("in_use", [1, 3, 9])
def test_nodes_that_are_empty_today_must_be_removed_too(cluster, in_use):
    today = cluster.replace(assignment=[guest % in_use for guest in range(9)])
    result = solved(today, rules=mr.Rules(retire=True))
    assert said(result).count("the cluster stops unless 5 of its 9 are up") == 1


def test_a_roll_keeps_todays_quorum(cluster):
    with pytest.raises(mr.InputError, match="retire: a roll brings each machine back"):
        mr.roll(cluster, rules=mr.Rules(retire=True))


@pytest.mark.slow
def test_check_and_plan_take_the_solution_and_say_how_to_remove_nodes(export, tmp_path):
    new, flags = tmp_path / "new.csv", ("--goal", "pack", "--retire")
    command("solve", export, "-o", new, "--max-evaluations", "20000", *flags)
    assert "has been removed from the cluster" in said(command("check", export, new, *flags).stdout)
    planned = command("plan", export, new, "--script", tmp_path / "moves.sh", *flags)
    assert "pvecm delnode" in said(planned.stdout)
    # Without the flag, two of the emptied nodes stay on for today's quorum.
    unflagged = json.loads(command("check", export, new, "--goal", "pack", "--json").stdout)
    assert (unflagged["valid"], len(unflagged["spare"])) == (True, 2)


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "warnings"), [(["--retire"], 1), ([], 0)])
def test_the_script_warns_of_the_quorum_where_it_calls_nodes_free(
    export, tmp_path, flags, warnings
):
    command("import", export, "-o", tmp_path / "fleet")
    onto_three = [0, 1, 2] * 3
    planned = plan("pvesh", tmp_path / "fleet", onto_three, "--goal", "pack", *flags)
    rehearsal = Rehearsal(tmp_path, "pvesh", planned)
    preview = rehearsal.run()
    applied = rehearsal.apply()
    assert (applied.code, rehearsal.astray()) == (0, []), applied.printed
    assert applied.printed.count("is free") == (6 if flags else 4)
    for printed in (preview.printed, applied.printed.rpartition("is free")[2]):
        assert printed.count("the cluster stops unless 5 of its 9 are up") == warnings
