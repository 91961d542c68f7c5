"""What release b4ffd49 added: its interface, and the files that it wrote.

That release itself wrote everything in `stored/b4ffd49`, which is never written again.
"""

import csv
import inspect
import json
import pickle
import re
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

import machreassign as mr
from support import command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STORED = Path(__file__).with_name("stored") / "b4ffd49"
INTERFACE = json.loads((STORED / "interface.json").read_text())
MEANING = json.loads((STORED / "meaning.json").read_text())
EXPORTS = {
    "kubernetes": ["exports/cluster.json"],
    "proxmox": ["exports/resources.json", "exports/rules.json"],
    "vmware": ["exports/rvtools"],
}


def run(*words):
    return command(*words, cwd=STORED)


def plain(value):
    return json.loads(
        json.dumps(value, default=lambda it: it.tolist() if hasattr(it, "tolist") else dict(it))
    )


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def objects():
    return pickle.loads((STORED / "objects.pickle").read_bytes())


@pytest.mark.parametrize("name", INTERFACE["calls"])
def test_a_function_takes_its_released_arguments(name):
    released = INTERFACE["calls"][name]
    found = inspect.signature(reduce(getattr, name.split("."), mr)).parameters.values()
    today = [
        [it.name, it.kind.name, it.default is not it.empty] for it in found if it.name[0] != "_"
    ]
    by_position = [it for it in released if it[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")]
    assert name.partition(".")[0] in mr.__all__
    assert today[: len(by_position)] == by_position
    assert all(it in today for it in released)
    assert all(has_default for *_, has_default in (it for it in today if it not in released))


def test_stored_and_new_objects_have_their_released_attributes(objects):
    instance = objects["instance"]
    result = mr.solve(instance, max_evaluations=100_000, prove=True)
    made = {
        "instance": instance.with_goal("pack"),
        "result": result,
        "verdict": mr.check(instance, result.assignment),
        "plan": mr.plan(instance, result.assignment),
        "bound": mr.bound(instance, time_limit=1),
        "state": mr.State(instance),
        "rules": mr.Rules(3, [0], [1], [2], [3], True),
    }
    for kind, names in INTERFACE["attributes"].items():
        for found in (objects[kind], made[kind]):
            assert [name for name in names if not hasattr(found, name)] == []
            assert str(found)
    assert objects["rules"] == made["rules"]
    stored = objects["result"]
    assert stored.cost == objects["state"].cost == mr.check(instance, stored.assignment).cost
    assert stored.after["peak"] == stored.after.peak == objects["verdict"].after.peak


@pytest.mark.parametrize("name", INTERFACE["flags"])
def test_a_command_keeps_its_flags(name):
    assert set(re.findall(r"--?[a-z][a-z-]*", run(name, "--help").stdout)) >= {
        *INTERFACE["flags"][name]
    }


@pytest.mark.parametrize("words", INTERFACE["json"])
def test_a_command_keeps_its_keys(words, tmp_path):
    given = [tmp_path / "out" if it == "OUT" else it for it in words.split()]
    printed = json.loads(run(*given, "--json").stdout)
    for key in INTERFACE["json"][words]:
        *parents, last = key.split(".")
        assert last in reduce(getitem, parents, printed)


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("import exports/rvtools -o OUT --format rvtools", 0),
        ("import exports/rvtools -o vmware", 2),
        ("import exports/rvtools -o OUT --format proxmox", 2),
        ("export proxmox -o OUT --goal pack --live", 0),
        ("generate --processes 20 --machines 4 --goal even -o OUT", 0),
        ("plan vmware vmware.solution.csv --script OUT", 0),
        ("plan generated generated.solution.csv --script OUT", 2),
        ("check proxmox proxmox.solution.csv --certificate vmware.bound.json", 1),
        ("check proxmox proxmox.solution.csv --certificate proxmox.plan.csv", 2),
        ("bound generated --drain machine-0 --max-moves 0", 1),
        ("solve generated -o OUT --down machine-0 --cordon machine-1 --max-evaluations 9999", 0),
    ],
)
def test_a_command_keeps_its_exit_code(words, code, tmp_path):
    done = run(*(tmp_path / "out" if it == "OUT" else it for it in words.split()))
    assert done.returncode == code, done.stderr


@pytest.mark.parametrize("name", MEANING)
def test_tables_mean_the_same(name):
    instance = mr.Instance.read_tables(STORED / name)
    for key, expected in MEANING[name]["instance"].items():
        assert plain(getattr(instance, key)) == expected, key


@pytest.mark.parametrize("name", MEANING)
def test_a_solution_costs_the_same_and_its_certificate_holds(name):
    files = name, f"{name}.solution.csv", "--certificate", f"{name}.bound.json"
    found = json.loads(run("check", *files, "--goal", MEANING[name]["goal"], "--json").stdout)
    assert (found["valid"], found["lower_bound"]) == (True, MEANING[name]["lower_bound"])
    assert found["cost"].items() >= MEANING[name]["cost"].items()


@pytest.mark.parametrize("name", EXPORTS)
def test_a_solution_of_an_export_opens_with_that_export(name):
    found = json.loads(run("check", *EXPORTS[name], f"{name}.solution.csv", "--json").stdout)
    machines = {row["machine"] for row in rows(STORED / f"{name}.solution.csv")}
    assert 0 < found["after"]["machines_in_use"] <= len(machines)


@pytest.mark.parametrize("name", MEANING)
def test_a_solution_gets_the_same_plan(name, tmp_path):
    goal = MEANING[name]["goal"]
    run("plan", name, f"{name}.solution.csv", "--goal", goal, "-o", tmp_path / "plan.csv")
    assert rows(tmp_path / "plan.csv") == rows(STORED / f"{name}.plan.csv")
