"""The solver stands alone, and a command gives the answer of its Python call."""

import json
import subprocess
import sys

import pytest

import machreassign as mr
from support import EXAMPLE, EXPORTS, command

SCRIPT = """
import sys
import machreassign as mr

for goal in ("relieve", "even", "pack"):
    instance = mr.generate(processes=60, machines=8, goal=goal)
    rules = mr.Rules(max_moves=20, survive=1)
    result = mr.solve(instance, max_evaluations=20_000, rules=rules)
    print(result, mr.check(instance, result.assignment), mr.State(instance))
    print(mr.plan(instance, result.assignment), mr.bound(instance, time_limit=0))
    print(instance._repr_html_(), result._repr_html_())
    instance.write_tables(goal)
    mr.Instance.read_tables(goal)
assert not [name for name in sys.modules if name.startswith("machreassign.fleet")]
"""


def test_a_script_on_the_solver_never_loads_the_fleet_tools(tmp_path):
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, check=True, capture_output=True)


def test_the_challenge_never_loads_the_fleet_tools(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONVERBOSE", "1")
    new = tmp_path / "new.txt"
    for words in (
        ("-t", 0.1, "-p", EXAMPLE[0], "-i", EXAMPLE[1], "-o", new),
        ("solve", *EXAMPLE, "-o", new, "--max-evaluations", 1000),
        ("check", *EXAMPLE, new),
    ):
        imports = command(*words).stderr
        assert "machreassign.checker" in imports
        assert "machreassign.fleet" not in imports


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("goal", [None, "even"])
def test_a_drain_is_the_same_by_command_and_by_call(tmp_path, goal):
    instance = mr.Instance.read_export(EXPORTS / "estate")
    host = instance.machine_names[0]
    residents = int((instance.assignment == 0).sum())
    words = ["solve", EXPORTS / "estate", "-o", tmp_path / "command.csv", "--drain", host]
    if goal:
        instance = instance.with_goal(goal)
        words += ["--goal", goal]

    done = command(*words, "--max-evaluations", 300_000, "--threads", 1, "--json")
    result = mr.solve(instance, rules=mr.Rules(drained=[host]), max_evaluations=300_000, threads=1)

    result.write(tmp_path / "call.csv")
    assert (tmp_path / "call.csv").read_text() == (tmp_path / "command.csv").read_text()
    assert json.loads(done.stdout)["cost"]["total"] == result.cost.total
    # One more move mends the estate's broken rule. Any further ones are for evenness.
    assert (result.moved > residents + 1) == (goal == "even")
