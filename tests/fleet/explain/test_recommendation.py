"""A summary opens with what to do, in the user's units, and says the rest once."""

import re

import numpy as np
import pytest

import machreassign as mr
from machreassign.checker.placement import Placement
from machreassign.fleet.explain.worst_failure import most_after_a_failure
from support import INSTANCES, command, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ESTATE = INSTANCES / "exports/estate"
QUICK = "--max-evaluations", 300_000, "--threads", 1
APART = {"rule": "db-apart", "kind": "at_most", "limit": 1, "members": [0, 1, 2, 3]}
NO_SPARE_ROOM = {
    "capacity": [[4]] * 4,
    "safety_capacity": 4,
    "assignment": [0, 0, 1, 2],
    "survive": 1,
}


def fleet(**changes):
    fields = {
        "capacity": [[10]] * 4,
        "safety_capacity": 10,
        "requirement": [[2]] * 4,
        "assignment": range(4),
        "goal": "pack",
        "machine_names": list("abcd"),
        "process_names": list("pqrs"),
        "resource_names": ["cpu"],
    }
    return mr.Instance(**fields | changes)


def answer(instance, **rules):
    return str(solved(instance, rules=mr.Rules(**rules))).split("\n\n")[0].splitlines()


def test_packing_opens_with_what_to_switch_off_what_that_saves_and_the_load_after_a_failure():
    assert answer(fleet(running_cost=[100, 100, 250, 300], survive=1))[:4] == [
        "Switch off 2 of the 4 machines in use. That takes 2 moves.",
        "Machines that become free: c, d.",
        "That saves 20 of 40 of cpu.",
        "The running cost falls by 550, from 750 to 200.",
    ]
    *_, peak, given_up = answer(fleet(survive=1))
    assert peak.endswith("the peak after a failure is 80% of cpu.")
    assert given_up.endswith("--survive 2 keeps it.")


def test_a_machine_that_is_put_to_use_counts_against_the_saving():
    instance = fleet(
        capacity=[[10], [10], [10], [25]],
        safety_capacity=[[10], [10], [10], [25]],
        requirement=[[8], [8], [8], [1]],
        assignment=[0, 1, 2, 2],
    )
    lines = answer(instance)
    assert "Idle today, and needed from now on: d." in lines
    assert "On balance, that saves 5 of 30 of cpu." in lines


@pytest.mark.parametrize("goal", ["relieve", "even"])
def test_a_drain_opens_with_its_machine(goal):
    first, *_, last = answer(fleet(goal=goal), drained=["b"])
    assert first == "Empty the machine b. The whole plan takes 1 move."
    assert last == "On the machines that stay in service, the peak of cpu goes from 20% to 40%."


@pytest.mark.parametrize(
    ("changes", "rules", "cause"),
    [
        ({"safety_capacity": 2}, {}, "too little cpu within their headroom: 2 short of 8"),
        ({"requirement": [[6]] * 4, "capacity": [[10]] * 4}, {}, "it needs 6 of cpu"),
        (NO_SPARE_ROOM, {}, "too little cpu after a failure: 4 short of 8"),
        ({"groups": [APART]}, {}, "the rule db-apart needs 4 machines"),
        ({"pinned": True}, {}, "it runs p, held: pinned"),
        ({"quorum": 4}, {}, "4 machines must stay for the quorum"),
        ({}, {"max_moves": 0}, "emptying it takes 1 move; the limit leaves 0"),
        ({"goal": "relieve"}, {}, "No machine is above its safety capacity"),
        ({"goal": "even"}, {}, "No move was found that gains enough"),
        ({"goal": "even", "assignment": [0] * 4, "pinned": True}, {}, "All its processes are held"),
        ({"goal": "even", "assignment": [0] * 4}, {"max_moves": 0}, "The limit on moves is 0"),
        ({"goal": "even", "groups": [APART]}, {}, "have room by the rule db-apart"),
        ({"goal": "even", "requirement": [[6]] * 4}, {}, "may use has room for one"),
    ],
)
def test_where_nothing_is_worth_doing_the_limit_is_named(changes, rules, cause):
    first, *rest = answer(fleet(**changes), **rules)
    assert first == "No move is recommended."
    assert cause in " ".join(rest)


def test_a_machine_that_is_idle_today_is_not_said_to_be_needed():
    assert answer(fleet(assignment=[0, 0, 1, 2], pinned=True))[1:3] == [
        "Empty today, and not used by this plan: d.",
        "No other machine was found that it can do without. What keeps them:",
    ]


def test_the_load_after_a_failure_is_that_of_the_worst_single_one():
    instance = fleet(requirement=[[1], [2], [4], [3]], assignment=[0, 0, 1, 2])
    after = Placement(instance, instance.assignment)
    most = most_after_a_failure(after, restarts=np.array([2, 2, 2, -1]))
    assert most[:, 0].tolist() == [3, 4, 7, 0]


def test_a_shown_mean_counts_the_machines_in_use_and_the_attribute_all():
    result = solved(fleet())
    assert re.search(r"cpu mean +20.0% +80.0%", str(result))
    assert result.after.mean["cpu"] == pytest.approx(0.2)


def test_an_operator_sees_no_internal_cost_and_each_note_once_after_the_answer(tmp_path):
    new = tmp_path / "new.csv"
    report = tmp_path / "report.html"
    solve = command("solve", ESTATE, "--goal", "pack", "-o", new, "--report", report, *QUICK)
    assert re.match(r"Switch off \d of the 16 hosts", solve.stdout)
    assert re.search(r"That saves \d+ of 416 cores", solve.stdout)
    assert re.search(r"It is proved that no plan costs less.*\*\n", solve.stdout)
    check = command("check", ESTATE, new, "--goal", "pack")
    *shown, last = check.stdout.splitlines()
    assert last.startswith("Solution is valid. Total objective cost is ")
    info = command("info", ESTATE)
    top = report.read_text().partition("<h1>")[2].partition("<h2>")[0]
    for text in (solve.stdout + solve.stderr, "\n".join(shown), info.stdout, top):
        assert not re.search(r"warning|running cost|\bgap\b|bound|\d,\d{3},\d{3},\d{3}", text)
    assert (solve.stdout + solve.stderr).count("the export does not show them") == 1
    assert "- The overcommit is 4 for CPU and 1 for memory.\n" in solve.stderr


@pytest.mark.parametrize("flag", ["--quiet", "--json"])
def test_a_run_without_a_summary_keeps_every_note_whole(tmp_path, flag):
    done = command("solve", ESTATE, "--goal", "pack", "-o", tmp_path / "new.csv", flag, *QUICK)
    assert "Set it with --overcommit." in done.stderr
    assert "RVTools shows neither VM-Host rules" in done.stdout + done.stderr
