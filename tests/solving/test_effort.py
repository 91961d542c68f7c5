"""What a run does with its budget: it keeps to it, says truly why it ended, and answers early."""

from dataclasses import replace

import numpy as np
import pytest

import machreassign as mr
from machreassign.model.rules import Limits
from machreassign.solving.search import Order, start_search
from support import solved, with_groups

pytestmark = pytest.mark.filterwarnings("ignore")

GOALS = ("relieve", "even", "pack")
SIZES = [(4, 9), (10, 30), (20, 200), (100, 1000)]
FIRST_ATTEMPT = 24_000_000
"""The evaluations in the first attempt of a long run on one thread."""


def crowded(random, machines, processes, goal):
    requirement = random.integers(1, 9, (processes, 2))
    room = requirement.sum(axis=0).max() / machines * random.choice([1.15, 1.5, 2.5])
    capacity = np.full((machines, 2), int(room) + 8)
    return mr.Instance(
        goal=goal,
        capacity=capacity,
        safety_capacity=capacity * 4 // 5,
        requirement=requirement,
        assignment=random.integers(0, machines, processes),
        location=random.integers(0, 3, machines),
    )


def near_rules(random, processes, count):
    """Rules that are not strict, and far from holding."""
    halves = (np.array_split(random.permutation(processes)[:20], 2) for _ in range(count))
    return [
        {"kind": "near", "members": members, "others": others, "strict": False}
        for members, others in halves
    ]


def troubled(seed):
    """A fleet and its rules, which call for a random choice of the search's stages."""
    random = np.random.default_rng(seed)
    machines, processes = SIZES[seed % len(SIZES)]
    instance = crowded(random, machines, processes, GOALS[seed % len(GOALS)])
    is_unplaced = random.random(processes) < random.choice([0, 0, 0.2])
    is_closed = random.random(machines) < random.choice([0, 0, 0.15])
    instance = instance.replace(
        assignment=np.where(is_unplaced, -1, instance.assignment),
        availability=np.where(is_closed, random.choice(["drain", "evacuate"]), "open"),
        groups=near_rules(random, processes, random.choice([0, machines // 2])),
        survive=int(random.random() < 0.4),
    )
    if random.random() < 0.3:
        instance = with_groups(instance, seed, machines // 3)
    max_moves = processes // 3 if random.random() < 0.3 else None
    return instance, mr.Rules(live=bool(random.random() < 0.3), max_moves=max_moves)


def ending(instance, rules=None, **changes):
    """The reason and the evaluations of a search, which need not find a solution."""
    limits = Limits.of(instance, rules)
    order = Order(instance.assignment, limits, None, max_evaluations=None, seed=1, threads=2)
    search = start_search(replace(order, **changes))
    search.wait(np.inf)
    reason, _ = search.finish()
    return reason, search.evaluations()


@pytest.mark.parametrize("seed", range(36))
def test_every_stage_keeps_to_the_evaluations(seed):
    instance, rules = troubled(seed)
    for limit, slack in ((1000, 5000), (100_000, 15_000)):
        _, evaluations = ending(instance, rules, max_evaluations=limit)
        assert evaluations <= limit + slack


@pytest.mark.parametrize("goal", GOALS)
def test_mending_keeps_to_the_evaluations(goal):
    random = np.random.default_rng(1)
    instance = crowded(random, 100, 1000, goal)
    instance = instance.replace(capacity=instance.capacity * 2, groups=near_rules(random, 1000, 50))
    result = solved(instance, max_evaluations=1000)
    assert result.stop_reason == "max_evaluations"
    assert result.evaluations < 6000


@pytest.mark.parametrize("goal", ["pack", "cost"])
@pytest.mark.parametrize("rules", [mr.Rules(), mr.Rules(drained=[3]), mr.Rules(live=True)])
def test_packing_a_large_fleet_keeps_to_few_evaluations_and_gains_from_them(goal, rules):
    """A search for one process's host is always finished, and may see every machine."""
    machines = 1000
    instance = mr.generate(processes=10_000, machines=machines, goal=goal)
    result = solved(instance, rules=rules, max_evaluations=2000, threads=1)
    assert result.evaluations <= 2000 + machines
    assert result.cost.running < result.initial_cost.running


@pytest.mark.parametrize("goal", ["pack", "cost"])
def test_a_budget_too_small_for_a_cover_goes_to_emptying_machines(goal):
    instance = mr.generate(processes=1000, machines=100, goal=goal)
    result = solved(instance, max_evaluations=30_000, threads=1)
    assert result.cost.running < 0.85 * result.initial_cost.running


def test_an_enumeration_keeps_to_the_evaluations_where_failures_are_played_out():
    instance = mr.Instance(
        goal="pack",
        capacity=[[10]] * 4,
        requirement=[[3]] * 10,
        assignment=[0, 1, 2, 3] * 2 + [0, 1],
    )
    result = solved(instance, rules=mr.Rules(survive=1), max_evaluations=5000)
    assert result.evaluations < 7000


@pytest.mark.parametrize("seed", range(36, 60))
def test_the_reason_for_the_end_is_true(seed):
    instance, rules = troubled(seed)
    reason, evaluations = ending(instance, rules, max_evaluations=200_000)
    if reason == "max_evaluations":
        assert evaluations >= 170_000
    else:
        assert reason != "settled" or ending(instance, rules, max_evaluations=10**7)[1] < 200_000


def two_machines(**changes):
    arguments = {"capacity": [[100]] * 2, "requirement": [[1]] * 30, "assignment": [0, 1] * 15}
    return mr.Instance(**arguments | changes)


def test_a_stage_that_wanted_more_gets_what_the_others_left():
    """The cost is at its bound from the start, and only the rule is left to work on."""
    impossible = {"kind": "at_most", "members": range(5), "limit": 1, "strict": False}
    result = solved(two_machines(groups=[impossible]), max_evaluations=300_000)
    assert result.stop_reason == "max_evaluations"
    assert result.evaluations > 250_000


@pytest.mark.slow
@pytest.mark.parametrize("goal", GOALS)
def test_a_long_run_soon_has_the_answer_of_a_short_one(goal):
    instance = crowded(np.random.default_rng(3), 30, 300, goal).replace(live=True)
    short = solved(instance, max_evaluations=FIRST_ATTEMPT, threads=1).cost.total
    long = solved(
        instance,
        max_evaluations=40 * FIRST_ATTEMPT,
        threads=1,
        on_solution=lambda result: result.cost.total <= short,
    )
    reached = next(point for point in long.trace if point.cost <= short)
    assert reached.evaluations < 1.1 * FIRST_ATTEMPT


@pytest.mark.slow
def test_a_run_with_no_limit_ends_once_its_attempts_agree():
    instance = crowded(np.random.default_rng(3), 30, 300, "even")
    reason, evaluations = ending(
        instance, max_evaluations=40 * FIRST_ATTEMPT, threads=1, may_end_early=True
    )
    assert reason == "settled"
    assert evaluations < 20 * FIRST_ATTEMPT
