"""Each command, through the real program."""

import json
import os
import pty

import pytest

import machreassign as mr
from support import EXAMPLE, LOOSE, PATIENCE, TIGHT, command, refusal, stored_cost

QUICK = ("--max-evaluations", 200_000)


def test_the_challenge_form_prints_nothing_but_its_name(tmp_path):
    new = tmp_path / "new"
    done = command("-o", new, "-s", 7, "-i", EXAMPLE[1], "-name", "-t", 1.5, "-p", EXAMPLE[0])
    assert (done.returncode, done.stdout) == (0, "machreassign\n")
    assert stored_cost(EXAMPLE, new) <= 4200
    assert command("-name").stdout == "machreassign\n"


def test_solve_prints_its_result_and_keeps_progress_apart(tmp_path):
    done = command("solve", *EXAMPLE, "-o", tmp_path / "new", *QUICK)
    assert (tmp_path / "new").read_text() == "0 2 1\n"
    assert done.stdout.splitlines()[6].split() == ["total", "4,200", "2,411"]
    assert "Moved 2 of 3 processes" in done.stdout
    quiet = command("solve", *EXAMPLE, "-o", tmp_path / "new", *QUICK, "--quiet")
    assert quiet.stdout + quiet.stderr == ""


def test_solve_says_what_time_it_picks(tmp_path):
    assert "searching for up to 1 s" in command("solve", *EXAMPLE, "-o", tmp_path / "new").stderr


def test_progress_is_live_on_a_terminal_and_a_few_plain_lines_elsewhere(tmp_path):
    words = "solve", *TIGHT, "-o", tmp_path / "new", "--max-evaluations", 20_000_000
    plain = command(*words).stderr
    assert 1 <= plain.count("cost") <= 5
    assert "\x1b" not in plain
    ours, theirs = pty.openpty()
    command(*words, capture_output=False, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.set_blocking(ours, False)
    assert b"\x1b[" in os.read(ours, 10_000)


def test_json_has_the_attribute_names(tmp_path):
    found = json.loads(command("solve", *EXAMPLE, "-o", tmp_path / "new", *QUICK, "--json").stdout)
    assert set(found) == {
        "cost",
        "initial_cost",
        "lower_bound",
        "gap",
        "moved",
        "seconds",
        "evaluations",
        "seed",
        "stop_reason",
        "threads",
        "version",
        "before",
        "after",
        "unplaced",
        "unmet",
        "survives",
        "spare",
        "lost",
        "caveats",
        "given_up",
        "backtest",
    }
    assert found["cost"] == {
        "load": 400,
        "balance": 1600,
        "process_move": 101,
        "service_move": 10,
        "machine_move": 300,
        "total": 2411,
        "traffic": 0,
        "curves": 0,
        "unevenness": 0,
        "running": 0,
    }
    checked = json.loads(
        command("check", *EXAMPLE, tmp_path / "new", "--pin", "0,1", "--json").stdout
    )
    assert (checked["valid"], checked["cost"], checked["violations"][0]["kind"]) == (
        False,
        found["cost"],
        "pinned",
    )
    assert json.loads(command("info", *EXAMPLE, "--json").stdout)["initial_cost"]["total"] == 4200
    planned = command("plan", *EXAMPLE, tmp_path / "new", "-o", tmp_path / "plan", "--json")
    assert json.loads(planned.stdout) == {"waves": 1, "moved": 2, "detours": 0, "restarts": 0}


@pytest.mark.parametrize(
    ("new", "code", "last_line"),
    [
        ("0 2 1", 0, "Solution is valid. Total objective cost is 2411"),
        ("0 0 0", 1, "Solution is invalid."),
    ],
)
def test_check_ends_as_the_official_checker_does(new, code, last_line):
    done = command("check", *EXAMPLE, "/dev/stdin", input=new)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (code, last_line)


def test_info_speaks_in_the_users_units(fleet):
    assert ["cpu", "103.25", "121.6", "152", "68%", "no"] in map(
        str.split, command("info", fleet).stdout.splitlines()
    )


def test_generate_writes_either_form_and_overwrites_nothing(tmp_path):
    words = "generate", "--processes", 60, "--machines", 6, "-o", tmp_path / "a b"
    assert command(*words).returncode == command(*words, "--tables").returncode == 0
    files = mr.Instance.read(tmp_path / "a b/model.txt", tmp_path / "a b/assignment.txt")
    assert mr.State(files).cost == mr.State(mr.Instance.read_tables(tmp_path / "a b")).cost
    assert "exists already" in refusal(*words)


def test_an_impossible_request_exits_1_and_writes_nothing(fleet, tmp_path):
    line = refusal(
        "solve", fleet, "-o", tmp_path / "new.csv", "--drain", "node-1", "-t", PATIENCE, code=1
    )
    assert "db-0 is pinned to machine node-1" in line
    assert sorted(tmp_path.iterdir()) == [fleet]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("check", *reversed(EXAMPLE), EXAMPLE[1]), "swapped"),
        (("check", *EXAMPLE, LOOSE[1]), "expected 3 numbers"),
        (("info", EXAMPLE[0]), "expected MODEL ORIGINAL"),
        (("info", EXAMPLE[0].parent), "give MODEL ORIGINAL"),
        (("solve", *EXAMPLE), "required"),
        (("solve", *EXAMPLE, "-o", "/dev/null", "-t", "nan"), "number of seconds"),
        (("solve", *EXAMPLE, "-o", "/dev/null", "--threads", 10**6), "threads"),
        (("solve", *EXAMPLE, "-o", "/dev/null", "--pin", "web"), "expected indices"),
        (("solve", *EXAMPLE, "-o", "/dev/null", "--drain", 4), "no machine 4"),
        (("-t", 5, "-p", EXAMPLE[0]), "required"),
        (("slove",), "invalid choice"),
        (("fetch", "X"), "set A or B"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(words, cause):
    assert cause in refusal(*words)
