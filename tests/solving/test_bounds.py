"""Bounds, their certificates and the exported model, against known optima."""

import json
import random
import time

import highspy
import pytest
from hypothesis import given

import machreassign as mr
from machreassign.bounds.covering import cover_evidence
from machreassign.bounds.machine_pricing import Pricing
from machreassign.bounds.rewarding import Rewarding
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.proofs import METHODS, Rejected, by_loads, verify
from machreassign.formats.mps import mps_text
from machreassign.model.rules import Limits
from support import (
    EXAMPLE,
    PATIENCE,
    command,
    fleet_with_every_rule,
    instances,
    refusal,
    solved,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def relaxed_bounds(limits):
    """By every method but the one that tries all assignments."""
    yield METHODS["shedding"](limits, {})
    if limits.instance.goal == "pack":
        yield METHODS["cover"](limits, cover_evidence(limits))
    if limits.instance.goal == "relieve" and limits.instance.requirement.size:
        pricing = Pricing(limits)
        pricing.descend(200, time.monotonic() + PATIENCE, 1, lambda: False)
        yield METHODS["prices"](limits, pricing.evidence())
        if by_loads.applies(limits):
            yield METHODS["loads"](limits, rewarded(limits, pricing)[1])


def rewarded(limits, pricing):
    rewarding = Rewarding(limits, pricing)
    *_, evidence = rewarding.stages(time.monotonic() + PATIENCE, 1, lambda: False)
    return rewarding.value, evidence


def by_highs(limits, path):
    path.write_bytes(b"".join(mps_text(limits)))
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assignment = [-1] * len(limits.pinned)
    for name, value in zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True):
        if name.startswith("x_") and value > 0.5:
            process, machine = map(int, name.split("_")[1:])
            assignment[process] = machine
    return assignment


@pytest.mark.parametrize("seed", range(150))
def test_no_bound_passes_the_optimum_and_the_exported_model_has_it(seed, tmp_path):
    """The search enumerates these fleets, as `test_exhaustive` confirms."""
    instance, rules = fleet_with_every_rule(seed, processes=6)
    rules = mr.Rules(rules.max_moves)
    limits = Limits.of(instance, rules)
    try:
        best = solved(instance, rules=rules)
    except mr.InfeasibleError:
        assert instance.goal == "even" or by_highs(limits, tmp_path / "a.mps") is None
        return
    assert max(relaxed_bounds(limits)) <= best.cost.total
    found = mr.bound(instance, rules=rules, time_limit=PATIENCE)
    assert found.lower_bound == verify(limits, found._certificate) == best.cost.total
    assert found.moves <= best.moved
    with pytest.raises(Rejected, match="supports only"):
        verify(limits, found._certificate | {"lower_bound": found.lower_bound + 1})
    if instance.goal != "even":
        verdict = mr.check(instance, by_highs(limits, tmp_path / "a.mps"), rules=rules)
        assert (verdict.valid, len(verdict.unplaced), verdict.cost.total) == (
            True,
            len(best.unplaced),
            best.cost.total,
        )


@given(instances(valid=True))
def test_bounds_hold_at_every_width_and_scale(instance):
    assert max(relaxed_bounds(Limits.of(instance, None))) <= solved(instance).cost.total


@pytest.fixture(scope="module")
def priced(loose):
    limits = Limits.of(loose, None)
    pricing = Pricing(limits)
    pricing.descend(800, time.monotonic() + PATIENCE, 2, lambda: False)
    return limits, pricing


def test_prices_prove_what_the_search_for_them_estimates(priced):
    limits, pricing = priced
    gained = METHODS["prices"](limits, pricing.evidence()) - aggregate_bound(limits.instance).total
    assert pricing.value > 0
    assert gained - limits.instance.service_move_weight == pytest.approx(
        pricing.value, rel=0.01, abs=1
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"scale": 1}, "above the weight"),
        ({"scale": 0}, "scale"),
        ({"load": [[1]]}, "load: expected"),
        ({"scale": 0.5}, "scale: expected"),
    ],
)
def test_tampered_prices_are_rejected(priced, change, reason):
    with pytest.raises(Rejected, match=reason):
        METHODS["prices"](priced[0], priced[1].evidence() | change)


@pytest.fixture(scope="module")
def lumpy():
    """Half of a process would fill both machines exactly."""
    instance = mr.Instance(
        capacity=[[100], [100]],
        safety_capacity=[[25], [5]],
        requirement=[[10], [10], [10]],
        assignment=[0, 0, 0],
        load_weight=[10],
        process_move_weight=0,
        service_move_weight=0,
        machine_move_weight=0,
    )
    limits = Limits.of(instance, None)
    return limits, *rewarded(limits, Pricing(limits))


def test_loads_prove_what_a_split_process_hides(lumpy):
    limits, value, evidence = lumpy
    assert aggregate_bound(limits.instance).total == 0
    assert METHODS["loads"](limits, evidence) == round(value) == 50


@pytest.mark.parametrize(
    ("tree", "reason"),
    [
        ([], "lacks a leaf"),
        ([0, [0, 0]], "lacks a leaf"),
        ([[0, 0], [0, 0]], "past its last leaf"),
        ([[0]], "a whole price for each limit"),
        ([[-1, 0]], "a whole price for each limit"),
        ([[10**30, 0]], "up to its cost's weight"),
        ([3, [0, 0], [0, 0]], "a whole price"),
    ],
)
def test_a_tampered_tree_is_rejected(lumpy, tree, reason):
    limits, _, evidence = lumpy
    with pytest.raises(Rejected, match=reason):
        METHODS["loads"](limits, evidence | {"trees": [tree, evidence["trees"][1]]})


@pytest.mark.parametrize("seed", range(60))
def test_no_rewards_or_trees_prove_more_than_the_optimum(seed):
    """Near the best evidence, where a flaw in the checker would show."""
    instance = mr.generate(processes=7, machines=3, seed=seed)
    limits = Limits.of(instance, None)
    draw = random.Random(seed)
    _, evidence = rewarded(limits, Pricing(limits))
    optimum = mr.bound(instance, time_limit=PATIENCE).lower_bound
    for _ in range(10):
        step = evidence["scale"]
        rewards = [reward + draw.randint(-1, 1) * step for reward in evidence["rewards"]]
        trees = [[draw.randrange(7), *tree, *tree] for tree in evidence["trees"]]
        assert METHODS["loads"](limits, evidence | {"rewards": rewards, "trees": trees}) <= optimum


def test_a_cover_bounds_the_running_cost_closely():
    instance = mr.generate(processes=1200, machines=100, goal="pack")
    best = solved(instance, max_evaluations=30_000_000)
    assert (
        0.95 * best.after.running_cost < mr.bound(instance).running_cost <= best.after.running_cost
    )
    assert best.gap < 0.05


def test_prove_ends_the_run_once_the_bound_is_met(example):
    result = mr.solve(example, time_limit=10 * PATIENCE, prove=True)
    assert (result.stop_reason, result.lower_bound, result.gap) == ("optimal", 2411, 0)


def test_a_certificate_is_verified_for_its_own_problem_only(tmp_path):
    new = tmp_path / "new"
    proof = tmp_path / "proof.json"
    new.write_text("0 2 1")
    assert (
        json.loads(
            command("bound", *EXAMPLE, "-o", proof, "-t", PATIENCE, "--start", new, "--json").stdout
        )["gap"]
        == 0
    )
    words = "check", *EXAMPLE, new, "--certificate", proof
    assert "2,411; the solution is optimal" in command(*words).stdout
    other = command(*words, "--max-moves", 2)
    assert (other.returncode, "rejected: it is for another" in other.stdout) == (1, True)
    proof.write_text(proof.read_text().replace("2411", "2412"))
    assert "claims 2,412, but supports only 2,411" in command(*words).stdout


def test_a_model_too_large_to_solve_is_refused_with_its_size(tmp_path):
    mr.generate(processes=20_000, machines=500).write_tables(tmp_path)
    assert "10,000,000 binary variables" in refusal("export", tmp_path, "-o", tmp_path / "a.mps")
