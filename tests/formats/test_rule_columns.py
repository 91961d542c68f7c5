"""The columns and settings for goals, rules and units."""

import json

import pytest

import machreassign as mr
from machreassign.model.derived import beyond_challenge, labels_of
from support import command, tables

MACHINES = "machine,cpu,{}\na,4,{}\nb,4,{}\n"
PROCESSES = "process,machine,cpu,{}\np,a,3,{}\nq,b,3,{}\n"


def read(folder, **files):
    plain = {"machines": MACHINES.format("", "", ""), "processes": PROCESSES.format("", "", "")}
    return tables(folder, **plain | files)


@pytest.mark.parametrize(
    ("cell", "amount"),
    [
        ("250m", "0.25"),
        ("512Mi", "512Mi"),
        ("4 GB", "4GB"),
        ("1.5TiB", "1536Gi"),
        ("2k", "2000"),
        ("2.4 GHz", "2400000000"),
    ],
)
def test_an_amount_may_have_a_unit(tmp_path, cell, amount):
    instance = read(
        tmp_path, machines=f"machine,x\na,{cell}", processes=f"process,machine,x\np,a,{cell}"
    )
    assert labels_of(instance).amount(0, instance.capacity[0, 0]) == amount


def test_rounding_is_to_the_safe_side_and_breaks_no_full_machine(tmp_path):
    third = "0.3333333333333333"
    with pytest.warns(UserWarning, match="column cpu: amounts are rounded"):
        instance = read(
            tmp_path,
            machines="machine,cpu\na,0.9999999999999999\nb,0.6666666666666665",
            processes=f"process,machine,cpu\np,a,{third}\nq,a,{third}\nr,a,{third}",
        )
    assert mr.check(instance, [0, 0, 0]).valid
    assert not mr.check(instance, [0, 1, 1]).valid


def test_pools_and_machines_add_up(tmp_path):
    instance = read(
        tmp_path,
        machines=MACHINES.format("pools", "x;y", "z"),
        processes=PROCESSES.format("allowed_machines", "y; b", "z"),
    )
    assert instance.allowed == {0: (0, 1), 1: (1,)}


def test_running_costs_keep_their_decimals(tmp_path):
    instance = read(tmp_path, machines=MACHINES.format("running_cost", "0.096", ""))
    assert mr.check(instance, [0, 1]).after.running_cost == 1.096


def test_weights_and_the_cost_of_a_move_count_under_even(tmp_path):
    files = {"machines": "machine,cpu,ram\na,4,4", "processes": "process,machine,cpu,ram\np,a,1,1"}
    assert read(tmp_path, **files, settings="resources.cpu.weight = 3").even_weight.tolist() == [
        1.5,
        0.5,
    ]
    assert read(
        tmp_path, **files, settings="weights.process_move = 20000"
    ).even_weight.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "processes",
            PROCESSES.format("allowed_machines", "a", "gpu"),
            "row 3, column allowed_machines: .*no machine or pool 'gpu'",
        ),
        (
            "processes",
            PROCESSES.format("together", "g", "g"),
            "row 2, column together: no machine can hold the group 'g'",
        ),
        (
            "processes",
            "process,machine,cpu\np,a,1\nq,a,4 GB",
            "row 3, column cpu: '4 GB' does not fit",
        ),
        ("processes", "process,machine,cpu\np,a,1\nTotal,,1", "row 3, column process: .*totals"),
        ("processes", "process,machine,cpu,daemon\np,,1,yes", "row 2, column machine: a daemon"),
        ("machines", MACHINES.format("availability", "down", "gone"), "row 3, column availability"),
        ("machines", MACHINES.format("running_cost", "1", "-1"), "row 3, column running_cost"),
        ("services", "service,max_per_machine\np,0", "row 2, column max_per_machine"),
        ("settings", "[resources.cpu]\novercommit = -1", "row 2, column 1, overcommit"),
        ("settings", 'goal = "spread"', "row 1, column 1, goal: expected one of relieve"),
    ],
)
def test_a_bad_cell_gets_its_file_row_and_column(tmp_path, name, content, message):
    with pytest.raises(mr.InputError, match=rf"{name}\.(csv|toml), {message}"):
        read(tmp_path, **{name: content})


def test_a_column_with_another_meaning_reads_as_it_always_did(tmp_path):
    with pytest.warns(UserWarning, match="ignoring the column (availability|daemon)"):
        instance = read(
            tmp_path,
            machines=MACHINES.format("availability,pools", "99.9%,2", "99%,2"),
            processes=PROCESSES.format("daemon,pools", "nginx,1", ",1"),
        )
    assert (instance.resource_names, beyond_challenge(instance)) == (("cpu", "pools"), [])


def test_an_unplaced_process_goes_through_every_command(tmp_path):
    read(tmp_path, machines=MACHINES.format("", "", "") + "c,4,")
    rules, new = ("--down", "a,b", "--goal", "even"), tmp_path / "new.csv"
    done = command("solve", tmp_path, "-o", new, *rules, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["moved"], len(result["unplaced"])) == (0, 0, 1)
    assert result["after"]["peak"] == {"cpu": 0.75}
    assert "of 3 machines, 2 down, 1 with too little cpu" in done.stderr
    assert command("check", tmp_path, new, *rules).returncode == 0
    assert "unplaced: Process" in command("check", tmp_path, new).stdout
    assert command("plan", tmp_path, new, "-o", "-", *rules).stdout.endswith(",,c,start\n")
    assert command("report", tmp_path, new, "-o", tmp_path / "r.html", *rules).returncode == 0


def test_the_challenges_files_refuse_what_they_would_lose(tmp_path, example):
    with pytest.raises(mr.InputError, match="no place for a goal"):
        example.with_goal("pack").write(tmp_path / "model", tmp_path / "assignment")
