"""What `solve` makes of the exact method, and what it says."""

import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from support import named, solved

import machreassign as mr
from machreassign.fleet.report import render

ENOUGH = 5_000_000


def fleet(*machine_counts):
    """A cluster of each size, whose machines hold two of its processes but have room for 2.5.

    No sum shows that, so only the exact method proves how many machines stay.
    """
    firsts = np.cumsum([0, *machine_counts])
    pools = [range(first, first + count) for first, count in zip(firsts, machine_counts)]  # noqa: B905
    homes = [machine for pool in pools for machine in [*pool, *pool[:4]]]
    return named(
        mr.Instance(
            goal="pack",
            capacity=np.full((firsts[-1], 1), 100),
            requirement=[[38 + process % 3] for process in range(len(homes))],
            assignment=homes,
            allowed={
                process: next(pool for pool in pools if home in pool)
                for process, home in enumerate(homes)
            },
            service_move_weight=0,
        )
    )


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("clusters", [(8,), (8, 8)])
def test_a_proved_optimum_ends_the_run_and_names_its_source(clusters):
    result = solved(fleet(*clusters), max_evaluations=10**12)
    assert result.after.machines_in_use == 6 * len(clusters)
    assert result.moved == 2 * len(clusters)
    assert (result.stop_reason, result.gap) == ("optimal", 0)
    assert "The proof rests on an integer program that HiGHS solved" in words(result)
    assert words(pickle.loads(pickle.dumps(result))) == words(result)


def test_a_large_cluster_beside_a_small_one_is_not_claimed():
    result = solved(fleet(8, 20), max_evaluations=ENOUGH)
    assert result.stop_reason != "optimal"
    assert result.lower_bound < result.cost.running
    assert "In the part of the fleet that has m0, m1" in words(result)
    assert "It is proved" not in words(result)


def test_the_report_gives_the_proof_as_a_reason():
    instance = fleet(8)
    result = solved(instance, max_evaluations=ENOUGH)
    reason = "no plan without it costs less to run"
    assert reason in render(instance, result.assignment, proved=result.lower_bound)
    assert reason not in render(instance, result.assignment)


def test_a_run_repeats():
    instance = fleet(9).replace(survive=1)
    first, second = (solved(instance, max_evaluations=ENOUGH) for _ in range(2))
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
    assert result.after.machines_in_use == 6
    assert "HiGHS" not in words(result)


def test_a_brief_solve_loads_no_highs():
    script = """
import sys, machreassign as mr
fleet = mr.Instance(goal="pack", capacity=[[9]] * 8, requirement=[[2]] * 8, assignment=range(8))
mr.solve(fleet, max_evaluations=2000)
assert "highspy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
