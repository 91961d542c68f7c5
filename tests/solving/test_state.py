import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import machreassign as mr
from machreassign.model.goals import GOALS
from support import LARGEST, fleet_with_every_rule, instances, with_costs, with_groups

pytestmark = pytest.mark.filterwarnings("ignore:traffic")


def fleet_and_random(seed, goal):
    instance, _ = fleet_with_every_rule(seed, machines=4, processes=6)
    if seed % 2:
        instance = with_groups(instance, seed, count=2)
    if goal == "cost":
        instance = with_costs(instance, seed)
    return instance.replace(goal=goal, pinned=False), np.random.default_rng(seed)


def moved(assignment, process, machine):
    return np.where(np.arange(len(assignment)) == process, machine, assignment)


@settings(max_examples=200)
@given(st.one_of(instances(), instances(valid=True)), st.data())
def test_after_any_moves_the_state_equals_the_checker(instance, data):
    processes, machines = len(instance.assignment), len(instance.capacity)
    batches = st.dictionaries(
        st.integers(0, max(processes - 1, 0)),
        st.integers(0, machines - 1),
        max_size=min(processes, 3),
    )
    state, assignment = mr.State(instance), instance.assignment.tolist()
    for batch in data.draw(st.lists(batches, min_size=1, max_size=12)):
        moves, before = list(batch.items()), state.cost
        assignment = [batch.get(process, machine) for process, machine in enumerate(assignment)]
        verdict = mr.check(instance, assignment)
        assert state.delta(moves) == verdict.cost.total - before.total
        assert state.is_feasible(moves) == verdict.valid
        assert state.cost == before
        state.apply(moves)
        assert (state.cost, state.assignment.tolist()) == (verdict.cost, assignment)


def test_the_largest_values_do_not_wrap():
    instance = mr.Instance(
        capacity=[[LARGEST, 0], [LARGEST, 0]],
        safety_capacity=0,
        requirement=[[LARGEST, LARGEST]] * 3,
        assignment=[0, 0, 0],
        load_weight=LARGEST,
        balance=[(0, 1, LARGEST, LARGEST)],
    )
    expected = mr.Cost(6 * LARGEST**2, LARGEST**3, 0, 0, 0)
    assert mr.State(instance).cost == mr.check(instance, [0, 0, 0]).cost == expected


@pytest.mark.parametrize(
    "moves", [[(3, 0)], [(0, 4)], [(-1, 0)], [(0, 0.5)], [(0, 1), (0, 2)], (0, 1), None]
)
def test_wrong_moves_are_refused_and_change_nothing(example, moves):
    state = mr.State(example)
    with pytest.raises(mr.InputError, match=r"^moves"):
        state.apply(moves)
    assert state.cost.total == 4200


@pytest.mark.parametrize("goal", GOALS)
def test_options_and_usage_equal_the_checker_under_every_rule(goal):
    from_valid_states = 0
    for seed in range(60):
        instance, random = fleet_and_random(seed, goal)
        state = mr.State(instance)
        is_up = instance.availability != "down"
        for process in random.integers(0, 6, 4):
            assignment = state.assignment
            before = mr.check(instance, assignment)
            delta, breaks = state.options(process)
            assert (state.cost, state.assignment.tolist()) == (before.cost, assignment.tolist())
            assert breaks[~is_up].all()
            for machine in np.flatnonzero(is_up):
                assert (
                    state.usage[machine] == instance.requirement[assignment == machine].sum(0)
                ).all()
                after = mr.check(instance, moved(assignment, process, machine))
                assert delta[machine] == after.cost.total - before.cost.total
                if after.valid or before.valid:
                    assert breaks[machine] != after.valid, (seed, process, machine)
                elif not breaks[machine]:
                    kinds = {violation.kind for violation in after.violations}
                    assert kinds <= {violation.kind for violation in before.violations}
            from_valid_states += before.valid
            if not breaks.all():
                state.apply([(process, random.choice(np.flatnonzero(~breaks)))])
    assert from_valid_states > 40


def test_options_ignore_what_is_broken_elsewhere():
    instance = mr.Instance(
        capacity=[[4], [4], [4], [4]],
        requirement=[[3], [3], [2], [3], [1]],
        assignment=[0, 0, 1, 2, -1],
    )
    state = mr.State(instance)
    state.apply([(2, -1)])
    assert not state.is_feasible()
    assert state.options(2).breaks.tolist() == [True, False, True, False]
    assert state.options(4).breaks.tolist() == [True, False, False, False]
    # Relieving one machine by overfilling another still breaks something.
    assert state.options(0).breaks.tolist() == [True, False, True, False]


def test_mending_one_rule_does_not_hide_breaking_another():
    instance = mr.Instance(
        capacity=[[9], [9], [9]],
        requirement=[[1]] * 3,
        assignment=[0, 1, 0],
        neighborhood=[0, 1, 0],
        dependencies=[(0, 2), (1, 2)],
    )
    assert mr.State(instance).options(2).breaks.tolist() == [False, True, False]
    near = [{"rule": f"r{one}", "kind": "near", "members": [one], "others": [2]} for one in (0, 1)]
    state = mr.State(instance.replace(dependencies=(), groups=near))
    assert state.options(2).breaks.tolist() == [False, True, True]


def test_options_stay_exact_beyond_64_bits():
    instance = mr.Instance(
        capacity=[[LARGEST]] * 2,
        safety_capacity=[[0], [LARGEST]],
        requirement=[[LARGEST]],
        assignment=[0],
        load_weight=LARGEST,
    )
    state = mr.State(instance)
    assert state.options(0).delta.tolist() == [0, state.delta([(0, 1)])]
    assert state.delta([(0, 1)]) < -(2**63)


@pytest.mark.parametrize("goal", GOALS)
def test_undo_takes_back_each_apply_in_turn(goal):
    def seen(state):
        return state.cost, state.is_feasible(), state.assignment.tolist(), state.usage.tolist()

    for seed in range(20):
        instance, random = fleet_and_random(seed, goal)
        state = mr.State(instance)
        earlier = []
        for size in random.integers(0, 4, 8):
            earlier.append(seen(state))
            state.apply(
                np.column_stack([random.permutation(6)[:size], random.integers(-1, 4, size)])
            )
        while earlier:
            state.undo()
            assert seen(state) == earlier.pop()
        with pytest.raises(mr.InputError, match="no apply left"):
            state.undo()


@pytest.mark.parametrize("copied", [mr.State.copy, copy.copy, copy.deepcopy])
def test_a_copy_moves_and_undoes_on_its_own(example, copied):
    state = mr.State(example)
    state.apply([(0, 2)])
    other = copied(state)
    other.apply([(1, -1)])
    state.undo()
    assert state.cost.total == 4200
    assert pickle.loads(pickle.dumps(other)).assignment.tolist()[:2] == [2, -1]
    other.undo()
    other.undo()
    assert other.cost.total == 4200


@pytest.mark.parametrize("process", [-1, 3, 0.5, True, "p"])
def test_the_options_of_no_process_are_refused(example, process):
    with pytest.raises(mr.InputError, match=r"^process"):
        mr.State(example).options(process)
