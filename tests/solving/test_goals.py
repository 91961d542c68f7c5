"""The goals even and pack, and the rules of a real fleet, beyond what can be enumerated."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import machreassign as mr
from machreassign.solving import search
from small_fleets import CASES, small_fleet
from support import FLEETS, changed, named, solved

pytestmark = pytest.mark.filterwarnings("ignore:.*(needs repair|rounded|unplaced)")
needs_fleets = pytest.mark.skipif(
    not FLEETS.is_dir(), reason="needs the sample fleets beside the official data"
)
AMPLE = 6_000_000


@pytest.fixture(scope="module", params=["even", "pack"])
def made(request):
    return mr.generate(processes=1200, machines=100, goal=request.param)


@pytest.mark.parametrize("is_enumerated", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_a_wish_of_an_operator_gets_its_best_answer(name, is_enumerated, monkeypatch):
    monkeypatch.setattr(search, "MOST_ENUMERATED", search.MOST_ENUMERATED * is_enumerated)
    result, (_, peak, moves) = solved(small_fleet(name), max_evaluations=2_000_000), CASES[name]
    assert (max(result.after.peak.values()), result.moved) == (pytest.approx(peak), moves)
    assert result.unplaced == ((4,) if name == "pending" else ())


@needs_fleets
@pytest.mark.parametrize("is_enumerated", [True, False])
@pytest.mark.parametrize(
    ("name", "peak", "moves"),
    [
        ("one-busy-three-empty", 0.1875, 6),
        ("new-machine", 0.45, 3),
        ("drain-evenly", 0.3, 6),
        ("overcommit", 0.5, 1),
        ("dead-machine", 0.75, 0),
        ("pending", 0.8, 1),
        ("many-replicas", 0.5, 3),
        ("allowed-and-together", 0.3125, 3),
        ("cordon", 0.375, 2),
        ("consolidate", 0.875, 3),
        ("units", 0.375, 1),
    ],
)
def test_a_small_case_gets_its_stated_answer(name, peak, moves, is_enumerated, monkeypatch):
    monkeypatch.setattr(search, "MOST_ENUMERATED", search.MOST_ENUMERATED * is_enumerated)
    result = solved(mr.Instance.read_tables(FLEETS / name), max_evaluations=2_000_000)
    assert (max(result.after.peak.values()), result.moved) == (pytest.approx(peak), moves)
    assert result.unplaced == ((3,) if name == "pending" else ())


@needs_fleets
def test_a_real_fleet_is_packed_to_its_bound():
    result = solved(
        mr.Instance.read_tables(FLEETS / "m3").with_goal("pack"), max_evaluations=10 * AMPLE
    )
    assert result.after.machines_in_use == 75
    assert result.moved < 344


def test_the_goal_is_served_and_a_second_run_moves_little(made):
    result = solved(made, max_evaluations=5 * AMPLE)
    if made.goal == "even":
        assert max(result.after.deviation.values()) < min(result.before.deviation.values()) / 2
    else:
        assert result.after.running_cost < 0.7 * result.before.running_cost
    again = solved(changed(made, assignment=result.assignment), max_evaluations=5 * AMPLE)
    assert again.moved < result.moved / 8


def test_the_rules_combine_and_a_run_reproduces(made):
    rules = mr.Rules(
        max_moves=150, pinned=[6], drained=[7], cordoned=[8, 9], down=[10, 11], live=True
    )
    result = solved(made, rules=rules, max_evaluations=AMPLE)
    assert (result.assignment == solved(made, rules=rules, max_evaluations=AMPLE).assignment).all()
    plan = mr.plan(made, result.assignment, rules=rules)
    lost = np.isin(made.assignment, [10, 11]) & ~made.daemon
    assert (result.unplaced, plan.restarts, plan.starts) == ((), 0, lost.sum())
    assert solved(made, rules=rules, start=result.assignment).cost.total <= result.cost.total


def test_a_race_keeps_the_goal_and_the_rules(made):
    with ThreadPoolExecutor(2) as pool:
        result = solved(
            pickle.loads(pickle.dumps(made)),
            rules=mr.Rules(down=[3]),
            executor=pool,
            max_evaluations=AMPLE,
        )
    assert (result.unplaced, result.moved > 0) == ((), True)


def test_a_fleet_that_breaks_every_rule_is_repaired(made):
    random = np.random.default_rng(1)
    scattered = np.where(made.daemon, made.assignment, random.integers(0, 100, 1200))
    broken = changed(made, assignment=scattered)
    kinds = {violation.kind for violation in mr.check(broken, scattered).violations}
    assert kinds == {"capacity", "conflict", "allowed", "together"}
    assert solved(broken, max_evaluations=AMPLE).unplaced == ()


def test_as_many_as_fit_are_placed_and_the_rest_explained():
    instance = mr.Instance(
        capacity=[[10]] * 20,
        requirement=[[4]] * 20 + [[10]] * 15,
        assignment=[*range(20)] + [-1] * 15,
        resource_names=["cpu"],
    )
    with pytest.warns(UserWarning, match="5 processes stay unplaced.*20 with too little cpu"):
        result = solved(instance, max_evaluations=AMPLE)
    assert (len(result.unplaced), result.moved) == (5, 10)


def test_live_gives_up_an_exchange_that_has_no_room():
    instance = mr.Instance(
        capacity=[[10], [10]],
        safety_capacity=[[6], [10]],
        requirement=[[9], [6]],
        assignment=[0, 1],
        load_weight=99,
    )
    assert mr.plan(instance, solved(instance).assignment).restarts == 2
    assert solved(instance, rules=mr.Rules(live=True)).moved == 0
    assert mr.check(instance, [1, 0], rules=mr.Rules(live=True)).violations[0].kind == "live"


def test_relieve_names_the_other_goals_when_it_has_nothing_to_do():
    instance = named(mr.Instance(capacity=[[64]] * 4, requirement=[[8]] * 6, assignment=[0] * 6))
    assert "is uneven. --goal even spreads the load, and --goal pack" in str(solved(instance))
    assert "--goal" not in str(solved(instance.with_goal("even")))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"allowed": {"a": []}},
            "Process a has to move, and none",
        ),
        ({"allowed": {"a": ["n"]}, "pinned": True}, "a is pinned to machine m, which is not among"),
        (
            {"allowed": {"a": ["m"], "b": ["m"]}},
            "Process a and the others .* need 12 of resource 0",
        ),
        (
            {"together": ["g", "g"]},
            r"Group g \(a, b\) must be together, and no machine can hold it",
        ),
        ({"together": [["a", "b"]], "service": 0}, "more processes of service 0 than may share"),
        ({"availability": ["drain", "cordoned"]}, "Every machine is drained, cordoned or down"),
    ],
)
def test_what_is_plainly_impossible_is_said_by_name(changes, message):
    instance = mr.Instance(
        capacity=[[10], [10]],
        requirement=[[6], [6]],
        assignment=[0, 1],
        machine_names=["m", "n"],
        process_names=["a", "b"],
        **changes,
    )
    with pytest.raises(mr.InfeasibleError, match=f"exists.*{message}"):
        mr.solve(instance)


@pytest.mark.parametrize("seed", range(3))
def test_pack_keeps_the_machines_whose_processes_are_dearest_to_move(seed):
    """Ten of forty alike machines must stay, and only the move costs tell them apart."""
    homes = np.repeat(np.arange(40), 10)
    costs = np.random.default_rng(seed).integers(1, 100, len(homes))
    fleet = mr.Instance(
        capacity=np.full((40, 1), 42),
        safety_capacity=np.full((40, 1), 42),
        requirement=np.ones((len(homes), 1), int),
        assignment=homes,
        process_move_cost=costs,
        goal="pack",
    )
    result = solved(fleet, max_evaluations=500_000)
    least = np.sort(np.bincount(homes, costs))[:30].sum()
    assert (result.after.machines_in_use, costs[result.assignment != homes].sum()) == (10, least)


def test_a_fleet_in_which_every_machine_must_stay_in_use_ends_its_run():
    instance = mr.Instance(
        capacity=[[99]] * 3, requirement=[[1]] * 30, assignment=[0, 1, 2] * 10, goal="pack"
    )
    assert solved(instance, rules=mr.Rules(pinned=[0, 1, 2])).moved == 0


def test_a_full_fleet_takes_in_all_that_ran_on_its_dead_machines_if_a_drain_could():
    instance = mr.generate(processes=1200, machines=100, goal="even", tight=True)
    lost = range(10)
    solved(instance, rules=mr.Rules(drained=lost), max_evaluations=5 * AMPLE)
    assert solved(instance, rules=mr.Rules(down=lost), max_evaluations=5 * AMPLE).unplaced == ()


@pytest.mark.parametrize("processes", [15, 17, 40])
def test_a_sparse_fleet_packs_onto_one_machine_with_many_processes(processes):
    instance = mr.Instance(
        capacity=[[100]] * processes,
        requirement=[[1]] * processes,
        assignment=range(processes),
        goal="pack",
    )
    assert solved(instance).after.machines_in_use == 1


@pytest.mark.parametrize("seed", range(5))
def test_pack_spends_a_limit_on_moves_as_well_as_any_choice_of_machines(seed):
    random, limit = np.random.default_rng(seed), 300
    counts = random.integers(2, 13, 400)
    costs = 3 * counts + random.integers(0, 3, len(counts))
    saved = np.zeros(limit + 1, int)
    for count, cost in zip(counts, costs, strict=True):
        saved[count:] = np.maximum(saved[count:], saved[:-count] + cost)
    fleet = mr.Instance(
        capacity=np.full((len(counts), 1), 100),
        requirement=np.ones((counts.sum(), 1), int),
        assignment=np.repeat(np.arange(len(counts)), counts),
        running_cost=costs,
        goal="pack",
    )
    result = mr.solve(fleet, max_evaluations=300_000, threads=1, rules=mr.Rules(limit))
    assert result.after.running_cost == costs.sum() - saved[-1]
