"""Hearing of a run while it goes on, stopping it, and its trace."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import pytest

import machreassign as mr
from support import PATIENCE, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ENDLESSLY = {"time_limit": PATIENCE, "threads": 1}


@pytest.fixture(scope="module")
def fleet():
    return mr.generate(processes=300, machines=20, tight=True)


@pytest.fixture(scope="module")
def beyond_repair():
    """The room adds up, but no machine takes three."""
    return mr.Instance(
        capacity=[[29]] * 12, requirement=[[10]] * 25, assignment=[*range(12), *range(12), 0]
    )


def set_event():
    event = threading.Event()
    event.set()
    return event


def test_each_solution_that_is_passed_on_is_valid_and_better(fleet):
    seen = []
    result = solved(fleet, max_evaluations=2_000_000, threads=1, on_solution=seen.append)
    costs = [result.initial_cost.total, *(each.cost.total for each in seen)]
    assert all(earlier > later for earlier, later in pairwise(costs))
    assert all(mr.check(fleet, each.assignment).cost == each.cost for each in seen)
    assert costs[-1] == result.cost.total
    assert result.cost == solved(fleet, max_evaluations=2_000_000, threads=1).cost


def test_on_solution_stops_the_run(fleet):
    seen = []
    result = mr.solve(fleet, on_solution=lambda each: not seen.append(each), **ENDLESSLY)
    assert (result.stop_reason, [each.stop_reason for each in seen]) == ("on_solution", ["running"])
    assert result.cost.total <= seen[0].cost.total
    assert "The search goes on" in str(seen[0])


@pytest.mark.parametrize("is_race", [False, True])
def test_an_event_stops_the_run_from_another_thread(fleet, is_race):
    stop = threading.Event()
    threading.Timer(0.05, stop.set).start()
    with ThreadPoolExecutor(1) as pool:
        result = mr.solve(fleet, stop=stop, executor=pool if is_race else None, **ENDLESSLY)
    assert result.stop_reason == "stop"
    assert mr.check(fleet, result.assignment)


def test_an_event_that_is_set_already_leaves_the_start_as_it_is(fleet, beyond_repair):
    result = mr.solve(fleet, stop=set_event())
    assert (result.stop_reason, result.evaluations, result.moved) == ("stop", 0, 0)
    with pytest.raises(mr.InfeasibleError, match="before the run was stopped"):
        mr.solve(beyond_repair, stop=set_event())


def test_a_summary_says_that_a_stop_came_before_any_gain(fleet):
    fleet = fleet.replace(
        machine_names=[f"m{number}" for number in range(20)],
        process_names=[f"p{number}" for number in range(300)],
    )
    assert "stopped before it found anything better" in str(mr.solve(fleet, stop=set_event()))


def test_a_repair_reports_progress_and_can_be_stopped(beyond_repair):
    stop = threading.Event()
    costs = []

    def note_and_stop(_, cost):
        costs.append(cost)
        stop.set()

    with pytest.raises(mr.InfeasibleError, match="before the run was stopped"):
        mr.solve(beyond_repair, on_progress=note_and_stop, stop=stop, **ENDLESSLY)
    assert costs == [2**63 - 1]
    with pytest.raises(mr.InfeasibleError, match="before the run was stopped"):
        mr.solve(beyond_repair, on_progress=lambda *_: True, **ENDLESSLY)


@pytest.mark.parametrize(
    "wrong", [{"stop": True}, {"stop": threading.Event}, {"on_solution": "print"}]
)
def test_a_wrong_watcher_is_refused_by_its_name(fleet, wrong):
    with pytest.raises(mr.InputError, match=f"^{min(wrong)}: expected"):
        mr.solve(fleet, **wrong)


def test_the_trace_leads_from_the_original_to_the_result():
    result = solved(mr.generate(processes=1000, machines=50), max_evaluations=1_000_000, threads=1)
    seconds, evaluations, costs = map(list, zip(*result.trace, strict=True))
    assert len(costs) > 5
    assert (seconds, evaluations) == (sorted(seconds), sorted(evaluations))
    assert costs == sorted(costs, reverse=True)
    assert result.trace[0][1:] == (0, result.initial_cost.total)
    assert result.trace[-1] == (result.seconds, result.evaluations, result.cost.total)
    assert [cost for _, cost in result.history] == list(dict.fromkeys(costs))


def test_a_result_has_what_repeats_its_run_and_pickles_with_its_bound(fleet):
    result = mr.solve(fleet, max_evaluations=50_000)
    stored = pickle.loads(pickle.dumps(result))
    again = mr.solve(fleet, max_evaluations=50_000, seed=stored.seed, threads=stored.threads)
    assert again.assignment.tolist() == result.assignment.tolist()
    assert (stored.version, stored.trace) == (mr.__version__, result.trace)
    assert (stored.lower_bound, stored.stop_reason) == (again.lower_bound, "max_evaluations")
    assert stored.lower_bound > 0


def test_the_shortest_limit_still_searches(fleet):
    result = mr.solve(fleet, time_limit=1e-6)
    assert (result.evaluations > 0, result.stop_reason) == (True, "time_limit")
    assert mr.solve(fleet, time_limit=0).evaluations == 0
