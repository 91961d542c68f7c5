"""The files that release 3ec35e7 wrote, and the attributes of its objects.

That release itself wrote everything in `stored/3ec35e7` but the exports, the prices and the
catalogue, which are made up. Nothing there is ever written again.
"""

import json
import pickle
import re
import shutil
from collections.abc import Mapping

import pytest

import machreassign as mr
from release.releases import Release, rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RELEASE = Release("3ec35e7")
STORED = RELEASE.folder
FLEETS = RELEASE.meaning["fleets"]
OBJECTS = RELEASE.meaning["objects"]
EXPORTS = {
    "kubernetes": ["exports/cluster.json"],
    "proxmox": ["exports/resources.json", "exports/rules.json"],
    "vmware": ["exports/rvtools"],
}
IMPORT_OPTIONS = {
    "kubernetes": {"usage": [STORED / "exports/usage.csv"], "prices": STORED / "prices.csv"},
    "proxmox": {"overcommit": {"cpu": 3, "memory": 1}},
    "vmware": {"prices": "cores", "load": "measured"},
}
SOLVED = [name for name in FLEETS if "solution" in FLEETS[name]]
FORMS = ("tables", "pickle of tables", "pickle of export")
PLATFORMS_IN_EVERY_FORM = [(name, form) for name in EXPORTS for form in FORMS]
EVERY_INSTANCE = [*PLATFORMS_IN_EVERY_FORM, ("generated", "tables"), ("bought", "tables")]
FIT = "cpu=2,memory=4Gi"
FACTS = ("id", "held", "host", "taints", "zone", "cpu_used_own", "memory_used_own")
"""Columns that an instance keeps, although no public attribute shows them."""


def part(found, key):
    """An entry of a mapping, whose keys JSON has made into text, or else an attribute."""
    if isinstance(found, Mapping):
        return {str(name): value for name, value in found.items()}[key]
    return getattr(found, key)


def assert_means(found, expected, where="found"):
    """`found` has all that the release recorded. It may have gained attributes and keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_means(part(found, key), value, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for index, value in enumerate(expected):
            assert_means(found[index], value, f"{where}[{index}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9), where
    else:
        assert found == expected, where


def assert_has_attributes(found, expected):
    """`found` has the attributes of a recorded object, with whatever values."""
    assert [name for name in expected if not hasattr(found, name)] == []


def unpickled(name):
    return pickle.loads((STORED / "pickles" / f"{name}.pickle").read_bytes())


def opened(name, form="tables"):
    if form == "tables":
        return mr.Instance.read_tables(STORED / name)
    return unpickled(f"{name}_{form.removeprefix('pickle of ')}")


def imported(name, **options):
    paths = [STORED / path for path in EXPORTS[name]]
    return mr.Instance.read_export(*paths, **IMPORT_OPTIONS[name], **options)


def assignment_in(path, instance):
    machine_of = {row["process"]: row["machine"] for row in rows(path)}
    return [instance.machine_names.index(machine_of[name]) for name in instance.process_names]


def assert_is_fleet(instance, name):
    """The instance has the recorded arguments, and judges assignments as the release did."""
    assert_means(instance, FLEETS[name]["instance"])
    assert len(instance.allowed) == len(FLEETS[name]["instance"]["allowed"])
    for case in FLEETS[name]["checks"]:
        verdict = mr.check(instance.with_goal(case["goal"]), case["assignment"])
        assert_means(verdict, case["verdict"], case["goal"])
        assert sorted({violation.kind for violation in verdict.violations}) == case["violations"]


@pytest.mark.parametrize(("name", "form"), EVERY_INSTANCE)
def test_an_instance_means_the_same(name, form):
    instance = opened(name, form)
    assert_is_fleet(instance, name)
    assert_is_fleet(instance.replace(groups=instance.groups), name)
    assert_is_fleet(pickle.loads(pickle.dumps(instance)), name)


@pytest.mark.parametrize(("name", "form"), EVERY_INSTANCE)
def test_an_instance_writes_tables_that_lose_nothing(name, form, tmp_path):
    opened(name, form).write_tables(tmp_path)
    assert_is_fleet(mr.Instance.read_tables(tmp_path), name)
    for table in ("machines.csv", "processes.csv"):
        released = [
            {column: row[column] for column in FACTS if row.get(column)}
            for row in rows(STORED / name / table)
        ]
        assert_means(rows(tmp_path / table), released, table)


@pytest.mark.parametrize(("name", "form"), PLATFORMS_IN_EVERY_FORM)
def test_a_solution_has_the_same_cost_and_figures(name, form):
    instance = opened(name, form).with_goal(FLEETS[name]["goal"])
    assignment = assignment_in(STORED / f"{name}.solution.csv", instance)
    assert_means(mr.check(instance, assignment), FLEETS[name]["solution"])


@pytest.mark.parametrize(("name", "form"), PLATFORMS_IN_EVERY_FORM)
def test_an_instance_is_solved_and_planned(name, form):
    instance = opened(name, form).with_goal(FLEETS[name]["goal"])
    result = mr.solve(instance, max_evaluations=50_000, threads=1)
    assert mr.check(instance, result.assignment).valid
    assert FLEETS[name]["lower_bound"] <= result.cost.total < result.initial_cost.total
    assert mr.plan(instance, result.assignment).moved == result.moved


@pytest.mark.parametrize(("name", "form"), PLATFORMS_IN_EVERY_FORM)
def test_an_audit_finds_the_same(name, form):
    """On Kubernetes a broken rule of redundancy fails no audit, and `pool-4` is no node pool."""
    released = FLEETS[name]["audit"]
    audit = mr.audit(opened(name, form), fit=FIT)
    assert bool(audit) == released["passes"]
    assert audit.survives == released["survives"]
    assert sorted(audit.stranded) == released["exposed"]
    assert list(audit.clusters) == list(released["clusters"])
    assert_means(audit.clusters, released["clusters"])
    assert_means(audit.fit, released["fit"])
    # Whether packing is found to pay depends on the time that a trial gets.
    assert {finding.kind for finding in audit.findings} >= set(released["kinds"]) - {"pack"}


@pytest.mark.parametrize("form", FORMS)
def test_tables_written_again_keep_what_the_import_made_up(form, tmp_path):
    opened("kubernetes", form).write_tables(tmp_path)
    audit = mr.audit(mr.Instance.read_tables(tmp_path))
    assert audit
    assert list(audit.clusters) == list(FLEETS["kubernetes"]["audit"]["clusters"])


@pytest.mark.parametrize("name", SOLVED)
def test_a_solution_is_read_and_its_certificate_holds(name):
    fleet = FLEETS[name]
    files = name, f"{name}.solution.csv", "--certificate", f"{name}.bound.json"
    done = RELEASE.run("check", *files, "--goal", fleet["goal"], "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    printed = json.loads(done.stdout)
    assert printed["lower_bound"] == fleet["lower_bound"]
    assert_means(printed["cost"], fleet["solution"]["cost"])


@pytest.mark.parametrize("name", SOLVED)
def test_a_plan_has_the_same_columns_and_leads_to_its_solution(name, tmp_path):
    instance = opened(name).with_goal(FLEETS[name]["goal"])
    path = STORED / f"{name}.solution.csv"
    mr.plan(instance, assignment_in(path, instance)).write(tmp_path / "plan.csv")
    released = rows(STORED / f"{name}.plan.csv")
    today = rows(tmp_path / "plan.csv")
    assert list(today[0])[: len(released[0])] == list(released[0])
    for plan in (released, today):
        machine_of = {row["process"]: row["previous_machine"] for row in rows(path)}
        machine_of |= {row["process"]: row["to"] for row in plan}
        assert machine_of == {row["process"]: row["machine"] for row in rows(path)}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_takes_its_released_options_and_its_solution(name):
    instance = imported(name)
    assert instance.resource_names == tuple(FLEETS[name]["instance"]["resource_names"])
    assignment = assignment_in(STORED / f"{name}.solution.csv", instance)
    verdict = mr.check(instance.with_goal(FLEETS[name]["goal"]), assignment)
    assert verdict.valid
    assert verdict.after.running_cost == FLEETS[name]["solution"]["after"]["running_cost"]


@pytest.mark.parametrize("name", EXPORTS)
def test_every_released_reason_to_hold_can_be_switched_off(name):
    assert not imported(name, unhold=RELEASE.interface["unhold"][name]).pinned.any()


def test_the_folder_of_a_tradeoff_holds_its_points():
    instance = opened("kubernetes").with_goal("pack")
    points = rows(STORED / "options/points.csv")
    assert len(points) > 1
    for point in points:
        assignment = assignment_in(STORED / "options" / point["file"], instance)
        verdict = mr.check(instance, assignment, rules=mr.Rules(max_moves=int(point["moved"])))
        assert verdict.valid
        assert verdict.after.running_cost == float(point["running cost"])
        assert verdict.after.machines_in_use == int(point["nodes in use"])


def test_a_tradeoff_replaces_the_folder_of_an_earlier_one(tmp_path):
    folder = shutil.copytree(STORED / "options", tmp_path / "options")
    instance = opened("kubernetes").with_goal("pack")
    found = mr.tradeoff(instance, output=folder, time_limit=1, rules=mr.Rules(max_moves=2))
    points = rows(folder / "points.csv")
    assert points[0].keys() >= rows(STORED / "options/points.csv")[0].keys()
    assert {path.name for path in folder.glob("moves-*")} == {point["file"] for point in points}
    assert (folder / "chart.svg").read_bytes() != (STORED / "options/chart.svg").read_bytes()
    assert_has_attributes(found, OBJECTS["tradeoff"])
    assert_has_attributes(found.points[0], OBJECTS["tradeoff"]["points"][0])


def test_a_catalogue_means_the_same(tmp_path):
    released = OBJECTS["sizing"]
    found = mr.size(
        opened("vmware"), STORED / "catalogue.csv", output=tmp_path, growth=0.2, time_limit=60
    )
    assert found.buy.keys() == released["buy"].keys()
    assert found.lower_bound <= released["price"]
    assert released["lower_bound"] <= found.price
    assert_means(found.instance.requirement, FLEETS["bought"]["instance"]["requirement"])
    assert len(rows(tmp_path / "machines.csv")) == sum(found.buy.values())
    assert_has_attributes(found, released)


@pytest.mark.parametrize("name", OBJECTS)
def test_a_pickled_object_has_the_same_attributes(name):
    found = unpickled(name)
    assert_means(found, OBJECTS[name], name)
    assert_means(pickle.loads(pickle.dumps(found)), OBJECTS[name], name)
    assert isinstance(found, getattr(mr, name.partition("_")[0].title()))
    assert repr(found)


def test_new_objects_have_the_released_attributes():
    instance = opened("vmware")
    result = mr.solve(instance, max_evaluations=10_000, threads=1)
    audit = mr.audit(instance, fit={"cpu": 2, "memory": "4Gi"})
    assert_has_attributes(result, OBJECTS["result"])
    assert_has_attributes(mr.check(instance, result.assignment), OBJECTS["verdict"])
    assert_has_attributes(audit, OBJECTS["audit"])
    assert_has_attributes(audit.fit, OBJECTS["audit"]["fit"])
    assert_has_attributes(audit.findings[0], OBJECTS["audit"]["findings"][0])


@pytest.mark.parametrize("name", RELEASE.meaning["printed"])
def test_a_pickled_object_prints_the_figures_of_its_tables(name):
    printed = set(re.findall(r"\d+(?:[.,]\d+)*%?", str(unpickled(name))))
    assert printed >= set(RELEASE.meaning["printed"][name])


@pytest.mark.parametrize("name", ["result", "result_by_cluster", "plan"])
def test_a_pickled_object_writes_the_same_table(name, tmp_path):
    unpickled(name).write(tmp_path / "new.csv")
    assert_means(rows(tmp_path / "new.csv"), rows(STORED / "pickles" / f"{name}.csv"))


def test_a_pickled_bound_writes_the_same_certificate(tmp_path):
    unpickled("bound").write(tmp_path / "bound.json")
    released = json.loads((STORED / "pickles/bound.json").read_text())
    assert_means(json.loads((tmp_path / "bound.json").read_text()), released)


def test_a_pickled_state_still_moves():
    state = unpickled("state")
    instance = opened("kubernetes").with_goal("pack")
    way_back = list(enumerate(instance.assignment.tolist()))
    original = mr.check(instance, instance.assignment).cost
    assert state.delta(way_back) == original.total - state.cost.total
    state.apply(way_back)
    assert state.cost == original


def test_pickled_rules_still_bind():
    rules = unpickled("rules")
    assert rules == mr.Rules(3, ["erp"], ["esx3"], [3], [], True, 1, ["Prod"])
    instance = opened("vmware")
    verdict = mr.check(instance, instance.assignment, rules=rules)
    assert "drained" in {violation.kind for violation in verdict.violations}


def test_a_pickled_audit_and_verdict_still_fail():
    assert not unpickled("audit")
    assert not unpickled("verdict")


def test_a_pickled_sizing_holds_its_fleet(tmp_path):
    sizing = unpickled("sizing")
    sizing.instance.write_tables(tmp_path)
    for fleet in (sizing.instance, mr.Instance.read_tables(tmp_path)):
        verdict = mr.check(fleet, fleet.assignment)
        assert verdict.valid
        assert verdict.survives
        assert fleet.running_cost.sum() == sizing.price
