"""What `solve` makes of the exact method, and what it says."""

import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import machreassign as mr
from machreassign.exact.highs import minimise
from machreassign.fleet.report import render
from support import named, said, solved

ENOUGH = 5_000_000


def fleet(*sizes):
    """A cluster of each size, with a small process on each machine.

    Five of them stand in a ring, and each stays apart from the next. No count shows that this takes
    three machines, so only the exact method proves it.
    """
    pools = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return named(
        mr.Instance(
            goal="pack",
            capacity=np.full((sum(sizes), 1), 100),
            requirement=np.full((sum(sizes), 1), 2),
            assignment=np.arange(sum(sizes)),
            allowed={int(process): pool for pool in pools for process in pool},
            groups=[
                {"kind": "apart", "members": [pool[place]], "others": [pool[(place + 1) % 5]]}
                for pool in pools
                for place in range(5)
            ],
            service_move_weight=0,
        )
    )


def hard_fleet():
    """HiGHS takes many seconds to prove the optimum."""
    random = np.random.default_rng(1)
    return mr.Instance(
        goal="pack",
        capacity=random.choice([90, 120, 150], (10, 2)),
        requirement=random.integers(3, 30, (30, 2)),
        assignment=np.arange(30) % 10,
        running_cost=random.integers(5, 15, 10),
        survive=1,
    )


@pytest.mark.parametrize("clusters", [(8,), (8, 8)])
def test_a_proved_optimum_ends_the_run_and_names_its_source(clusters):
    result = solved(fleet(*clusters), max_evaluations=10**12)
    assert result.after.machines_in_use == 3 * len(clusters)
    assert result.moved == 5 * len(clusters)
    assert (result.stop_reason, result.gap) == ("optimal", 0)
    assert "The proof rests on an integer program that HiGHS solved" in said(result)
    assert said(pickle.loads(pickle.dumps(result))) == said(result)


def test_a_large_cluster_beside_a_small_one_is_not_claimed():
    result = solved(fleet(8, 20), max_evaluations=ENOUGH)
    assert result.stop_reason != "optimal"
    assert result.lower_bound < result.cost.running
    assert "In the part of the fleet that has m0, m1" in said(result)
    assert "It is proved" not in said(result)


def test_the_report_gives_the_proof_as_a_reason():
    instance = fleet(8)
    result = solved(instance, max_evaluations=ENOUGH)
    reason = "no plan without it costs less to run"
    assert reason in render(instance, result.assignment, proved=result.lower_bound)
    assert reason not in render(instance, result.assignment)


def test_a_run_repeats():
    instance = fleet(8).replace(survive=1)
    first, second = (solved(instance, max_evaluations=2_000_000) for _ in range(2))
    assert first.assignment.tolist() == second.assignment.tolist()
    assert (first.evaluations, first.stop_reason) == (second.evaluations, second.stop_reason)


def test_a_stop_inside_highs_gives_the_plan_and_claims_nothing(monkeypatch):
    stop = threading.Event()
    may_end = threading.Event()

    def hangs(*_, **__):
        stop.set()
        may_end.wait()
        raise TimeoutError

    monkeypatch.setattr("machreassign.exact.optimiser.minimise", hangs)
    try:
        result = solved(fleet(8), max_evaluations=ENOUGH, stop=stop)
    finally:
        may_end.set()
    assert result.stop_reason == "stop"
    assert result.after.machines_in_use == 3
    assert "HiGHS" not in said(result)


@pytest.mark.slow
def test_highs_is_stopped_at_the_limit_on_evaluations(monkeypatch):
    endings = []

    def recorded(*arguments, **options):
        endings.append(minimise(*arguments, **options))
        return endings[-1]

    monkeypatch.setattr("machreassign.exact.optimiser.minimise", recorded)
    result = solved(hard_fleet(), max_evaluations=2_000_000)
    assert endings[-1].bound is None
    assert result.stop_reason == "max_evaluations"
    assert result.evaluations < 2_010_000


def test_a_program_too_large_to_stop_is_given_up(monkeypatch):
    monkeypatch.setattr("machreassign.exact.optimiser.MOST_ENTRIES", 100)
    result = solved(fleet(8), max_evaluations=2_000_000)
    assert result.after.machines_in_use == 3
    assert "HiGHS" not in said(result)


def test_a_fleet_with_a_history_is_not_claimed():
    instance = fleet(8).replace(resource_names=["cpu"], history={"cpu": np.full((8, 10), 2)})
    result = solved(instance, max_evaluations=2_000_000)
    assert result.stop_reason != "optimal"
    assert "proved" not in said(result)


def test_a_brief_solve_loads_no_highs():
    script = """
import sys, machreassign as mr
fleet = mr.Instance(goal="pack", capacity=[[9]] * 8, requirement=[[2]] * 8, assignment=range(8))
mr.solve(fleet, max_evaluations=2000)
assert "highspy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
