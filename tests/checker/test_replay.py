"""The replay has to refuse each kind of unsafe plan, or its approval means nothing."""

import numpy as np
import pytest

import machreassign as mr
from machreassign.checker.replay import plan_faults
from machreassign.model.waves import Move, Wave

ROOMY = {"capacity": [[10]] * 4, "requirement": [[1], [1]], "assignment": [0, 1]}
ONE_A_LOCATION = {"kind": "at_most", "members": [0, 1], "scope": "location", "limit": 1}


def faults(fields, waves, per_machine=None):
    instance = mr.Instance(**ROOMY | fields)
    goal = np.array(instance.assignment)
    for process, _, target in (move for wave in waves for move in wave):
        goal[process] = target
    built = [Wave(tuple(Move(*move, "move") for move in wave)) for wave in waves]
    return " ".join(plan_faults(instance, built, goal, per_machine))


@pytest.mark.parametrize(
    ("fields", "waves", "fault"),
    [
        ({"requirement": [[6], [6]]}, [[(0, 0, 1), (1, 1, 2)]], "above its capacity"),
        ({"service": [0, 0]}, [[(0, 0, 1)], [(1, 1, 2)]], "meet on a machine"),
        ({"service": [0, 0]}, [[(0, 0, 2), (1, 1, 3)]], "two processes of one service"),
        (
            {"service": [0, 0], "spread_min": 2, "location": [0, 1, 1, 2]},
            [[(0, 0, 2)], [(1, 1, 3)]],
            "loses its spread",
        ),
        (
            {"dependencies": [(0, 1)], "neighborhood": [0, 0, 1, 1]},
            [[(0, 0, 2), (1, 1, 3)]],
            "without service 1",
        ),
        (
            {"dependencies": [(0, 1)], "neighborhood": [0, 0, 1, 1]},
            [[(1, 1, 3)], [(0, 0, 2)]],
            "while another depends",
        ),
        ({}, [[(0, 3, 2)]], "cannot go from"),
        ({}, [[(0, 0, 2), (0, 0, 3)]], "a process moves twice"),
        ({}, [[(0, 0, 2)], [(0, 2, 3)]], "the step of process 0 is no move"),
        ({"assignment": [0, 0], "together": [0, 0]}, [[(0, 0, 2)]], "leaves process 1 behind"),
        ({"groups": [ONE_A_LOCATION], "location": [0, 1, 1, 2]}, [[(0, 0, 2)]], "gets worse"),
        (
            {"groups": [ONE_A_LOCATION], "location": [0, 1, 2, 3]},
            [[(0, 0, 2), (1, 1, 3)]],
            "has two processes that move",
        ),
        (
            {
                "groups": [ONE_A_LOCATION | {"strict": False, "enforced": True}],
                "location": [0, 0, 0, 1],
            },
            [[(0, 0, 2)]],
            "refuses a move",
        ),
    ],
)
def test_an_unsafe_wave_is_refused(fields, waves, fault):
    assert fault in faults(fields, waves)


def test_a_safe_order_passes_unless_a_machine_is_too_busy():
    assert faults({"requirement": [[6], [6]]}, [[(1, 1, 2)], [(0, 0, 1)]]) == ""
    assert "more than 1 moves" in faults({}, [[(0, 0, 1), (1, 1, 2)]], per_machine=1)


def test_a_plan_must_end_at_the_solution():
    assert list(plan_faults(mr.Instance(**ROOMY), [], np.array([1, 1]), None)) == [
        "The plan does not end at the solution."
    ]


def test_processes_that_stay_together_move_as_one():
    fields = {"assignment": [0, 0], "together": [0, 0], "service": [0, 0], "max_per_machine": 2}
    assert faults(fields, [[(0, 0, 2), (1, 0, 2)]], per_machine=1) == ""


def test_a_swap_between_full_machines_passes_as_a_restart_only():
    instance = mr.Instance(capacity=[[10]] * 2, requirement=[[6], [6]], assignment=[0, 1])

    def faults_as(kind):
        swap = Wave((Move(0, 0, 1, kind), Move(1, 1, 0, kind)))
        return list(plan_faults(instance, [swap], np.array([1, 0]), None))

    assert faults_as("restart") == []
    assert faults_as("move") == [
        "Wave 1: machine 1 is above its capacity.",
        "Wave 1: machine 0 is above its capacity.",
    ]
