import inspect
import pickle

import numpy as np
import pytest

import machreassign as mr
from machreassign.model.derived import labels_of
from machreassign.model.fields import FIELDS
from support import LARGEST, arguments_of, changed, solved

SMALLEST = {"capacity": [[10, 10], [10, 10]], "requirement": [[5, 1], [5, 1]], "assignment": [0, 0]}


def test_three_arguments_are_enough():
    instance = mr.Instance(**SMALLEST)
    assert instance.safety_capacity.tolist() == [[8, 8], [8, 8]]
    assert (instance.service.tolist(), instance.location.tolist()) == ([0, 1], [0, 1])
    assert instance.machine_move_cost.tolist() == [[0, 0], [0, 0]]
    assert repr(instance) == "Instance(processes=2, machines=2, resources=2, services=2)"


def test_each_argument_reads_back(example):
    assert example.machine_move_cost[2].tolist() == [4, 3, 0, 2]
    assert example.balance.tolist() == [[0, 1, 20, 10]]
    assert example.dependencies.tolist() == [[1, 0]]
    assert arguments_of(changed(example)) == arguments_of(example)


def test_an_instance_cannot_be_changed_even_through_its_source_or_a_pickle():
    capacity = np.array(SMALLEST["capacity"])
    instance = mr.Instance(**SMALLEST | {"capacity": capacity})
    capacity[0, 0] = 0
    for copy in (instance, pickle.loads(pickle.dumps(instance))):
        assert copy.capacity[0, 0] == 10
        with pytest.raises(ValueError, match="read-only"):
            copy.capacity[0, 0] = 1
        with pytest.raises(AttributeError, match="immutable"):
            copy.capacity = capacity


def test_results_verdicts_plans_and_states_pickle(example):
    result = solved(example)
    things = [
        example,
        result,
        mr.check(example, [0, 0, 0]),
        mr.plan(example, result.assignment),
        mr.State(example),
    ]
    assert [repr(pickle.loads(pickle.dumps(thing))) for thing in things] == list(map(repr, things))


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("capacity", [10, 10], "expected shape machines x resources; found 2"),
        ("capacity", [[10, 10], [10]], "unequal length"),
        ("capacity", [[10, np.nan], [10, 10]], r"\[0, 1\].*found nan"),
        ("capacity", [[10, np.inf], [10, 10]], "found inf"),
        ("capacity", [[10, 2**32], [10, 10]], "found 4294967296"),
        ("capacity", np.full((2, 2), 2**32, np.float32), "found 4294967296"),
        ("capacity", [[10, 2**70], [10, 10]], "found 1180591620717411303424"),
        ("capacity", [[10, "10"], [10, 10]], r"\[0, 1\].*found '10'"),
        ("capacity", [[10, None], [10, 10]], "found None"),
        ("capacity", np.ma.masked_equal([[1, 2], [3, 4]], 2), "masked"),
        ("capacity", np.ones((2, 2), complex), "found"),
        ("requirement", [[5, 0.5], [5, 1]], "found 0.5"),
        ("requirement", [[5, -1], [5, 1]], "found -1"),
        ("requirement", [[5], [5]], "expected shape processes x 2; found 2 x 1"),
        ("assignment", [1, 2], "looks 1-based"),
        ("assignment", 0, "one machine for each process"),
        ("transient", [0, 2], "from 0 to 1"),
        ("dependencies", [[0, 2]], "from 0 to 1"),
        ("balance", [[0, 2, 1, 1]], "from 0 to 1"),
        ("spread_min", [1], "expected 2 services"),
        ("machine_move_cost", [[0, 1]], "expected shape 2 x 2"),
        ("process_move_weight", 1.5, "found 1.5"),
        ("machine_names", ["a", "a"], "repeated"),
        ("process_names", ["a"], "expected 2 names"),
    ],
)
def test_a_wrong_argument_is_named(name, value, message):
    with pytest.raises(mr.InputError, match=f"^{name}.*{message}"):
        mr.Instance(**SMALLEST | {name: value})


def test_whole_floats_and_the_largest_value_are_exact():
    instance = mr.Instance(**SMALLEST | {"capacity": np.full((2, 2), float(LARGEST))})
    assert instance.capacity.tolist() == [[LARGEST] * 2] * 2


def test_more_resources_than_the_limit_are_refused():
    with pytest.raises(mr.InputError, match="at most 48 resources"):
        mr.Instance(capacity=np.ones((1, 49)), requirement=[], assignment=[])


def test_every_public_name_loads():
    assert [getattr(mr, name).__name__ for name in mr.__all__] == mr.__all__


def test_replace_changes_the_size_with_only_the_arguments_of_earlier_releases():
    instance = mr.Instance(capacity=[[16], [16]], requirement=[[8], [6]], assignment=[0, 0])
    resized = instance.replace(
        capacity=[[16, 4], [16, 4]],
        safety_capacity=None,
        transient=False,
        load_weight=1,
        even_weight=None,
        requirement=[[8, 1]],
        assignment=[0],
        service=[0],
        spread_min=[0],
        max_per_machine=1,
        process_move_cost=1,
        pinned=False,
        daemon=False,
        together=None,
    )
    assert resized.restartable.tolist() == [True]
    assert resized.limits_restarts.tolist() == [True, True]
    assert instance.replace(restartable=[True, False]).replace().restartable.tolist() == [1, 0]


def test_replace_checks_what_changes_and_keeps_the_rest(fleet):
    instance = mr.Instance.read_tables(fleet).replace(together=[[5, 6], [0, 1]])
    changed = instance.replace(pinned=True, goal="pack")
    assert arguments_of(changed) == arguments_of(instance) | {"pinned": [True] * 28, "goal": "pack"}
    assert labels_of(changed).units == labels_of(instance).units
    assert instance.pinned.sum() == 1
    assert instance.replace(machine_names=None).machine_names is None
    assert (
        instance.replace(capacity=[[10] * 3] * 8, safety_capacity=None).safety_capacity == 8
    ).all()
    with pytest.raises(mr.InputError, match=r"^assignment"):
        instance.replace(assignment=[0])
    with pytest.raises(TypeError, match="capacities"):
        instance.replace(capacities=1)


def test_the_table_of_fields_is_the_signature():
    assert set(FIELDS) == set(inspect.signature(mr.Instance).parameters)
