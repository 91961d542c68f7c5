"""Giving `survive` as a number or a column, for the whole fleet or for each cluster."""

import pickle

import numpy as np
import pytest

import machreassign as mr
from machreassign.model.derived import minimums_of
from machreassign.model.parts import part_of
from machreassign.model.rules import Limits
from machreassign.solver import Protection, protections_of, room_without_worst, scenarios_of
from support import refusal, tables

MACHINES = """machine,cpu,pools,rack
a,9,east,r1
b,9,east,r1
c,9,east,r2
d,9,west,r2
e,9,west,r2
f,9,west,"""
PROCESSES = "process,machine,cpu,allowed_machines\np,a,1,east\nq,d,1,west"

pytestmark = pytest.mark.filterwarnings("ignore:.*to choose machines by")


def with_setting(folder, survive):
    tables(folder, machines=MACHINES, processes=PROCESSES)
    (folder / "settings.toml").write_text(f"survive = {survive}")
    return mr.Instance.read_tables(folder)


def wide_scenarios(instance):
    every = (scenario for own in protections_of(instance) for scenario in scenarios_of(own))
    return [scenario.machines for scenario in every if len(scenario.machines) > 1]


@pytest.mark.parametrize(
    ("setting", "read_back", "expected"),
    [
        ("0", 0, []),
        ("1", 1, []),
        ('"rack"', "rack", [(0, 1), (2, 3, 4)]),
        ("{ east = 2 }", 1, [(0, 1), (0, 2), (1, 2)]),
        ('{ east = 0, "*" = "rack" }', 1, [(3, 4)]),
        ("{ east = 0, west = 0 }", 0, []),
    ],
)
def test_the_setting_is_kept_by_tables_pickles_and_copies(tmp_path, setting, read_back, expected):
    instance = with_setting(tmp_path, setting)
    instance.write_tables(tmp_path / "again")
    copies = [
        instance,
        mr.Instance.read_tables(tmp_path / "again"),
        pickle.loads(pickle.dumps(instance)),
        instance.replace(live=True),
    ]
    for copy in copies:
        assert (copy.survive, wide_scenarios(copy)) == (read_back, expected)


def test_labels_from_python_become_a_column_of_the_tables(tmp_path):
    instance = mr.Instance(
        capacity=[[1]] * 3, requirement=[[1]], assignment=[0], survive=["x", None, "x"]
    )
    instance.write_tables(tmp_path)
    stored = mr.Instance.read_tables(tmp_path)
    assert wide_scenarios(stored) == wide_scenarios(instance) == [(0, 2)]


def test_the_rules_and_replace_override_every_cluster(tmp_path):
    instance = with_setting(tmp_path, "{ east = 2 }")
    for survive, expected in ((0, []), (1, []), ("rack", [(0, 1), (2, 3, 4)])):
        ruled = Limits.of(instance, mr.Rules(survive=survive)).instance
        for changed in (ruled, instance.replace(survive=survive)):
            assert (changed.survive, wide_scenarios(changed)) == (survive, expected)


def test_a_part_keeps_the_protection_of_its_machines(tmp_path):
    instance = with_setting(tmp_path, '{ west = "rack" }')
    part = part_of(instance, np.array([2, 3, 4]), workloads=np.array([1]), places=np.array([1]))
    assert wide_scenarios(part) == [(1, 2)]


@pytest.mark.parametrize(
    ("setting", "error"),
    [
        ("-1", "survive: expected a whole number from 0 to 1000; found -1"),
        ('"rak"', "survive: no machine has a column or label 'rak'; the nearest are 'rack'"),
        ("{ north = 2 }", "no pool or cluster 'north'"),
        ("{ east = 2, a = 1 }", "the machine a; found it in both 'east' and 'a'"),
    ],
)
def test_a_wrong_setting_is_refused_where_it_stands(tmp_path, setting, error):
    with_setting(tmp_path, 0)
    (tmp_path / "settings.toml").write_text(f"survive = {setting}")
    message = refusal("info", tmp_path)
    assert error in message
    assert "settings.toml, row 1" in message


@pytest.mark.parametrize("survive", [-1, 1.5, "", [1]])
def test_the_rules_take_only_a_number_or_a_column(survive):
    with pytest.raises(mr.InputError, match="survive: expected a number of machines"):
        mr.Rules(survive=survive)


def test_the_worst_failure_is_that_of_the_largest_machines_or_domain(tmp_path):
    room = np.array([[8, 1], [2, 9], [3, 3], [4, 4], [1, 1], [9, 0]])
    machines = np.arange(6)
    (by_rack,) = protections_of(with_setting(tmp_path, '"rack"'))
    assert room_without_worst(Protection(2), machines, room).tolist() == [10, 5]
    assert room_without_worst(by_rack, machines, room).tolist() == [17, 8]
    counts = np.array([0, 3, 1])
    assert room_without_worst(Protection(2), machines[:3], np.array([50, 8, 2]), counts) == 10


def test_pack_keeps_a_majority_and_enough_of_a_minimum_after_each_failure(tmp_path):
    storage = {"machines": [0, 1, 2, 3], "count": 3, "to_survive": 3}
    instance = with_setting(tmp_path, 2).replace(quorum=4, minimums=[storage])
    assert [minimum.count for minimum in minimums_of(instance)] == [5, 3, 4]
    by_rack = minimums_of(instance.replace(survive="rack", quorum=0))
    assert [(each.machines, each.count) for each in by_rack[1:]] == [((2, 3), 2), ((0, 1), 2)]
