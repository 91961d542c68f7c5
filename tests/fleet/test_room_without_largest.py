"""The room that some machines have once the largest of them has failed."""

import numpy as np

from machreassign.fleet.hardware import room_without_largest


def test_each_resource_loses_the_machine_that_has_most_of_it():
    assert room_without_largest(np.array([[8, 1], [2, 9], [3, 3]])).tolist() == [5, 4]


def test_a_kind_of_machine_that_is_not_bought_cannot_fail():
    assert room_without_largest(np.array([100, 8, 2]), counts=np.array([0, 2, 3])) == 14


def test_no_machines_have_no_room():
    assert room_without_largest(np.zeros((0, 2), np.int64)).tolist() == [0, 0]
