"""Demand over time, from Python: the model, the replay, and the search that it judges."""

import pickle

import numpy as np
import pytest

import machreassign as mr
from machreassign.checker import deficits_of
from machreassign.solving import search
from support import every_assignment, fleet_with_every_rule, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GOALS = ["relieve", "even", "pack", "cost"]
DAY = np.arange(48) % 24 < 12


def fleet_of(series, assignment, machines, name="cpu", **arguments):
    """Its machines have 100 of one resource, and are safe up to 90."""
    return mr.Instance(
        capacity=np.full((machines, 1), 100),
        safety_capacity=np.full((machines, 1), 90),
        requirement=np.zeros((len(series), 1), int),
        resource_names=[name],
        history={name: series},
        assignment=assignment,
        **arguments,
    )


def day_and_night(**arguments):
    """Eight processes, each alone on a machine. Four are busy by day, and four by night."""
    series = [np.where(DAY, 40, 4)] * 4 + [np.where(DAY, 4, 40)] * 4
    return fleet_of(series, range(8), 8, **arguments)


def bursty(seed, processes=60, machines=20, moments=400, **arguments):
    random = np.random.default_rng(seed)
    bursts = (random.random((processes, moments)) < 0.04) * random.integers(5, 25, (processes, 1))
    series = random.integers(2, 9, (processes, moments)) + bursts
    return fleet_of(series, np.arange(processes) % machines, machines, **arguments)


def loads_of(instance, assignment):
    series = instance.history["cpu"].astype(int)
    return np.array([series[assignment == machine].sum(axis=0) for machine in set(assignment)])


def tiny_fleet(seed, **size):
    instance, rules = fleet_with_every_rule(seed, **size)
    random = np.random.default_rng(seed)
    shape = len(instance.assignment), 10
    resources = ["cpu", "memory"]
    instance = instance.replace(
        goal=GOALS[seed % 4],
        transient=False,
        balance=(),
        resource_names=resources,
        history={name: random.integers(0, 8, shape) for name in resources[: 1 + seed % 3]},
        risk=random.choice([0, 0.1, 0.25]),
        curves={"cpu": [(0, 0.2), (0.3, 0), (0.7, 0.5), (1, 4)]} if seed % 4 == 3 else None,
        tolerate_overload=bool(seed % 5 < 2),
        survive=int(seed % 7 < 2),
    )
    return instance, rules


def test_a_requirement_is_the_mean_of_its_history():
    instance = day_and_night(times=np.arange("2026-11-01T00", "2026-11-03T00", dtype="M8[h]"))
    assert instance.requirement.tolist() == [[22]] * 8
    assert instance.history["cpu"].shape == (8, 48)
    assert instance.times[:2].tolist() == [1_793_491_200, 1_793_494_800]
    again = pickle.loads(pickle.dumps(instance))
    assert again.history == instance.history
    assert not again.history["cpu"].flags.writeable


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"history": [[1, 2]] * 8}, "history: expected a mapping"),
        ({"history": {"gpu": [[1]] * 8}}, "there is no resource 'gpu'"),
        ({"history": {"cpu": [[1]] * 7}}, "expected shape 8 x moments; found 7 x 1"),
        ({"history": {"cpu": [[1, np.nan]] * 8}}, r"\[0, 1\]: expected a whole number"),
        ({"times": range(47)}, "times: expected shape 48"),
        ({"times": [0] * 48}, r"times\[1\]: expected a later time"),
        ({"risk": 1}, "risk: expected a share below 0.5"),
        ({"transient": True}, "a transient resource cannot have a history"),
    ],
)
def test_a_wrong_history_is_refused(arguments, message):
    with pytest.raises(mr.InputError, match=message):
        day_and_night().replace(**arguments)


def test_a_history_follows_its_processes_and_their_new_requirements():
    instance = day_and_night()
    doubled = instance.replace(requirement=instance.requirement * 2)
    assert (doubled.history["cpu"] == 2 * instance.history["cpu"]).all()
    later = instance.changed(remove=[0, 1, 2], add=[[7]])
    assert later.history["cpu"][:, 0].tolist() == [40, 4, 4, 4, 4, 7]
    assert later.history["cpu"][-1].tolist() == [7] * 48


def test_the_figures_come_from_the_replay():
    verdict = mr.check(day_and_night(), [0, 0, 1, 1, 0, 0, 1, 2])
    assert verdict.valid
    assert verdict.after.peak == {"cpu": 0.88}
    assert verdict.after.over_safety == {"cpu": 0}
    crowded = mr.check(day_and_night(), [0, 0, 0, 1, 1, 1, 2, 2])
    assert [violation.kind for violation in crowded.violations] == ["capacity"]
    assert crowded.after.over == {"cpu": pytest.approx(1 / 6)}


@pytest.mark.parametrize(("name", "is_valid"), [("cpu", True), ("memory", False)])
def test_only_cpu_may_be_risked(name, is_valid):
    series = np.full((2, 100), 10)
    series[:, 7] = 60
    assert mr.check(fleet_of(series, [0, 1], 2, name), [0, 0]).valid == is_valid


def test_a_risk_needs_a_history():
    plain = day_and_night().replace(history=None)
    with pytest.raises(mr.InputError, match="risk: expected a history"):
        mr.check(plain, plain.assignment, rules=mr.Rules(risk=0.05))


def test_pack_pairs_the_day_with_the_night():
    result = solved(day_and_night(goal="pack"), max_evaluations=300_000)
    assert result.after.machines_in_use == 2
    assert result.after.peak == {"cpu": 0.88}


def test_room_for_a_failure_holds_at_the_busy_hours():
    """By their means, the four processes of a machine would fit beside those of the other."""
    instance = day_and_night(survive=1).replace(availability=["open"] * 3 + ["drain"] * 5)
    two_machines = instance.changed(assignment=[0, 0, 1, 1, 0, 0, 1, 1])
    assert mr.check(two_machines, two_machines.assignment).survives
    by_day = two_machines.changed(remove=[4, 5, 6, 7]).replace(
        availability=["open"] * 2 + ["drain"] * 6
    )
    assert not mr.check(by_day, by_day.assignment).survives
    assert mr.check(by_day.replace(history=None), by_day.assignment).survives


@pytest.mark.parametrize("seed", range(3))
def test_pack_keeps_to_the_risk_and_a_higher_one_frees_more(seed):
    instance = bursty(seed, goal="pack")
    machines = []
    for risk in (0, 0.05):
        result = solved(instance, rules=mr.Rules(risk=risk), max_evaluations=500_000)
        loads = loads_of(instance, result.assignment)
        assert result.after.over_safety["cpu"] == (loads > 90).mean() <= risk
        machines.append(len(loads))
    assert 20 > machines[0] > machines[1]


@pytest.mark.parametrize("goal", GOALS)
def test_every_goal_mends_a_fleet_that_is_only_overloaded_at_its_busy_hours(goal):
    series = [np.where(DAY, 30, 1)] * 12 + [np.where(DAY, 1, 30)] * 12
    instance = fleet_of(series, np.arange(24) // 4, 6, goal=goal)
    assert not mr.check(instance, instance.assignment).valid
    result = solved(instance, max_evaluations=300_000)
    assert loads_of(instance, result.assignment).max() <= 100
    assert mr.plan(instance, result.assignment).moved == result.moved


def test_the_cost_of_a_curve_is_its_mean_over_time():
    instance = day_and_night(goal="cost", curves={"cpu": [(0, 0), (0.5, 0), (1, 5)]})
    # The first machine is at 80% by day, where the curve is 3, and below 50% by night.
    assert mr.check(instance, [0, 0, 2, 3, 4, 5, 6, 7]).cost.curves == 1_500_000


def outcome(instance, rules):
    try:
        result = solved(instance, rules=rules, max_evaluations=200_000)
    except mr.InfeasibleError:
        return None
    assert result.lower_bound <= result.cost.total
    assert mr.plan(instance, result.assignment, rules=rules).moved == result.moved
    verdict = mr.check(instance, result.assignment, rules=rules)
    return *deficits_of(verdict), verdict.cost.total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(48))
def test_the_state_and_the_enumeration_agree_with_the_checker(seed):
    instance, rules = tiny_fleet(seed, processes=4)
    state, ranks = mr.State(instance), []
    for assignment in every_assignment(instance):
        verdict = mr.check(instance, assignment, rules=rules)
        if verdict.valid:
            ranks.append((*deficits_of(verdict), verdict.cost.total))
        is_up = (instance.availability[list(assignment)] != "down") | (np.array(assignment) < 0)
        if is_up.all() and not verdict.spare:
            state.apply(enumerate(assignment))
            assert state.cost == verdict.cost
    assert outcome(instance, rules) == min(ranks, default=None)


@pytest.mark.parametrize("seed", range(24))
def test_the_search_gives_what_the_checker_confirms(seed, monkeypatch):
    instance, rules = tiny_fleet(seed, machines=5, processes=7)
    best = outcome(instance, rules)
    monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
    searched = outcome(instance, rules)
    assert searched is None or best <= searched


def spiky(seed, risk):
    """Its memory would fit on half the machines, and its bursts of CPU are large and rare."""
    random = np.random.default_rng(seed)
    shape = 120, 400
    cpu = random.integers(1, 4, shape)
    is_bursting = random.random(shape) < random.choice([0.01, 0.03, 0.08], (120, 1))
    cpu += is_bursting * random.integers(10, 70, (120, 1))
    return mr.Instance(
        capacity=np.full((24, 2), 100),
        safety_capacity=np.full((24, 2), 90),
        requirement=np.column_stack([np.zeros(120, int), random.integers(4, 14, 120)]),
        resource_names=["cpu", "memory"],
        history={"cpu": cpu},
        assignment=np.arange(120) % 24,
        goal="pack",
        risk=risk,
    )


def test_mending_an_overload_takes_no_other_resource_above_its_safety_capacity():
    assert solved(spiky(4, risk=0.03), max_evaluations=400_000).cost.load == 0


@pytest.mark.parametrize(("seed", "risk"), [(3, 0.05), (12, 0.03)])
def test_a_trial_that_is_too_short_does_not_widen_the_margin_for_good(seed, risk):
    assert solved(spiky(seed, risk), max_evaluations=400_000).after.machines_in_use <= 16
