import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import machreassign as mr
from support import LARGEST, instances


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
