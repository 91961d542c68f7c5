import multiprocessing
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from hypothesis import given

import machreassign as mr
from machreassign import _core
from support import PATIENCE, changed, instances, solved, wait_until


def test_the_worked_example_is_solved(example):
    result = solved(example)
    assert result.assignment.tolist() == [0, 2, 1]
    assert (result.initial_cost.total, result.cost.total, result.moved) == (4200, 2411, 2)
    assert result.gap == (2411 - result.lower_bound) / 2411
    assert [result.history[0][1], result.history[-1][1]] == [4200, 2411]
    assert result.stop_reason == "max_evaluations"
    assert "optimal" not in str(result)


@given(instances(valid=True))
def test_any_valid_instance_gets_a_valid_result_that_is_no_worse(instance):
    result = solved(instance, max_evaluations=20_000)
    assert result.lower_bound <= result.cost.total <= result.initial_cost.total


@given(instances(valid=True))
def test_every_vector_path_gives_the_same_assignment_at_every_width(instance):
    found = set()
    with pytest.MonkeyPatch.context() as patch:
        for path in _core.vector_paths():
            patch.setenv("MACHREASSIGN_VECTOR", path)
            result = solved(instance, max_evaluations=20_000)
            found.add((result.evaluations, *result.assignment))
    assert len(found) == 1


@pytest.mark.parametrize("threads", [1, 2, 3, 16])
def test_a_seed_reproduces_on_a_loaded_machine_and_on_every_path(loose, monkeypatch, threads):
    def run(seed):
        return tuple(
            solved(loose, max_evaluations=2_000_000, seed=seed, threads=threads).assignment
        )

    alone = run(5)
    monkeypatch.setenv("MACHREASSIGN_VECTOR", "baseline")
    with ThreadPoolExecutor(4) as pool:
        *same, other = pool.map(run, [5, 5, 5, 6])
    assert set(same) == {alone}
    assert other != alone


def test_a_run_ends_once_it_meets_the_bound(loose):
    free_moves = changed(
        loose,
        process_move_weight=0,
        service_move_weight=0,
        machine_move_weight=0,
        balance=[],
        transient=False,
    )
    result = solved(free_moves, max_evaluations=None, time_limit=PATIENCE)
    assert (result.stop_reason, result.gap) == ("optimal", 0)
    assert "optimal" in str(result)


def test_a_time_limit_is_named_as_the_reason(tight):
    assert solved(tight, max_evaluations=None, time_limit=0.2).stop_reason == "time_limit"
    assert solved(tight, max_evaluations=10**15, time_limit=0.2).stop_reason == "time_limit"
    assert solved(tight, max_evaluations=None, time_limit=0).moved == 0


@pytest.mark.parametrize("factor", [8, 100])
def test_the_same_problem_in_other_units_is_solved_as_well(loose, factor):
    weights = {
        name: getattr(loose, name) * factor
        for name in (
            "load_weight",
            "process_move_weight",
            "service_move_weight",
            "machine_move_weight",
        )
    }
    scaled = changed(loose, **weights, balance=loose.balance * [1, 1, 1, factor])
    plain, other = (solved(instance, max_evaluations=10_000_000) for instance in (loose, scaled))
    assert other.cost.total - other.lower_bound < 1.5 * factor * (
        plain.cost.total - plain.lower_bound
    )


def test_a_start_is_never_made_worse(tight):
    first = solved(tight, max_evaluations=5_000_000)
    for evaluations in (0, 1000, 500_000):
        assert (
            solved(tight, start=first.assignment, max_evaluations=evaluations, seed=9).cost.total
            <= first.cost.total
        )


def test_an_invalid_start_is_repaired_with_a_warning(example):
    with pytest.warns(UserWarning, match="the start needs repair"):
        assert solved(example, start=[3, 3, 0]).cost.total == 2411


@pytest.mark.parametrize(
    "changes",
    [
        {
            "requirement": [],
            "assignment": [],
            "service": [],
            "process_move_cost": [],
            "pinned": [],
            "restartable": [],
            "spread_min": [0, 0],
        },
        {"balance": []},
        {"spread_min": [2, 1, 0]},
        {"requirement": np.zeros((3, 2))},
        {
            "load_weight": 0,
            "balance": [],
            "process_move_weight": 0,
            "service_move_weight": 0,
            "machine_move_weight": 0,
        },
        {"safety_capacity": 1000},
        {"dependencies": [(0, 0), (1, 0), (1, 0)]},
        {"dependencies": [(0, 1), (1, 0)], "neighborhood": 0},
        {"location": [4_000_000_000, 4_000_000_000, 17, 99]},
        {"machine_move_cost": np.full((4, 4), 3) + 9 * np.eye(4)},
    ],
)
def test_an_odd_instance_gets_its_enumerated_optimum(example, changes):
    instance = changed(example, together=None, daemon=False, max_per_machine=1, **changes)
    verdicts = (
        mr.check(instance, list(assignment))
        for assignment in np.ndindex((4,) * len(instance.assignment))
    )
    assert solved(instance).cost.total == min(
        verdict.cost.total for verdict in verdicts if verdict.valid
    )


@pytest.mark.parametrize("shape", [(0, 0), (0, 2), (1, 2), (3, 0)])
def test_a_fleet_with_nothing_to_decide_is_solved(shape):
    processes = min(shape[0], 2)
    instance = mr.Instance(
        capacity=np.full(shape, 2),
        requirement=np.ones((processes, shape[1])),
        assignment=[0] * processes,
    )
    assert solved(instance, max_evaluations=None, time_limit=PATIENCE).stop_reason == "optimal"


def test_on_progress_can_stop_the_run(tight):
    calls = []
    result = mr.solve(
        tight, time_limit=PATIENCE, on_progress=lambda *call: calls.append(call) or len(calls) == 3
    )
    assert (result.stop_reason, len(calls)) == ("on_progress", 3)
    assert calls[0][0] < calls[2][0]
    assert calls[0][1] >= calls[2][1] >= result.cost.total


def test_an_exception_in_on_progress_stops_the_threads_and_reaches_the_caller(tight):
    threads = psutil.Process().num_threads()
    with pytest.raises(ZeroDivisionError):
        mr.solve(tight, time_limit=10 * PATIENCE, on_progress=lambda *_: 1 / 0)
    wait_until(lambda: psutil.Process().num_threads() <= threads)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_raises_interrupted_with_the_best_solution(tight, number):
    initial, handler = mr.check(tight, tight.assignment).cost.total, signal.getsignal(number)
    with pytest.raises(mr.Interrupted) as caught:
        mr.solve(
            tight,
            time_limit=PATIENCE,
            on_progress=lambda _, cost: cost < initial and signal.raise_signal(number),
        )
    result = caught.value.result
    assert result.stop_reason == "interrupted"
    assert mr.check(tight, result.assignment).cost.total == result.cost.total < initial
    assert signal.getsignal(number) == handler


@pytest.mark.parametrize("method", ["spawn", "fork"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_solve_works_in_multiprocessing(example, method):
    solved(example)
    with multiprocessing.get_context(method).Pool(2) as pool:
        calls = [
            pool.apply_async(mr.solve, [example], {"max_evaluations": 100_000}) for _ in range(2)
        ]
        assert [call.get(PATIENCE).cost.total for call in calls] == [2411, 2411]


def test_other_python_threads_run_during_a_search(tight):
    has_run = threading.Event()
    threading.Timer(0.1, has_run.set).start()
    assert (
        mr.solve(tight, time_limit=PATIENCE, on_progress=lambda *_: has_run.is_set()).stop_reason
        == "on_progress"
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("time_limit", -1),
        ("time_limit", float("nan")),
        ("time_limit", "3"),
        ("threads", 0),
        ("seed", -1),
        ("seed", 2**64),
        ("max_evaluations", 0.5),
        ("start", [0]),
        ("rules", {}),
        ("on_progress", 3),
        ("executor", "tcp://127.0.0.1:1"),
    ],
)
def test_a_wrong_option_is_named(example, name, value):
    with pytest.raises(mr.InputError, match=f"^{name}"):
        mr.solve(example, **{name: value})


def test_processes_that_need_each_other_move_together():
    instance = mr.Instance(
        capacity=[[40], [400]],
        safety_capacity=[[0], [400]],
        requirement=[[10]] * 4,
        assignment=[0] * 4,
        neighborhood=[0, 1],
        dependencies=[(0, 1), (1, 2), (2, 3), (3, 0)],
    )
    assert solved(instance).assignment.tolist() == [1] * 4


def test_a_short_run_on_a_large_tight_fleet_does_not_fall_back_to_the_original():
    result = solved(
        mr.generate(processes=20_000, machines=2000, tight=True), max_evaluations=10_000_000
    )
    assert result.cost.total < 0.9 * result.initial_cost.total


def test_amounts_in_a_unit_eight_times_finer_give_the_same_assignment(tight):
    names = [
        "capacity",
        "safety_capacity",
        "requirement",
        *(f"{kind}_move_weight" for kind in ("process", "service", "machine")),
    ]
    scaled = changed(tight, **{name: getattr(tight, name) * 8 for name in names})
    plain, other = (solved(instance, max_evaluations=3_000_000) for instance in (tight, scaled))
    assert other.assignment.tolist() == plain.assignment.tolist()
