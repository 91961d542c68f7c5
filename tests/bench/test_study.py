import csv
import os
import shlex
import sys

import psutil
import pytest

import machreassign as mr
from machreassign import __version__
from machreassign.bench import scores
from machreassign.bench.reference import references
from machreassign.bench.results import COLUMNS, Run
from support import (
    EXAMPLE,
    INSTANCES,
    LOOSE,
    PATIENCE,
    command,
    refusal,
    start_command,
    stored_cost,
    wait_until,
)

PEER = """
import pathlib, sys
flags = dict(zip(sys.argv[2::2], sys.argv[3::2]))
pathlib.Path("litter").touch()
assert pathlib.Path(flags["-p"]).read_text().startswith("2") and flags["-t"] == "1"
pathlib.Path(flags["-o"]).write_text(sys.argv[1].replace(",", " "))
"""


def study(results, *words):
    return "bench", "example", "--data", INSTANCES, "-t", 1, "--threads", 1, "-o", results, *words


def rows(results):
    return list(csv.DictReader(results.read_text().splitlines()))


def test_a_study_records_each_run_and_resumes_past_a_torn_row(tmp_path):
    results = tmp_path / "results.csv"
    assert command(*study(results, "--keep", tmp_path / "kept")).returncode == 0
    (first,) = rows(results)
    assert (first["status"], first["version"], first["threads"], first["initial"]) == (
        "valid",
        __version__,
        "1",
        "4200",
    )
    assert float(first["peak_mb"]) > 5
    assert stored_cost(EXAMPLE, tmp_path / f"kept/example-{first['cost']}.txt.gz") == int(
        first["cost"]
    )
    results.write_text(results.read_text() + "example,machreassign,0.1")
    done = command(*study(results, "--seeds", 2))
    assert [row["seed"] for row in rows(results)] == ["1", "2"]
    assert rows(results)[0] == first
    assert "2/2" in done.stdout


def test_other_solvers_run_in_a_scratch_folder_and_are_checked(tmp_path):
    (tmp_path / "peer.py").write_text(PEER)
    solvers = [
        f"--solver={shlex.quote(sys.executable)} peer.py {answer}"
        for answer in ("0,2,0", "0,0,0", "0")
    ]
    done = command(*study(tmp_path / "results.csv", *solvers), cwd=tmp_path)
    assert [(row["status"], row["cost"]) for row in rows(tmp_path / "results.csv")] == [
        ("valid", "3510"),
        ("invalid", ""),
        ("failed", ""),
    ]
    assert (done.returncode, done.stdout.count("peer.py")) == (1, 3)
    assert not (tmp_path / "litter").exists()


def test_killing_a_study_ends_its_run_and_frees_its_file(tmp_path):
    words = *study(tmp_path / "results.csv"), "-t", 10 * PATIENCE
    process = start_command(*words)
    wait_until(lambda: len(psutil.Process(process.pid).children(recursive=True)) == 2)
    assert "another study" in refusal(*words)
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate()
    wait_until(lambda: not children[1].is_running())
    assert command(*study(tmp_path / "results.csv")).returncode == 0


@pytest.mark.parametrize("content", ["name,age\nx,1", "notes"])
def test_a_file_of_another_kind_is_left_alone(tmp_path, content):
    (tmp_path / "other.csv").write_text(content)
    assert "expected the columns" in refusal(*study(tmp_path / "other.csv"))
    assert (tmp_path / "other.csv").read_text() == content


def test_missing_data_and_solvers_are_named(tmp_path):
    assert "machreassign fetch B" in refusal("bench", "B", "--data", tmp_path)
    assert "not a program" in refusal(*study(tmp_path / "results.csv", "--solver", "./nothing"))


def test_the_score_is_the_challenges_and_only_for_the_official_instance():
    reference = references()["a2_2"]

    def run(cost, initial=reference.initial, name="a2_2"):
        return Run(
            name, "x", "", 30, 1, 2, "", "valid", cost, initial, reference.bound, 0, 30, 1, ""
        )

    one_point = reference.best_published + reference.initial // 100
    assert scores.table([run(0), run(one_point), run(None)])[1] == [
        "Set A, 1 of 10 instances: x scores 1.000"
    ]
    assert scores.table([run(one_point, initial=5)])[1] == []


def test_a_run_records_the_cores_that_it_really_had(tmp_path):
    results = tmp_path / "results.csv"
    done = command(
        "bench", "example", "--data", INSTANCES, "-t", 1, "--threads", 999, "-o", results
    )
    (row,) = csv.DictReader(results.read_text().splitlines())
    assert int(row["threads"]) <= len(os.sched_getaffinity(0))
    assert f"record {row['threads']}" in done.stderr


def test_a_limit_on_evaluations_is_recorded_and_tells_studies_apart(tmp_path):
    results = tmp_path / "results.csv"
    words = "bench", "loose", "--data", INSTANCES, "--threads", 1, "-o", results
    for limit in (50_000, 50_000, 60_000):
        assert command(*words, "--max-evaluations", limit).returncode == 0
    recorded = rows(results)
    assert [(row["time_limit"], row["max_evaluations"]) for row in recorded] == [
        ("inf", "50000"),
        ("inf", "60000"),
    ]
    solved = mr.solve(mr.Instance.read(*LOOSE), max_evaluations=50_000, threads=1)
    assert int(recorded[0]["cost"]) == solved.cost.total


def test_a_limit_on_evaluations_is_refused_where_it_would_be_lost(tmp_path):
    results = tmp_path / "results.csv"
    results.write_text(",".join(COLUMNS) + "\n")
    assert "a new file" in refusal(*study(results, "--max-evaluations", 9))
    assert "--solver" in refusal(*study(results, "--max-evaluations", 9, "--solver", "true"))
