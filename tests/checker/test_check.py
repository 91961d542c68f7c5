import pytest

import machreassign as mr
from support import changed


@pytest.mark.parametrize(
    ("assignment", "cost"),
    [
        ([0, 3, 0], mr.Cost(1700, 2500, 0, 0, 0)),
        ([0, 2, 0], mr.Cost(1500, 1700, 100, 10, 200)),
        ([0, 2, 1], mr.Cost(400, 1600, 101, 10, 300)),
    ],
)
def test_the_worked_example_has_its_costs(example, assignment, cost):
    assert mr.check(example, assignment) == mr.Verdict(True, cost, ())
    assert cost.total in (4200, 3510, 2411)


def test_every_violation_is_listed_with_its_numbers(example):
    violations = mr.check(example, [3, 3, 0]).violations
    assert {violation.kind: str(violation) for violation in violations} == {
        "capacity": "Machine 3 uses 22 of resource 0, above its capacity of 10.",
        "conflict": "Processes 0, 1 of service 0 share machine 3.",
        "spread": "Service 0 runs in 1 of the 2 locations that it needs.",
        "dependency": "Service 1 runs in neighborhood 0 without service 0, which it depends on.",
        "transient": "Machine 3 holds 22 of transient resource 0 during the moves, "
        "0 of it for processes that leave, above its capacity of 10.",
    }


def test_a_swap_can_break_the_transient_constraint_alone():
    instance = mr.Instance(
        capacity=[[10], [10]], requirement=[[8], [6]], assignment=[0, 1], transient=True
    )
    assert [violation.kind for violation in mr.check(instance, [1, 0]).violations] == [
        "transient"
    ] * 2


def test_a_process_that_stays_pays_the_diagonal(example):
    instance = changed(example, machine_move_cost=[[7, 0, 0, 0]] + [[0] * 4] * 3)
    assert mr.check(instance, [0, 3, 0]).cost.machine_move == 2 * 7 * 100


def test_rules_are_checked_under_their_own_names(example):
    verdict = mr.check(example, [0, 2, 1], rules=mr.Rules(max_moves=1, pinned=[2], drained=[0]))
    assert [violation.kind for violation in verdict.violations] == [
        "max_moves",
        "pinned",
        "drained",
    ]
    assert mr.check(example, [0, 2, 1], rules=mr.Rules(max_moves=2, pinned=[0], drained=[3])).valid
