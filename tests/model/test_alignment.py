import numpy as np
import pandas as pd
import pytest

import machreassign as mr

CAPACITY = pd.DataFrame({"cpu": [4, 8], "ram": [16, 32]}, index=["a", "b"])
REQUIREMENT = pd.DataFrame({"ram": [3, 5], "cpu": [1, 2]}, index=["p", "q"])


def test_labels_are_followed_in_both_directions():
    instance = mr.Instance(
        capacity=CAPACITY,
        requirement=REQUIREMENT,
        safety_capacity=CAPACITY.iloc[::-1, ::-1],
        assignment=pd.Series({"q": 1, "p": 0}),
        load_weight=pd.Series({"ram": 7, "cpu": 9}),
    )
    assert instance.requirement.tolist() == [[1, 3], [2, 5]]
    assert instance.safety_capacity.tolist() == instance.capacity.tolist()
    assert (instance.assignment.tolist(), instance.load_weight.tolist()) == ([0, 1], [9, 7])


def test_labels_that_match_in_part_are_refused():
    with pytest.raises(mr.InputError, match=r"requirement: .*cannot be matched"):
        mr.Instance(
            capacity=CAPACITY,
            requirement=REQUIREMENT.rename(columns={"cpu": "disk"}),
            assignment=[0, 1],
        )


def test_a_saved_index_is_no_resource():
    saved = {"Unnamed: 0": [0, 1]}
    with pytest.warns(UserWarning, match="saved index"):
        instance = mr.Instance(
            capacity=CAPACITY.assign(**saved),
            requirement=REQUIREMENT.assign(**saved),
            assignment=[0, 1],
        )
    assert instance.capacity.shape == (2, 2)


@pytest.mark.parametrize("mask", [[True, False], np.array([True, False]), pd.Series([True, False])])
@pytest.mark.parametrize("name", ["pinned", "drained"])
def test_a_mask_is_not_taken_for_indices(name, mask):
    with pytest.raises(mr.InputError, match="flatnonzero"):
        mr.Rules(**{name: mask})
