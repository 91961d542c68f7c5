"""Tiny fleets with every rule mixed, against the checker's verdict on every assignment."""

import itertools

import highspy
import numpy as np
import pytest

import machreassign as mr
from machreassign.formats.mps import mps_text
from machreassign.model.derived import homes_of
from machreassign.model.rules import Limits
from machreassign.solving import search
from support import arguments_of, fleet_with_every_rule, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def every_assignment(instance):
    machines = list(range(len(instance.capacity)))
    homes = zip(instance.assignment, homes_of(instance), strict=True)
    return itertools.product(*(machines + [-1] * bool(home < 0) for _, home in homes))


def outcome(instance, rules, evaluations=200_000):
    try:
        result = solved(instance, rules=rules, max_evaluations=evaluations)
    except mr.InfeasibleError:
        return None
    assert result.lower_bound <= result.cost.total
    plan = mr.plan(instance, result.assignment, rules=rules, per_machine=1)
    assert plan.moved == result.moved
    assert not (rules.live and plan.restarts)
    return len(result.unplaced), result.cost.total


def is_feasible_for_highs(instance, rules, folder):
    model = folder / "model.mps"
    model.write_bytes(b"".join(mps_text(Limits.of(instance.with_goal("relieve"), rules))))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_max_improving_sols", 1)
    highs.readModel(str(model))
    highs.run()
    return highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible


@pytest.mark.parametrize("seed", range(90))
def test_the_state_the_search_and_the_enumeration_agree_with_the_checker(seed, monkeypatch):
    instance, rules = fleet_with_every_rule(seed)
    state, ranks = mr.State(instance), []
    for assignment in every_assignment(instance):
        verdict = mr.check(instance, assignment, rules=rules)
        kinds = {violation.kind for violation in verdict.violations}
        if verdict.valid:
            ranks.append((len(verdict.unplaced), verdict.cost.total))
        if not any(instance.availability[it] == "down" for it in assignment if it >= 0):
            state.apply(enumerate(assignment))
            assert state.cost == verdict.cost
            if "pinned" not in kinds:
                assert state.is_feasible() == (kinds <= {"max_moves", "live"})
    assert outcome(instance, rules) == min(ranks, default=None)
    monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
    assert outcome(instance, rules, 2_000_000) == min(ranks, default=None)


@pytest.mark.parametrize("seed", range(60))
def test_a_larger_fleet_gets_a_checked_solution_and_plan_unless_it_has_none(seed, tmp_path):
    instance, rules = fleet_with_every_rule(seed, machines=12, processes=30)
    found, original = outcome(instance, rules), mr.check(instance, homes_of(instance), rules=rules)
    if original.valid:
        assert found <= (len(original.unplaced), original.cost.total)
    if found is None:
        assert not is_feasible_for_highs(instance, rules, tmp_path)


@pytest.mark.parametrize("seed", range(40))
def test_tables_keep_every_rule_and_cost(seed, tmp_path):
    instance, _ = fleet_with_every_rule(seed, machines=6, processes=8)
    instance.write_tables(tmp_path)
    try:
        read_back = mr.Instance.read_tables(tmp_path)
    except mr.InputError as error:
        assert "no machine can hold the group" in str(error)
        return
    for name in ("goal", "allowed", "daemon", "together", "availability", "max_per_machine"):
        assert arguments_of(read_back)[name] == arguments_of(instance)[name]
    assignment = np.roll(instance.assignment, 1)
    assert mr.check(read_back, assignment).cost == mr.check(instance, assignment).cost
