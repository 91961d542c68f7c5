"""The checker's operations on arrays, at the ends of their ranges."""

import itertools

import numpy as np

from machreassign.checker.arrays import first_of, is_among, pair, ranges, second_of
from support import LARGEST


def test_pairs_keep_their_order_and_give_back_their_numbers():
    in_order = np.array(list(itertools.product([0, 1, 10**8], [-1, 0, LARGEST])))
    firsts, seconds = in_order.T
    pairs = pair(firsts, seconds)
    assert (np.diff(pairs) > 0).all()
    assert first_of(pairs).tolist() == firsts.tolist()
    assert second_of(pairs).tolist() == seconds.tolist()


def test_nothing_is_found_past_either_end_or_in_an_empty_array():
    wanted = np.array([1, 2, 3, 4, 5])
    assert wanted[is_among(wanted, np.array([2, 4]))].tolist() == [2, 4]
    assert not is_among(wanted, np.zeros(0, int)).any()


def test_an_empty_range_is_skipped():
    assert ranges(np.array([5, 9, 20]), np.array([3, 0, 2])).tolist() == [5, 6, 7, 20, 21]
