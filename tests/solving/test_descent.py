"""The search of a budget of a few evaluations for each process."""

import numpy as np
import pytest

import machreassign as mr
from machreassign.solving import search
from support import fleet_with_every_rule, solved, with_groups

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("goal", ["relieve", "even", "pack"])
def test_it_places_an_arrival_and_gains_more_than_an_anneal_would(goal, monkeypatch):
    fleet = mr.generate(processes=1000, machines=50, goal=goal)
    fleet = fleet.changed(add=fleet.requirement.min(axis=0))
    descended = solved(fleet, max_evaluations=2000, threads=1)
    assert (descended.unplaced, descended.stop_reason) == ((), "max_evaluations")
    assert 2000 <= descended.evaluations < 2020
    assert solved(fleet, max_evaluations=2000, threads=2).cost == descended.cost
    monkeypatch.setattr(search, "ANNEAL_EVALUATIONS_A_PROCESS", 0)
    assert descended.cost.total < solved(fleet, max_evaluations=2000, threads=1).cost.total


def test_it_serves_the_challenges_problem_too(monkeypatch):
    instance = mr.generate(processes=1000, machines=50)
    descended = solved(instance, max_evaluations=2000, threads=1)
    monkeypatch.setattr(search, "ANNEAL_EVALUATIONS_A_PROCESS", 0)
    assert descended.cost.total < solved(instance, max_evaluations=2000, threads=1).cost.total


@pytest.mark.parametrize("seed", range(45))
def test_it_keeps_every_rule_and_makes_nothing_worse(seed, monkeypatch):
    monkeypatch.setattr(search, "ANNEAL_EVALUATIONS_A_PROCESS", 1000)
    instance, rules = fleet_with_every_rule(seed, machines=12, processes=24)
    instance = with_groups(instance, seed, count=seed % 2)
    try:
        first = solved(instance, rules=rules, max_evaluations=100, threads=1)
    except mr.InfeasibleError:
        assert not mr.check(instance, instance.assignment, rules=rules)
        return
    is_free = np.arange(24) > 0
    second = solved(instance, rules=rules, start=first, free=is_free, max_evaluations=1000)
    assert second.assignment[0] == first.assignment[0]
    assert len(second.unplaced) <= len(first.unplaced)


def test_a_few_free_processes_among_many_are_annealed_under_the_rules_of_their_services():
    fleet = mr.generate(processes=3000, machines=120)
    free = np.arange(0, 3000, 30)
    result = solved(fleet, free=free, max_evaluations=400_000)
    assert result.cost.total < solved(fleet, free=free, max_evaluations=400).cost.total
    assert set(np.flatnonzero(result.assignment != fleet.assignment)) <= set(free)


def half_empty(**changes):
    """Forty machines run two processes each, and have safe room for four."""
    arguments = {
        "goal": "pack",
        "capacity": [[10]] * 40,
        "safety_capacity": [[8]] * 40,
        "requirement": [[2]] * 80,
        "assignment": np.arange(80) % 40,
    }
    return mr.Instance(**arguments | changes)


def test_it_frees_machines_and_fills_none_above_its_safety_capacity():
    result = solved(half_empty(), max_evaluations=1000)
    assert np.bincount(result.assignment).max() == 4
    assert len(set(result.assignment)) <= 21


def test_it_relieves_a_machine_before_it_frees_any():
    result = solved(half_empty(assignment=[0] * 3 + [*np.arange(77) % 40]), max_evaluations=1000)
    assert result.initial_cost.load > result.cost.load == 0
    assert result.cost.running < result.initial_cost.running


def test_it_spends_no_move_on_a_machine_that_stays_in_use():
    rules = mr.Rules(max_moves=7, pinned=range(30))
    result = solved(half_empty(), rules=rules, max_evaluations=500)
    assert (result.moved, len(set(result.assignment))) == (6, 37)
    assert set(result.assignment) >= set(range(30))
