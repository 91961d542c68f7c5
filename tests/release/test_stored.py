"""Files that release 083543e wrote open, and mean what `meaning.json` says that they meant to it.

Nothing in `stored` is ever written again.
"""

import csv
import json
import pickle
import shutil
from pathlib import Path

import pytest

import machreassign as mr
from support import command

STORED = Path(__file__).with_name("stored")
MEANING = json.loads((STORED / "meaning.json").read_text())
CHALLENGE = STORED / "challenge/model.txt", STORED / "challenge/assignment.txt"


def assert_means(found, name):
    for key, expected in MEANING[name].items():
        value = getattr(found, key)
        assert json.loads(json.dumps(value, default=lambda array: array.tolist())) == expected, key


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def test_the_challenges_files_mean_the_same():
    assert_means(mr.Instance.read(*CHALLENGE), "challenge")


@pytest.mark.filterwarnings("ignore:.*differ only")
@pytest.mark.parametrize("name", ["tables", "tables_with_defaults", "tables_with_odd_names"])
def test_tables_mean_the_same(name):
    assert_means(mr.Instance.read_tables(STORED / name), name)


@pytest.mark.parametrize(
    ("instance", "name"),
    [
        (CHALLENGE, "solution.txt"),
        (CHALLENGE, "solution.txt.gz"),
        ([STORED / "tables"], "solution.csv"),
        ([STORED / "tables"], "solution.csv.gz"),
    ],
)
def test_a_solution_costs_the_same(instance, name):
    verdict = json.loads(command("check", *instance, STORED / name, "--json").stdout)
    assert verdict["valid"]
    assert verdict["cost"].items() >= MEANING[name.removesuffix(".gz")].items()


def test_a_plan_has_the_columns_of_todays_and_leads_to_its_solution(tmp_path):
    def rows(path):
        return list(csv.DictReader(path.read_text().splitlines()))

    command("plan", STORED / "tables", STORED / "solution.csv", "-o", tmp_path / "plan.csv")
    solution = rows(STORED / "solution.csv")
    for plan in (rows(STORED / "plan.csv"), rows(tmp_path / "plan.csv")):
        assert list(plan[0]) == ["wave", "process", "from", "to", "kind"]
        machine = {row["process"]: row["previous_machine"] for row in solution}
        machine |= {row["process"]: row["to"] for row in plan}
        assert machine == {row["process"]: row["machine"] for row in solution}


def test_a_study_carries_on_from_its_results(tmp_path):
    results = Path(shutil.copy(STORED / "results.csv", tmp_path))
    stored = results.read_text()
    (row,) = csv.DictReader(stored.splitlines())
    done = command("bench", "challenge", "--data", STORED, "-t", 1, "--threads", 1, "-o", results)
    assert done.returncode == 0
    assert results.read_text().startswith(stored)
    (line,) = (
        line for line in done.stdout.splitlines() if f"machreassign {row['version']}" in line
    )
    assert f"{int(row['cost']):,}" in line


def test_a_pickled_instance_means_the_same_and_solves():
    instance = unpickled("instance")
    assert_means(instance, "tables")
    result = mr.solve(instance, max_evaluations=100_000)
    assert result.cost.total < result.initial_cost.total


def test_a_pickled_result_means_the_same_and_is_written_the_same(tmp_path):
    result = unpickled("result")
    assert_means(result.cost, "solution.csv")
    assert result.cost == mr.check(unpickled("instance"), result.assignment).cost
    assert f"{result.cost.total:,}" in str(result)
    result.write(tmp_path / "new.csv")
    assert (tmp_path / "new.csv").read_bytes() == (STORED / "solution.csv").read_bytes()


def test_the_other_pickled_objects_mean_the_same(tmp_path):
    found = unpickled("others")
    for cost in (found["state"].cost, found["verdict"].cost, found["interrupted"].result.cost):
        assert_means(cost, "solution.csv")
    assert [violation.kind for violation in found["verdict"].violations] == ["max_moves"]
    assert found["rules"] == mr.Rules(3, ["db-1"], [2])
    found["plan"].write(tmp_path / "plan.csv")
    assert (tmp_path / "plan.csv").read_bytes() == (STORED / "plan.csv").read_bytes()
