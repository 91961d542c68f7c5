"""Room for a failure, as an operator meets it."""

import json

import pytest

import machreassign as mr
from support import command, solved

GIB = 2**30


def cluster(folder, count, guests, rows=(), **gathered):
    """`guests` has the sizes in GiB of each node's guests. A node has 64 GiB."""
    listed = [
        {"type": "node", "node": f"n{index}", "status": "online", "maxcpu": 32, "maxmem": 64 * GIB}
        for index in range(count)
    ]
    for node, sizes in enumerate(guests):
        for size in sizes:
            guest = {"type": "qemu", "vmid": 100 + len(listed), "name": f"g{size}", "maxcpu": 1}
            listed.append(guest | {"node": f"n{node}", "status": "running", "maxmem": size * GIB})
    path = folder / "cluster.json"
    path.write_text(json.dumps({"resources": [*listed, *rows], **gathered}))
    return path


def fleet(sizes, assignment, machines, **fields):
    return mr.Instance(
        capacity=[[100]] * machines,
        requirement=[[size] for size in sizes],
        assignment=assignment,
        machine_names=list(map(str, range(machines))),
        process_names=list(map(str, range(len(sizes)))),
        **{"load_weight": 0, "goal": "pack", "survive": 1} | fields,
    )


def test_pack_keeps_a_machine_more_and_check_refuses_a_solution_that_does_not(tmp_path):
    path, new = cluster(tmp_path, 3, [[7] * 4] * 3), tmp_path / "new.csv"
    common = "--goal", "pack", "--json"
    found = json.loads(command("solve", path, "-o", new, *common).stdout)
    assert (found["after"]["machines_in_use"], found["survives"]) == (3, True)
    found = json.loads(command("solve", path, "-o", new, *common, "--survive", "0").stdout)
    assert (found["after"]["machines_in_use"], found["survives"]) == (2, None)
    checked = command("check", path, new, *common)
    assert checked.returncode == 1
    assert [violation["kind"] for violation in json.loads(checked.stdout)["violations"]] == [
        "survive"
    ]


def test_room_in_total_is_not_enough_and_even_never_gives_the_room_away():
    instance = fleet([60] + [10] * 15, [0] + [1] * 8 + [2] * 7, 4, goal="even")
    free = solved(instance, rules=mr.Rules(survive=0))
    (violation,) = mr.check(instance, free.assignment).violations
    assert str(violation) == "If 0 fails, some of its processes cannot restart, such as 0."
    result = solved(instance)
    assert result.survives
    assert result.after.peak["0"] == 0.6


@pytest.mark.parametrize("goal", ["even", "relieve"])
def test_room_is_restored_where_moves_can(goal):
    instance = fleet([60] + [5] * 30, [0] + [1, 2, 3] * 10, 4, goal=goal)
    assert mr.check(instance, instance.assignment).survives is False
    result = solved(instance)
    assert (result.survives, result.moved) == (True, 2)


def test_a_machine_that_a_failure_needs_is_paid_for_and_never_called_free():
    result = solved(fleet([30, 30], [0, 0], 3, running_cost=[1, 5, 2]))
    assert (result.spare, result.after.running_cost, result.moved) == ((2,), 3, 0)
    assert "Empty, but needed after a failure: 2." in str(result)
    assert "become free" not in str(result)


def test_a_pool_with_no_room_is_named_and_the_others_are_packed():
    allowed = {process: [0, 1, 2] if process < 5 else [3, 4, 5] for process in range(8)}
    instance = fleet([70, 70, 20, 20, 40, 9, 9, 9], [0, 1, 0, 1, 2, 3, 4, 5], 6, allowed=allowed)
    with pytest.warns(UserWarning, match="No room for a failure. If one of 0, 1"):
        result = solved(instance.replace(pinned=[0, 0, 0, 0, 1, 0, 0, 0]))
    assert (result.survives, result.after.machines_in_use) == (False, 5)
    assert "No room for a failure in the pool of 0. If one of 0, 1" in str(result)


def test_what_no_other_machine_could_hold_is_excused_and_listed():
    result = solved(fleet([10] * 3, [0, 1, 2], 3, allowed={0: [0]}))
    assert (result.survives, result.after.machines_in_use) == (True, 2)
    assert "Excused, as no other machine could hold them: 0." in str(result)


@pytest.mark.parametrize("rules", [mr.Rules(drained=[2]), mr.Rules(down=[2])])
def test_a_drain_wins_with_a_warning(rules):
    with pytest.warns(UserWarning, match="cannot restart.* come first"):
        result = solved(fleet([40] * 3, [0, 1, 2], 3, goal="even"), rules=rules)
    assert (result.survives, set(result.assignment.tolist())) == (False, {0, 1})


def test_a_failure_that_is_too_hard_is_called_undecided():
    """Even sizes cannot fill odd gaps, which only a long search would show."""
    instance = mr.Instance(
        capacity=[[1000]] + [[61]] * 8,
        requirement=[[2 * process] for process in range(2, 22)] + [[24]],
        assignment=[0] * 21,
        survive=1,
    )
    with pytest.warns(UserWarning, match="could not be decided whether the failure of 0"):
        assert solved(instance, rules=mr.Rules(0)).survives is False


def test_the_bound_counts_the_room_for_a_failure():
    instance = fleet([9] * 40, [process % 8 for process in range(40)], 8)
    result = solved(instance)
    assert result.after.machines_in_use == 5
    assert "It is proved that no plan costs less to run" in str(result)
    found = mr.bound(instance.replace(running_cost=10), time_limit=1)
    assert (found.method, found.running_cost) == ("needs", 50)


def test_proxmox_keeps_its_quorum_and_says_what_else_a_freed_node_does(tmp_path):
    idle = [
        {
            "type": "qemu",
            "vmid": 900 + 2 * node + is_template,
            "node": f"n{node}",
            "status": "stopped",
            "template": is_template,
        }
        for node in range(7)
        for is_template in (0, 1)
    ]
    instance = mr.Instance.read_export(cluster(tmp_path, 7, [[2]] * 7, idle))
    result = solved(instance.with_goal("pack"))
    assert (instance.quorum, result.after.machines_in_use) == (4, 4)
    assert str(result).count("it holds the stopped guest guest (9") == 3
    assert str(result).count("; holds the template guest (9") == 3
    assert "one failure would lose its quorum" in str(result)
    instance.write_tables(tmp_path / "tables")
    stored = mr.Instance.read_tables(tmp_path / "tables")
    assert (stored.survive, stored.quorum) == (1, 4)


def test_a_drain_that_leaves_no_quorum_is_warned_of():
    instance = fleet([5] * 3, [0, 1, 2], 3, quorum=2, survive=0)
    with pytest.warns(UserWarning, match="for the quorum: it takes 2 machines, and has 1"):
        solved(instance, rules=mr.Rules(drained=[1, 2]))
