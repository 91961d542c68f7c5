"""An operator's rules, and fleets that are broken to begin with."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import machreassign as mr
from support import FLEET, PATIENCE, changed, instances, solved

THREE = {"capacity": [[10]] * 3, "requirement": [[4], [4], [4]], "assignment": [0, 0, 1]}


def greedy_cost(instance, budget):
    state = mr.State(instance)
    moves = [
        [(process, machine)]
        for process, machine in np.ndindex(len(instance.assignment), len(instance.capacity))
    ]
    for _ in range(budget):
        state.apply(
            next(move for move in sorted(moves, key=state.delta) if state.is_feasible(move))
        )
    return state.cost.total


def test_cost_falls_with_the_budget_and_beats_greedy(tight):
    costs = [
        solved(tight, rules=mr.Rules(max_moves=budget), max_evaluations=10_000_000).cost.total
        for budget in (0, 2, 10, 30)
    ]
    assert costs == sorted(set(costs), reverse=True)
    assert costs[2] < greedy_cost(tight, 10)


def test_pinned_processes_stay_and_drained_machines_empty(loose):
    pinned = np.flatnonzero(loose.assignment != 3)[::2]
    result = solved(loose, rules=mr.Rules(pinned=pinned, drained=[3]), max_evaluations=3_000_000)
    assert (result.assignment[pinned] == loose.assignment[pinned]).all()
    assert 3 not in result.assignment
    assert result.cost.total < result.initial_cost.total


def test_a_drain_succeeds_with_no_move_to_spare(loose):
    needed = int((loose.assignment == 3).sum())
    assert (
        solved(
            loose, rules=mr.Rules(max_moves=needed, drained=[3]), max_evaluations=3_000_000
        ).moved
        == needed
    )


def test_a_process_that_needs_nothing_leaves_a_drained_machine_too():
    instance = mr.Instance(**THREE | {"requirement": [[0], [0], [4]]})
    assert 0 not in solved(instance, rules=mr.Rules(drained=[0])).assignment


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("capacity", {"assignment": [0, 0, 0]}),
        ("conflict", {"service": [0, 0, 1]}),
        ("spread", {"service": [0, 1, 0], "spread_min": [2, 0], "location": [0, 0, 1]}),
        ("dependency", {"dependencies": [(2, 0)], "neighborhood": [0, 1, 1]}),
    ],
)
def test_a_broken_original_is_repaired_with_one_move_and_a_warning(kind, changes):
    with pytest.warns(UserWarning, match=f"needs repair. {kind}"):
        assert solved(mr.Instance(**THREE | changes)).moved == 1


def test_a_fleet_broken_in_every_way_is_repaired(loose):
    scattered = np.random.default_rng(1).integers(0, len(loose.capacity), len(loose.assignment))
    broken = changed(
        loose,
        assignment=scattered,
        transient=False,
        dependencies=[(service, service + 1) for service in range(100, 200, 2)],
    )
    assert len({violation.kind for violation in mr.check(broken, scattered).violations}) == 4
    with pytest.warns(UserWarning, match="needs repair"):
        assert solved(broken, max_evaluations=5_000_000).moved < len(scattered) / 2


@given(instances(valid=True), st.data())
def test_any_valid_assignment_is_reached_again_from_a_broken_one(instance, data):
    """The first original shows that a repair exists."""
    places = st.integers(0, len(instance.capacity) - 1)
    broken = changed(
        instance, assignment=[data.draw(places) for _ in instance.assignment], transient=False
    )
    with warnings.catch_warnings(action="ignore"):
        result = solved(broken, max_evaluations=500_000)
    assert result.cost.total >= result.lower_bound


@pytest.mark.parametrize(
    ("changes", "rules", "cause"),
    [
        ({}, {"pinned": [0], "drained": [0]}, "Process 0 is pinned to machine 0, which is drained"),
        ({}, {"drained": [0], "max_moves": 1}, "takes 2 moves, but max_moves is 1"),
        ({}, {"drained": [0, 1]}, "need 12 of resource 0, but .* capacity of 10"),
        ({}, {"drained": [0, 1, 2]}, "Every machine is drained"),
        ({"requirement": [[11], [1], [1]]}, {}, "Process 0 is above the capacity of every machine"),
        ({"assignment": [0, 0, 0], "transient": True}, {}, "Machine 0 .* transient"),
        ({"assignment": [0, 0, 0], "pinned": True}, {}, "Machine 0 .* pinned processes alone"),
        ({"service": [0, 0, 0]}, {"drained": [2]}, "Service 0 has 3 processes"),
        ({"service": [0, 0, 1]}, {"pinned": [0, 1]}, "they are pinned to machine 0"),
        ({"spread_min": 2}, {}, "needs a spread of 2"),
        ({"spread_min": [0] * 4, "dependencies": [(0, 3)]}, {}, "service 3, which has no process"),
    ],
)
def test_what_is_plainly_impossible_is_said_without_a_search(changes, rules, cause):
    with pytest.raises(mr.InfeasibleError, match=f"no valid assignment exists.*{cause}"):
        mr.solve(mr.Instance(**THREE | changes), rules=mr.Rules(**rules), time_limit=10 * PATIENCE)


def test_a_failed_search_names_what_is_in_the_way():
    instance = mr.Instance(**THREE | {"requirement": [[6]] * 3, "assignment": [0, 1, 2]})
    with pytest.raises(mr.InfeasibleError, match=r"was found.*last trial: capacity"):
        solved(instance, rules=mr.Rules(drained=[2]))


def test_solving_again_from_an_applied_solution_moves_nothing():
    instance = mr.Instance.read_tables(FLEET)
    result = solved(instance, max_evaluations=2_000_000)
    assert result.moved > 0
    assert (
        solved(
            changed(instance, assignment=result.assignment), max_evaluations=2_000_000, seed=2
        ).moved
        == 0
    )


@pytest.mark.parametrize(
    "rules",
    [
        {"pinned": [3]},
        {"drained": ["node-1"]},
        {"pinned": "01"},
        {"max_moves": -1},
        {"drained": [True]},
    ],
)
def test_a_wrong_rule_is_named(example, rules):
    with pytest.raises(mr.InputError, match=f"^{next(iter(rules))}"):
        mr.check(example, [0, 3, 0], rules=mr.Rules(**rules))


@pytest.mark.filterwarnings("ignore:.*needs repair")
def test_a_repair_that_needs_more_moves_names_the_limit_and_the_fleets_own_load():
    instance = mr.Instance(
        capacity=[[10], [10]], requirement=[[6], [6], [4], [4]], assignment=[0, 0, 1, 1]
    )
    with pytest.raises(mr.InfeasibleError, match="at least 1 moves, but max_moves is 0"):
        solved(instance, rules=mr.Rules(max_moves=0))
    with pytest.raises(mr.InfeasibleError, match=r"max_moves = 1.*Machine 0 uses 12 "):
        solved(instance, rules=mr.Rules(max_moves=1))
    assert solved(instance, rules=mr.Rules(max_moves=2)).moved == 2
