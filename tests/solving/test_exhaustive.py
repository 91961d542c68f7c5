"""Tiny fleets with every rule mixed, against the checker's verdict on every assignment."""

import highspy
import numpy as np
import pytest

import machreassign as mr
from machreassign.checker import deficits_of
from machreassign.formats.mps import mps_text
from machreassign.model.derived import homes_of
from machreassign.model.rules import Limits
from machreassign.solving import search
from support import arguments_of, every_assignment, fleet_with_every_rule, solved, with_groups

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def fleet(seed, groups, **size):
    instance, rules = fleet_with_every_rule(seed, **size)
    return with_groups(instance, seed, groups) if groups else instance, rules


def rank(verdict):
    return *deficits_of(verdict), verdict.cost.total


def outcome(instance, rules, evaluations=200_000):
    try:
        result = solved(instance, rules=rules, max_evaluations=evaluations)
    except mr.InfeasibleError:
        return None
    assert result.lower_bound <= result.cost.total
    plan = mr.plan(instance, result.assignment, rules=rules, per_machine=1)
    assert plan.moved == result.moved
    assert not (rules.live and plan.restarts)
    return rank(mr.check(instance, result.assignment, rules=rules))


def by_highs(instance, rules, folder, **options):
    model = folder / "model.mps"
    model.write_bytes(b"".join(mps_text(Limits.of(instance.with_goal("relieve"), rules))))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for option in options.items():
        highs.setOptionValue(*option)
    highs.readModel(str(model))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assignment = np.where(instance.daemon, instance.assignment, -1)
    for name, value in zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True):
        if name.startswith("x_") and value > 0.5:
            assignment[int(name.split("_")[1])] = int(name.split("_")[2])
    return assignment


@pytest.mark.parametrize("groups", [0, 3])
@pytest.mark.parametrize("seed", range(90))
def test_the_state_the_search_and_the_enumeration_agree_with_the_checker(seed, groups, monkeypatch):
    instance, rules = fleet(seed, groups)
    state, ranks = mr.State(instance), []
    for assignment in every_assignment(instance):
        verdict = mr.check(instance, assignment, rules=rules)
        kinds = {violation.kind for violation in verdict.violations}
        if verdict.valid:
            ranks.append(rank(verdict))
        if not any(
            instance.availability[machine] == "down" for machine in assignment if machine >= 0
        ):
            state.apply(enumerate(assignment))
            assert state.cost == verdict.cost
            if "pinned" not in kinds:
                assert state.is_feasible() == (kinds <= {"max_moves", "live"})
    assert outcome(instance, rules) == min(ranks, default=None)
    monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
    assert groups or outcome(instance, rules, 2_000_000) == min(ranks, default=None)


def test_the_search_alone_nearly_always_matches_the_enumeration_under_groups(monkeypatch):
    """It makes few moves at a time, so a strict rule can hide the best assignment from it."""
    fleets = [fleet(seed, 3) for seed in range(90)]
    best = [outcome(*case) for case in fleets]
    monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
    found = [outcome(*case, 1_000_000) for case in fleets]
    assert sum(one == other for one, other in zip(found, best, strict=True)) >= 84


@pytest.mark.parametrize("seed", range(60))
def test_the_mps_model_has_the_same_best_rank(seed, tmp_path):
    instance, rules = fleet(seed, 3)
    instance, rules = instance.with_goal("relieve"), mr.Rules(rules.max_moves)
    found = by_highs(instance, rules, tmp_path, mip_rel_gap=0.0)
    verdict = None if found is None else mr.check(instance, found, rules=rules)
    assert verdict is None or verdict.valid
    assert (verdict and rank(verdict)) == outcome(instance, rules)


@pytest.mark.parametrize("groups", [0, 8])
@pytest.mark.parametrize("seed", range(60))
def test_a_larger_fleet_gets_a_checked_solution_and_plan_unless_it_has_none(seed, groups, tmp_path):
    instance, rules = fleet(seed, groups, machines=12, processes=30)
    found, original = outcome(instance, rules), mr.check(instance, homes_of(instance), rules=rules)
    if original.valid:
        assert found <= rank(original)
    if found is None:
        assert by_highs(instance, rules, tmp_path, mip_max_improving_sols=1) is None


@pytest.mark.parametrize("seed", range(40))
def test_tables_keep_every_rule_and_cost(seed, tmp_path):
    instance, _ = fleet(seed, 4, machines=6, processes=8)
    instance.write_tables(tmp_path)
    try:
        read_back = mr.Instance.read_tables(tmp_path)
    except mr.InputError as error:
        assert "no machine can hold the group" in str(error)
        return
    for name in ("goal", "allowed", "daemon", "together", "availability", "max_per_machine"):
        assert arguments_of(read_back)[name] == arguments_of(instance)[name]
    assignment = np.roll(instance.assignment, 1)
    verdicts = [mr.check(copy, assignment) for copy in (read_back, instance)]
    assert (
        len(
            {
                (verdict.cost, verdict.unmet, rank(verdict), len(verdict.violations))
                for verdict in verdicts
            }
        )
        == 1
    )
