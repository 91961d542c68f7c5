"""The files that release b4ffd49 wrote, and the attributes of its objects.

That release itself wrote everything in `stored/b4ffd49`, which is never written again.
"""

import json
import pickle

import pytest

import machreassign as mr
from release.releases import Release, rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RELEASE = Release("b4ffd49")
STORED = RELEASE.folder
MEANING = RELEASE.meaning
EXPORTS = {
    "kubernetes": ["exports/cluster.json"],
    "proxmox": ["exports/resources.json", "exports/rules.json"],
    "vmware": ["exports/rvtools"],
}


def plain(value):
    return json.loads(
        json.dumps(
            value, default=lambda part: part.tolist() if hasattr(part, "tolist") else dict(part)
        )
    )


@pytest.fixture(scope="module")
def objects():
    return pickle.loads((STORED / "objects.pickle").read_bytes())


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
    for kind, names in RELEASE.interface["attributes"].items():
        for found in (objects[kind], made[kind]):
            assert [name for name in names if not hasattr(found, name)] == []
            assert str(found)
    assert objects["rules"] == made["rules"]
    stored = objects["result"]
    assert stored.cost == objects["state"].cost == mr.check(instance, stored.assignment).cost
    assert stored.after["peak"] == stored.after.peak == objects["verdict"].after.peak


@pytest.mark.parametrize("name", MEANING)
def test_tables_mean_the_same(name):
    instance = mr.Instance.read_tables(STORED / name)
    for key, expected in MEANING[name]["instance"].items():
        assert plain(getattr(instance, key)) == expected, key


@pytest.mark.parametrize("name", MEANING)
def test_a_solution_costs_the_same_and_its_certificate_holds(name):
    files = name, f"{name}.solution.csv", "--certificate", f"{name}.bound.json"
    found = json.loads(
        RELEASE.run("check", *files, "--goal", MEANING[name]["goal"], "--json").stdout
    )
    assert (found["valid"], found["lower_bound"]) == (True, MEANING[name]["lower_bound"])
    assert found["cost"].items() >= MEANING[name]["cost"].items()


@pytest.mark.parametrize("name", EXPORTS)
def test_a_solution_of_an_export_opens_with_that_export(name):
    found = json.loads(
        RELEASE.run("check", *EXPORTS[name], f"{name}.solution.csv", "--json").stdout
    )
    machines = {row["machine"] for row in rows(STORED / f"{name}.solution.csv")}
    assert 0 < found["after"]["machines_in_use"] <= len(machines)


@pytest.mark.parametrize("name", MEANING)
def test_a_solution_gets_the_same_plan(name, tmp_path):
    goal = MEANING[name]["goal"]
    RELEASE.run("plan", name, f"{name}.solution.csv", "--goal", goal, "-o", tmp_path / "plan.csv")
    assert rows(tmp_path / "plan.csv") == rows(STORED / f"{name}.plan.csv")
