"""The goal cost on tiny fleets with every rule, against its definition and every assignment."""

import itertools
from collections import Counter
from fractions import Fraction

import highspy
import numpy as np
import pytest

import machreassign as mr
from machreassign.checker import deficits_of
from machreassign.checker.proofs import verify
from machreassign.formats.mps import mps_text
from machreassign.model.derived import domains_of, homes_of
from machreassign.model.rules import Limits
from machreassign.solving import search
from support import fleet_with_every_rule, solved, with_costs, with_groups

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MILLION = 10**6
SEEDS = [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 32))]


def fleet(seed, **size):
    instance, rules = fleet_with_every_rule(seed, **size)
    instance = with_costs(with_groups(instance, seed, count=seed % 3), seed)
    return instance.replace(tolerate_overload=seed % 5 == 0), rules


def every_assignment(instance):
    machines = np.flatnonzero(instance.availability != "down").tolist()
    return itertools.product(*(machines + [-1] * bool(home < 0) for home in homes_of(instance)))


def rank(verdict):
    return *deficits_of(verdict), verdict.cost.total


def best_rank(instance, rules):
    verdicts = (mr.check(instance, each, rules=rules) for each in every_assignment(instance))
    return min((rank(verdict) for verdict in verdicts if verdict.valid), default=None)


def found_rank(instance, rules):
    try:
        result = solved(instance, rules=rules, threads=1)
    except mr.InfeasibleError:
        return None
    assert mr.plan(instance, result.assignment, rules=rules).moved == result.moved
    return rank(mr.check(instance, result.assignment, rules=rules))


def curves_by_definition(instance, assignment):
    total = 0.0
    for machine in set(assignment[~instance.daemon]) - {-1}:
        shares = instance.requirement[assignment == machine].sum(0) / instance.capacity[machine]
        for resource, points in instance.curves.items():
            (x0, y0), (x1, y1) = points[-2:]
            far_point = 20, y1 + (20 - x1) * (y1 - y0) / (x1 - x0)
            extra = np.interp(shares[resource], *zip(*points, far_point, strict=True))
            total += instance.running_cost[machine] * extra
    return total


def traffic_by_definition(instance, assignment):
    total = Fraction(0)
    for *services, weight, scope in instance.traffic:
        domains = np.append(domains_of(instance, scope), -1)[assignment]
        first, second = (Counter(domains[instance.service == own].tolist()) for own in services)
        if first and second:
            local = sum(
                min(
                    Fraction(first[domain], first.total()), Fraction(second[domain], second.total())
                )
                for domain in first.keys() - {-1}
            )
            total += int(Fraction(str(weight)) * MILLION * (1 - local))
    return total


@pytest.mark.parametrize("seed", range(20))
def test_the_checker_follows_the_definition(seed):
    instance, _ = fleet(seed, machines=5, processes=12)
    instance = instance.replace(availability="open", service=instance.service % 4)
    for assignment in np.random.default_rng(seed).integers(-1, 5, (5, 12)):
        cost = mr.check(instance, assignment).cost
        expected = curves_by_definition(instance, assignment)
        assert cost.curves / MILLION == pytest.approx(expected, abs=1e-4)
        assert cost.traffic == traffic_by_definition(instance, assignment)
        assert cost.load == cost.balance == cost.unevenness == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_the_state_agrees_with_the_checker(seed):
    instance, _ = fleet(seed, processes=4 + seed % 2)
    state = mr.State(instance)
    for assignment in every_assignment(instance):
        verdict = mr.check(instance, assignment)
        state.apply(enumerate(assignment))
        assert state.cost == verdict.cost
        if all(violation.kind != "pinned" for violation in verdict.violations):
            assert state.is_feasible() == verdict.valid


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_and_the_bound_meet_the_best_of_all_assignments(seed, monkeypatch):
    instance, rules = fleet(seed)
    instance = instance.replace(survive=seed % 4 == 3)
    best = best_rank(instance, rules)
    assert found_rank(instance, rules) == best
    if best is None:
        return
    bound = mr.bound(instance, rules=rules)
    assert verify(Limits.of(instance, rules), bound._certificate) == bound.lower_bound <= best[-1]
    if not (instance.groups or instance.survive):
        monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
        assert found_rank(instance, rules) == best


def by_highs(instance, rules, path):
    """The assignment and its cost, or None."""
    path.write_bytes(b"".join(mps_text(Limits.of(instance, rules))))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(path))
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assignment = np.where(instance.daemon, instance.assignment, -1)
    for name, value in zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True):
        if name.startswith("x_") and value > 0.5:
            _, process, machine = name.split("_")
            assignment[int(process)] = int(machine)
    return assignment, highs.getInfo().objective_function_value


def assert_that_highs_finds_the_best(instance, rules, path):
    best = best_rank(instance, rules)
    found = by_highs(instance, rules, path)
    assert (found is None) == (best is None)
    if found:
        assignment, objective = found
        verdict = mr.check(instance, assignment, rules=rules)
        assert verdict.valid
        # The program does not round its terms.
        assert rank(verdict) == (*best[:-1], pytest.approx(best[-1], abs=50))
        assert any(best[:-1]) or objective == pytest.approx(best[-1], abs=50)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_mps_model_has_the_same_optimum(seed, tmp_path):
    instance, rules = fleet(seed)
    assert_that_highs_finds_the_best(instance, mr.Rules(rules.max_moves), tmp_path / "model.mps")


def crowded_fleet(seed, **changes):
    """Its traffic pulls together what a rule `apart` with a limit holds back."""
    random = np.random.default_rng(seed)
    rule = {
        "kind": "apart",
        "members": random.choice(5, 2, replace=False),
        "others": random.choice(5, 4, replace=False),
        "scope": ["machine", ["x", "x", "y"]][seed % 2],
        "limit": random.integers(1, 3),
        "strict": seed % 3 == 0,
        "enforced": seed % 3 == 1,
    }
    return mr.Instance(
        goal="cost",
        capacity=[[9]] * 3,
        requirement=random.integers(1, 4, (5, 1)),
        assignment=random.integers(0, 3, 5),
        traffic=[(0, other, int(random.integers(2, 9))) for other in range(1, 5)],
        groups=[rule],
        **changes,
    )


@pytest.mark.parametrize("seed", SEEDS[:16])
def test_the_limit_of_apart_holds_in_the_search_the_plan_the_restarts_and_mps(seed, tmp_path):
    assert_that_highs_finds_the_best(crowded_fleet(seed), mr.Rules(), tmp_path / "model.mps")
    instance = crowded_fleet(seed, live=seed % 4 == 1, survive=seed % 4 >= 2)
    assert found_rank(instance, mr.Rules()) == best_rank(instance, mr.Rules())


@pytest.mark.parametrize(("limit", "survives"), [(1, False), (2, True)])
def test_a_restart_keeps_to_the_limit_of_apart(limit, survives):
    rule = {"kind": "apart", "members": [0], "others": [1, 2], "limit": limit}
    instance = mr.Instance(
        capacity=[[9]] * 2, requirement=[[1]] * 3, assignment=[0, 0, 1], groups=[rule], survive=1
    )
    assert mr.check(instance, instance.assignment).survives == survives


def test_a_bound_minds_a_curve_below_zero():
    instance = mr.Instance(
        goal="cost",
        capacity=[[10]] * 8,
        requirement=[[1]] * 40,
        assignment=np.arange(40) // 10,
        running_cost=10,
        process_move_weight=0,
        service_move_weight=0,
        curves={0: [[0, 0], [0.5, -0.75], [1, 0]]},
    )
    half_full = mr.check(instance, np.arange(40) // 5).cost.total
    assert half_full == 20 * MILLION
    assert 0 < mr.bound(instance).lower_bound <= half_full
