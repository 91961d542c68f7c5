"""Times in cells, as programs and countries write them."""

import numpy as np
import pytest

from machreassign.formats.times import read_times, time_text


@pytest.mark.parametrize(
    ("cells", "first", "assumption"),
    [
        (["1793539800"], "2026-11-01T13:30:00Z", ""),
        (["1793539800000"], "2026-11-01T13:30:00Z", ""),
        (["1.7935398e18"], "2026-11-01T13:30:00Z", ""),
        (["46327.5625"], "2026-11-01T13:30:00Z", ""),
        (["2026-11-01T14:30:00.123456789+01:00"], "2026-11-01T13:30:00Z", ""),
        (["2026-11-01 13:30:00 UTC"], "2026-11-01T13:30:00Z", ""),
        (["2026/11/1 13:30"], "2026-11-01T13:30:00Z", "UTC"),
        (["1.11.2026 13.30.00"], "2026-11-01T13:30:00Z", "UTC"),
        (["11/1/26 1:30\u202fPM", "11/13/26 1:30 PM"], "2026-11-01T13:30:00Z", "UTC"),
        (["01/11/2026 13:30", "02/11/2026 13:30"], "2026-11-01T13:30:00Z", "day first"),
        (["11/01/2026 13:30", "11/02/2026 13:30"], "2026-11-01T13:30:00Z", "month first"),
        (["Sun Nov  1 13:30:00 CET 2026"], "2026-11-01T13:30:00Z", "UTC"),
    ],
)
def test_a_time_is_read_and_what_it_leaves_open_is_said(cells, first, assumption):
    times = read_times(cells)
    assert time_text(int(times.seconds[0])) == first
    assert assumption in times.assumption
    assert bool(assumption) == bool(times.assumption)


@pytest.mark.parametrize("cell", ["", "noon", "13:30", "31.02.2026", "-5", "0001-01-01"])
def test_what_is_no_time_is_not_guessed(cell):
    assert np.isnan(read_times([cell]).seconds).all()


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["20261101", "20261102"], [0, 86_400]),
        (["202611010000", "202611010105"], [0, 3900]),
        (["20261101000000", "20261101000030"], [0, 30]),
    ],
)
def test_a_date_in_digits_alone_is_not_taken_for_seconds(cells, seconds):
    assert (read_times(cells).seconds - 1_793_491_200).tolist() == seconds
