"""`plan` replays what it returns, so each call here is also a test of safety."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import machreassign as mr
from support import changed, instances, solved


def steps(plan):
    return [[tuple(move) for move in wave.moves] for wave in plan.waves]


def test_a_move_waits_for_its_room():
    instance = mr.Instance(capacity=[[10]] * 3, requirement=[[6], [6]], assignment=[0, 1])
    assert steps(mr.plan(instance, [1, 2])) == [[(1, 1, 2, "move")], [(0, 0, 1, "move")]]
    assert steps(mr.plan(instance, [0, 1])) == []


def test_a_swap_of_full_machines_takes_a_detour():
    instance = mr.Instance(capacity=[[10]] * 3, requirement=[[7], [6]], assignment=[0, 1])
    assert steps(mr.plan(instance, [1, 0])) == [
        [(1, 1, 2, "detour")],
        [(0, 0, 1, "move")],
        [(1, 2, 0, "move")],
    ]


def test_with_no_third_machine_only_the_deadlocked_pair_restarts():
    instance = mr.Instance(capacity=[[10]] * 2, requirement=[[7], [6], [1]], assignment=[0, 1, 0])
    plan = mr.plan(instance, [1, 0, 1])
    assert steps(plan) == [[(2, 0, 1, "move")], [(0, 0, 1, "restart"), (1, 1, 0, "restart")]]
    assert (plan.moved, plan.detours, plan.restarts) == (3, 0, 2)


def test_services_that_need_each_other_restart_together():
    instance = mr.Instance(
        capacity=[[9]] * 2,
        requirement=[[1], [1]],
        assignment=[0, 0],
        neighborhood=[0, 1],
        dependencies=[(0, 1), (1, 0)],
    )
    assert steps(mr.plan(instance, [1, 1])) == [[(0, 0, 1, "restart"), (1, 0, 1, "restart")]]


@settings(max_examples=300)
@given(instances(valid=True), st.data(), st.sampled_from([None, 1, 2]))
def test_any_fleet_even_a_broken_one_has_a_plan_to_a_valid_assignment(instance, data, per_machine):
    places = st.integers(0, len(instance.capacity) - 1)
    start = np.array([data.draw(places) for _ in instance.assignment], int)
    plan = mr.plan(
        changed(instance, assignment=start, transient=False),
        instance.assignment,
        per_machine=per_machine,
    )
    assert plan.moved == (start != instance.assignment).sum()


def test_check_accepts_every_order_in_which_a_wave_may_finish(tight):
    plan = mr.plan(tight, solved(tight, max_evaluations=3_000_000).assignment, per_machine=1)
    physical, current = changed(tight, transient=False), np.array(tight.assignment)
    assert len(plan.waves) > 5
    for wave in plan.waves:
        subsets = (
            [] if wave.is_restart else itertools.product([False, True], repeat=len(wave.moves))
        )
        for finished in itertools.islice(subsets, 64):
            partial = current.copy()
            for move in itertools.compress(wave.moves, finished):
                partial[move.process] = move.target
            assert mr.check(physical, partial).valid
        for move in wave.moves:
            current[move.process] = move.target


def test_an_invalid_solution_has_no_plan(example):
    with pytest.raises(mr.InfeasibleError, match="conflict"):
        mr.plan(example, [0, 0, 0])
