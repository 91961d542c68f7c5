"""What the core finds by itself in a small fleet that has to survive a failure."""

import numpy as np
import pytest

import machreassign as mr
from support import solved


@pytest.mark.parametrize("seed", [1, 5, 7])
def test_the_machines_that_stay_have_room_for_the_largest_to_fail(seed):
    """Large machines cost least for their size, until one of them has to be spared."""
    random = np.random.default_rng(seed)
    size = random.choice([1, 1, 2, 4], 10)
    capacity = 20 * np.column_stack([size, size])
    instance = mr.Instance(
        goal="pack",
        capacity=capacity,
        safety_capacity=capacity,
        requirement=random.integers(1, 9, (20, 2)),
        assignment=np.arange(20) % 10,
        running_cost=2 + 3 * size,
        survive=1,
    )
    sets = (np.arange(2**10)[:, None] >> np.arange(10)) & 1
    room = 20 * (sets @ size - (sets * size).max(axis=1))
    least = (sets @ instance.running_cost)[room >= instance.requirement.sum(axis=0).max()].min()
    assert solved(instance, max_evaluations=200_000).after.running_cost == least


def test_plans_of_one_move_are_tried_before_the_effort_runs_out():
    random = np.random.default_rng(8)
    capacity = random.choice([12, 16, 24], (6, 1))
    instance = mr.Instance(
        goal="pack",
        capacity=capacity,
        safety_capacity=capacity,
        requirement=random.integers(3, 7, (5, 1)),
        assignment=[0, 1, 2, 3, 3],
        survive=list("xyzxyz"),
    )
    best = solved(instance, max_evaluations=10_000_000)
    assert (best.gap, best.moved) == (0, 1)
    assert solved(instance, max_evaluations=30_000).cost == best.cost
