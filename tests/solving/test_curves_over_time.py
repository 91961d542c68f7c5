"""The goal `cost` with a history, where the curves are annealed on the replay."""

import numpy as np
import pytest

import machreassign as mr
from support import solved

MOMENTS = 64
CONGESTION = [(0, 0), (0.5, 0), (0.7, 2), (1, 8)]
EFFORT = {"max_evaluations": 3_000_000}


def mirrored(pairs, machines, seed=1, **arguments):
    """Process `pairs + n` is idle just when process `n` is busy, and the two fill half a machine.

    The bursts are random, so that no few periods can tell which two belong together.
    """
    busy = np.random.default_rng(seed).random((pairs, MOMENTS)) < 0.5
    series = np.where(np.concatenate([busy, ~busy]), 40, 10)
    defaults = {
        "capacity": np.full((machines, 2), 100),
        "requirement": np.ones((2 * pairs, 2), int),
        "resource_names": ["cpu", "disk"],
        "history": {"cpu": series},
        "assignment": np.arange(2 * pairs) // 2,
        "goal": "cost",
        "curves": {"cpu": CONGESTION},
        "running_cost": 1,
        "process_move_weight": 0,
        "service_move_weight": 0,
    }
    return mr.Instance(**defaults | arguments)


@pytest.mark.parametrize("seed", range(3))
def test_processes_whose_bursts_cancel_find_each_other(seed):
    result = solved(mirrored(40, 40, seed), **EFFORT)
    assert result.cost.curves == 0
    assert (result.assignment[:40] == result.assignment[40:]).all()


def test_machines_that_are_not_worth_their_cost_are_freed():
    result = solved(mirrored(20, 40, assignment=np.arange(40)), **EFFORT)
    assert (result.after.machines_in_use, result.cost.curves) == (20, 0)


def test_a_limit_on_moves_is_spent_on_the_curves():
    """One swap can bring only one pair together, or two where each has the other's partner."""
    instance = mirrored(40, 40)
    result = solved(instance, rules=mr.Rules(max_moves=20), **EFFORT)
    together = (result.assignment[:40] == result.assignment[40:]).sum()
    assert result.moved <= 20
    assert together >= 10


def test_rules_between_processes_hold_while_the_curves_fall():
    groups = [
        {"rule": f"apart {pair}", "kind": "apart", "members": [pair], "others": [40 + pair]}
        for pair in range(0, 40, 4)
    ]
    result = solved(mirrored(40, 40, groups=groups), **EFFORT)
    together = result.assignment[:40] == result.assignment[40:]
    assert not together[::4].any()
    assert together.sum() >= 25


def test_the_curve_of_a_resource_without_a_history_counts_too():
    """Two partners would fill the disk of their machine, which costs more than their bursts."""
    disk = np.tile(np.where(np.arange(20) % 2, 50, 0), 2)
    instance = mirrored(
        20,
        20,
        requirement=np.column_stack([disk, disk]),
        curves={"cpu": CONGESTION, "disk": [(0, 0), (0.5, 0), (1, 50)]},
    )
    result = solved(instance, **EFFORT)
    assert np.bincount(result.assignment, disk).max() == 50


def test_a_run_on_two_threads_repeats():
    instance = mirrored(40, 40)
    one, other = (solved(instance, threads=2).assignment for _ in range(2))
    assert (one == other).all()


def test_the_moves_of_a_service_are_priced():
    """Every pair can meet by moving only one of its two, and each such process is a service."""
    service = np.concatenate([np.zeros(40, int), np.arange(1, 41)])
    assignment = np.concatenate([np.arange(40), np.roll(np.arange(40), 1)])
    instance = mirrored(
        40, 40, service=service, max_per_machine=2, assignment=assignment, service_move_weight=1
    )
    result = solved(instance, **EFFORT)
    assert (result.cost.curves, result.cost.service_move) == (0, 1_000_000)


def test_a_long_history_keeps_to_the_limit_on_evaluations():
    instance = mirrored(100, 100)
    long = instance.replace(history={"cpu": np.tile(instance.history["cpu"], 100)})
    assert solved(long, max_evaluations=100_000, threads=4).evaluations < 120_000


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_process_whose_peak_fits_no_machine_keeps_no_other_waiting():
    instance = mirrored(40, 30, assignment=-1, risk=0)
    series = instance.history["cpu"].copy()
    series[3, 17] = 101
    result = solved(instance.replace(history={"cpu": series}), **EFFORT)
    assert list(result.unplaced) == [3]
