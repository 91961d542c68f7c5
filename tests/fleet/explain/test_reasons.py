"""A reason is true: with it lifted, the solver does better, and without its move, worse."""

import re

import numpy as np
import pytest

import machreassign as mr
from machreassign.checker import deficits_of
from machreassign.checker.placement import Placement
from machreassign.fleet.explain.kept import why_kept
from machreassign.fleet.explain.purposes import UNKNOWN, purposes
from machreassign.fleet.explain.what_if import WhatIf
from machreassign.model.rules import Limits
from support import fleet_with_every_rule, solved, with_groups

pytestmark = pytest.mark.filterwarnings("ignore:No room for a failure")
APART = {"rule": "db-apart", "kind": "at_most", "limit": 1, "members": [0, 1, 2]}
ZONES = {"rule": "wide", "kind": "at_least", "limit": 2, "members": [0, 2], "scope": list("xxyx")}
AVOIDS = {"rule": "quiet", "kind": "apart", "members": [0], "others": [1, 2, 3]}
GIVEN_AND_LIFTED = {
    "the rule db-apart needs 3 machines": ({"groups": [APART]}, {"groups": []}),
    "db-apart needs 3 machines, and one more after a failure": (
        {"groups": [APART], "survive": 1},
        {"survive": 0},
    ),
    "the rule wide needs 2 domains, and it is the last": ({"groups": [ZONES]}, {"groups": []}),
    "by the rule quiet": ({"groups": [AVOIDS]}, {"groups": []}),
    "the service 0 needs 4 machines": ({"service": 0}, {"max_per_machine": 4}),
    "it runs 1, held: pinned": ({"pinned": [True, True, False, False]}, {"pinned": False}),
    "0 may run on no other machine that stays": ({"allowed": {0: [0], 1: [1]}}, {"allowed": {}}),
    "3 machines must stay for the quorum": ({"quorum": 3}, {"quorum": 0}),
    "too little 0 within their headroom: 4 short of 8": (
        {"safety_capacity": 4},
        {"safety_capacity": 10},
    ),
    "too little 0 after a failure": (
        {"capacity": [[5]] * 4, "safety_capacity": 5, "survive": 1},
        {"survive": 0},
    ),
    "which has no restart after a failure": (
        {"requirement": [[9], [2], [2], [2]], "allowed": {0: [0, 1], 1: [1]}, "survive": 1},
        {"survive": 0},
    ),
}


def spread_out(**changes):
    fields = {"capacity": [[10]] * 4, "requirement": [[2]] * 4, "assignment": range(4)}
    return mr.Instance(**fields | {"goal": "pack", "safety_capacity": 10} | changes)


def solved_for_questions(instance, rules=None):
    result = solved(instance, rules=rules)
    limits = Limits.of(instance, rules)
    return result, WhatIf(instance, rules, Placement(limits.instance, result.assignment)), limits


def reasons(instance, rules=None):
    result, what_if, limits = solved_for_questions(instance, rules)
    causes = why_kept(what_if, limits)
    return result, {machine: [cause.clause for cause in own] for machine, own in causes.items()}


def mentions(reasons_by_machine, text):
    return any(text in clause for clauses in reasons_by_machine.values() for clause in clauses)


@pytest.mark.parametrize("reason", GIVEN_AND_LIFTED)
def test_lifting_what_keeps_a_machine_frees_one(reason):
    given, lifted = GIVEN_AND_LIFTED[reason]
    result, found = reasons(spread_out(**given))
    assert found.keys() == {*result.assignment.tolist(), *result.spare}
    assert mentions(found, reason), found
    better, left = reasons(spread_out(**given | lifted))
    assert better.after.running_cost < result.after.running_cost
    assert not mentions(left, reason)


def test_lifting_the_limit_on_moves_frees_a_machine():
    result, found = reasons(spread_out(), mr.Rules(max_moves=1))
    clause = "emptying it takes 1 more move; the limit leaves 0"
    assert sum(clause in clauses for clauses in found.values()) >= 2
    assert solved(spread_out()).after.running_cost < result.after.running_cost


def reasons_of(instance, assignment, rules=None):
    limits = Limits.of(instance, rules)
    what_if = WhatIf(instance, rules, Placement(limits.instance, np.array(assignment)))
    return {machine: own[0].clause for machine, own in why_kept(what_if, limits).items()}


def test_a_move_that_could_be_taken_back_is_no_proof_of_the_limit_on_moves():
    instance = spread_out(requirement=[[1]] * 8, assignment=[0, 0, 1, 1, 2, 2, 3, 3])
    found = reasons_of(instance, [0, 0, 1, 1, 2, 2, 2, 3], mr.Rules(max_moves=2))
    assert found[0].startswith("no way was found within the limit on moves: it takes 2 moves")
    found = reasons_of(instance, instance.assignment, mr.Rules(max_moves=1))
    assert found[0] == "emptying it takes 2 moves; the limit leaves 1"


def test_the_headroom_is_not_blamed_where_the_capacity_is_too_small():
    instance = spread_out(requirement=[[8]] * 4, safety_capacity=9)
    clause = "without it, the other machines have too little 0: 2 short of 32"
    assert set(reasons_of(instance, range(4)).values()) == {clause}


def test_a_spare_is_said_to_be_needed_only_as_the_processes_are_placed():
    instance = spread_out(requirement=[[6]] * 3, assignment=range(3), survive=1)
    found = reasons_of(instance, instance.assignment)
    assert "with the processes placed as they are, no way was found" in found[3]


def test_every_machine_of_a_large_tight_fleet_is_given_its_figures():
    count = 100
    instance = spread_out(
        capacity=[[100]] * count,
        safety_capacity=100,
        requirement=[[95]] * count,
        assignment=range(count),
    )
    found = reasons_of(instance, range(count))
    assert len(found) == count
    assert all(clause.endswith("would need 96.0% of all their 0") for clause in found.values())


def test_a_machine_that_is_not_emptied_on_trial_is_given_the_nearest_limit(monkeypatch):
    monkeypatch.setattr("machreassign.fleet.explain.kept.MOST_TRIED_PLACES", 4)
    found = reasons_of(spread_out(), range(4))
    assert found[0] == "its processes fit elsewhere, so a longer search may free it"
    assert found[1].endswith("nor a limit that forbids that: the others would need 27% of their 0")


def test_a_process_that_fits_nowhere_else_is_named_with_what_it_needs():
    found = reasons_of(spread_out(requirement=[[6]] * 4), range(4))
    assert "fit 0 elsewhere: it needs 6 of 0, and that much was not left on 3 of the 3" in found[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(60))
def test_a_machine_with_a_reason_cannot_go_while_the_others_stay(seed):
    instance = fleet_with_every_rule(3 * seed + 2, machines=4)[0].replace(availability="open")
    instance = with_groups(instance, seed, 2).replace(survive=seed % 2, availability="open")
    if not mr.check(instance, instance.assignment).valid:
        instance = instance.replace(groups=[], allowed={}, together=None, max_per_machine="any")
        instance = instance.replace(
            capacity=instance.capacity * 3, spread_min=0 * instance.spread_min, dependencies=[]
        )
    result, found = reasons(instance)
    verdict = mr.check(instance, result.assignment)
    assert all(found.values())
    for machine, (reason, *_) in found.items():
        if not re.search("no way was found|kept off|fit elsewhere|save nothing", reason):
            closed = [machine, *(set(range(4)) - found.keys())]
            try:
                other = mr.check(
                    instance, solved(instance, rules=mr.Rules(drained=closed)).assignment
                )
            except mr.InfeasibleError:
                continue
            is_worse = (deficits_of(other), other.cost.load) > (
                deficits_of(verdict),
                verdict.cost.load,
            )
            assert is_worse or not other.valid or set(other.spare) & set(closed), reason


PURPOSES = {
    "frees 1": (spread_out(running_cost=[1, 2, 2, 2]), None),
    "empties 0, which is to be drained": (spread_out(goal="relieve"), mr.Rules(drained=[0])),
    "starts it, as it had no machine": (spread_out(goal="relieve", assignment=[-1, 1, 2, 3]), None),
    "it may not run on 0": (spread_out(goal="relieve", allowed={0: [1]}), None),
    "evens out 0": (spread_out(goal="even", assignment=[0] * 4), None),
    "relieves the 0 of 0": (
        spread_out(goal="relieve", assignment=[0] * 4, safety_capacity=6, load_weight=9),
        None,
    ),
    "mends the rule db-apart": (
        spread_out(goal="relieve", assignment=[0, 0, 1, 2], groups=[APART | {"strict": False}]),
        None,
    ),
    "makes room on 1 for others": (
        spread_out(goal="relieve", requirement=[[9], [2], [2], [2]], allowed={0: [1]}),
        None,
    ),
    "makes room for a failure": (
        spread_out(goal="relieve", requirement=[[9], [2], [2], [2]], survive=1),
        None,
    ),
}


@pytest.mark.filterwarnings("ignore:the original assignment needs repair")
@pytest.mark.parametrize("purpose", PURPOSES)
def test_taking_a_move_back_harms_its_purpose(purpose):
    instance, rules = PURPOSES[purpose]
    result, what_if, _ = solved_for_questions(instance, rules)
    verdict = mr.check(instance, result.assignment, rules=rules)
    found = purposes(what_if, verdict)
    assert purpose in found.values()
    assert UNKNOWN not in found.values()
    assert sorted(found) == np.flatnonzero(result.assignment != instance.assignment).tolist()
    for process in found:
        undone = result.assignment.copy()
        undone[process] = instance.assignment[process]
        other = mr.check(instance, undone, rules=rules)
        is_worse = (deficits_of(other), other.cost.total) > (
            deficits_of(verdict),
            verdict.cost.total,
        )
        assert is_worse or not other.valid


def test_a_service_is_not_taken_for_a_rule_that_has_its_sentence_as_a_name():
    rule = {"rule": "the limit of the service 0", "kind": "at_most", "limit": 1, "members": [0, 2]}
    instance = spread_out(
        goal="relieve",
        service=[0, 0, 1, 2],
        assignment=[0, 1, 0, 3],
        groups=[rule | {"strict": False}],
    )
    solution = np.array([2, 0, 0, 3])
    what_if = WhatIf(instance, None, Placement(instance, solution))
    assert purposes(what_if, mr.check(instance, solution))[0] == "keeps the limit of the service 0"


def test_a_needless_move_is_given_no_purpose():
    instance = spread_out(goal="relieve")
    solution = np.array([1, 1, 2, 3])
    what_if = WhatIf(instance, None, Placement(instance, solution))
    assert purposes(what_if, mr.check(instance, solution)) == {0: UNKNOWN}


def test_a_stranded_process_keeps_only_the_machines_that_could_hold_it():
    _, found = reasons(spread_out(**GIVEN_AND_LIFTED["which has no restart after a failure"][0]))
    blamed = {machine for machine, own in found.items() if "no restart" in " ".join(own)}
    assert blamed == {0, 1}
