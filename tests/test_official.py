"""Agreement with the official data and the official checker's answers."""

import csv
import json

import pytest

import machreassign as mr
from machreassign.bench.reference import members, references
from machreassign.checker.costs import aggregate_bound
from support import CHALLENGE, PATIENCE, needs_challenge, official, solved

pytestmark = [pytest.mark.slow, needs_challenge]


def records(name, folder):
    for line in (CHALLENGE / name).read_text().splitlines():
        record = json.loads(line)
        if "instance" in record:
            yield official(record["instance"]), record
        else:
            (folder / "model").write_text(record["model"])
            (folder / "original").write_text(str(record["original"]))
            yield mr.Instance.read(folder / "model", folder / "original"), record


def test_checker_and_state_agree_with_every_official_verdict(tmp_path):
    cases = [
        (instance, case)
        for instance, record in records("verdicts.jsonl", tmp_path)
        for case in record["cases"]
    ]
    assert len(cases) == 720
    for instance, case in cases:
        verdict, state = mr.check(instance, case["new"]), mr.State(instance, case["new"])
        assert (verdict.cost.total if verdict.valid else None) == case["cost"]
        assert {violation.kind for violation in verdict.violations} == set(case["violated"])
        assert (state.cost, state.is_feasible()) == (verdict.cost, verdict.valid)


@pytest.mark.parametrize("seed", [1, 2])
def test_every_enumerated_optimum_is_reached(tmp_path, seed):
    pairs = [
        (solved(instance, seed=seed, max_evaluations=2_000_000).cost.total, record["optimum"])
        for instance, record in records("optima.jsonl", tmp_path)
    ]
    assert len(pairs) == 40
    assert [pair for pair in pairs if pair[0] != pair[1]] == []


def test_every_enumerated_optimum_is_proved(tmp_path):
    for instance, record in records("optima.jsonl", tmp_path):
        assert mr.bound(instance, time_limit=PATIENCE).lower_bound == record["optimum"]


@pytest.mark.parametrize("name", members("A") + members("B"))
def test_an_official_instance_has_its_reference_costs_and_improves(name):
    rows = csv.DictReader((CHALLENGE / "reference.csv").read_text().splitlines())
    row = next(row for row in rows if row["instance"] == name)
    instance, reference = official(name), references()[name]
    result = solved(instance, max_evaluations=10_000_000)
    assert result.initial_cost.total == int(row["initial"]) == reference.initial
    assert aggregate_bound(instance).total == int(row["aggregate_bound"]) == reference.bound
    assert reference.best_published == int(row["best_published"])
    assert result.cost.total < reference.initial


@pytest.mark.parametrize(
    ("name", "evaluations"),
    [
        pytest.param("a2_3", 100_000_000, id="few machines have room for the giants"),
        pytest.param("b_1", 60_000_000, id="giants need force"),
        pytest.param("b_2", 100_000_000, id="waste of a scarce resource causes the excess"),
        pytest.param("b_7", 30_000_000, id="a short anneal of a large fleet has to end valid"),
    ],
)
def test_a_short_run_beats_the_winners_mean(name, evaluations):
    result = solved(official(name), max_evaluations=evaluations, threads=2)
    assert result.cost.total < references()[name].winner_mean


@pytest.mark.parametrize("name", ["a1_4", "a2_2", "b_3"])
def test_tables_keep_the_costs_of_an_official_instance(tmp_path, name):
    instance = official(name)
    instance.write_tables(tmp_path)
    assignment = solved(instance, max_evaluations=3_000_000).assignment
    assert mr.check(mr.Instance.read_tables(tmp_path), assignment) == mr.check(instance, assignment)
    assert not (tmp_path / "move_costs.csv").exists()
