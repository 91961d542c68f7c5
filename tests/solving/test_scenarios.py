"""Surviving the failure of several machines at once, or of a domain."""

import itertools

import numpy as np
import pytest

import machreassign as mr
from machreassign.checker.failover import failover_of, outcome
from machreassign.checker.failover.shelters import shelter_counts
from machreassign.checker.placement import Placement
from machreassign.solver import Scenario, outcomes_of, settled
from support import solved, with_groups

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def even_fleet(machines, each, size, zones=1, **more):
    """Each machine holds 100, and has `each` processes of one size. Zones are dealt in turn."""
    return mr.Instance(
        capacity=[[100]] * machines,
        requirement=[[size]] * (machines * each),
        assignment=np.arange(machines * each) % machines,
        location=np.arange(machines) % zones,
        **{"load_weight": 0, "goal": "pack"} | more,
    )


def today(instance):
    return mr.check(instance, instance.assignment)


def test_pack_keeps_two_machines_in_each_of_three_zones_and_proves_it():
    result = solved(even_fleet(9, 4, 10, zones=3, survive="location"))
    assert np.bincount(np.unique(result.assignment) % 3).tolist() == [2, 2, 2]
    assert result.survives
    assert "the failure of all machines of any one location: yes" in str(result)
    assert result.lower_bound >= 0.95 * result.cost.total


def test_a_stretched_cluster_that_needs_all_its_machines_keeps_them():
    result = solved(even_fleet(12, 9, 5, zones=2, survive="location"))
    assert (result.survives, result.moved) == (True, 0)


@pytest.mark.parametrize("failures", [1, 2, 3])
def test_pack_keeps_one_more_machine_for_each_failure(failures):
    result = solved(even_fleet(10, 3, 10, survive=failures))
    assert (result.survives, result.after.machines_in_use) == (True, 3 + failures)


def test_each_cluster_keeps_its_own_protection():
    allowed = {process: range(process % 2, 12, 2) for process in range(24)}
    by_cluster = dict.fromkeys(["m0", "m2", "m4", "m6", "m8", "m10"], 0) | {"*": 2}
    names = [f"m{machine}" for machine in range(12)]
    result = solved(even_fleet(12, 2, 10, allowed=allowed, machine_names=names, survive=by_cluster))
    assert np.bincount(np.unique(result.assignment) % 2).tolist() == [2, 4]
    assert result.survives


@pytest.mark.parametrize("goal", ["relieve", "even", "pack", "cost"])
def test_moves_mend_a_fleet_that_cannot_lose_a_zone(goal):
    """Without the first zone, the process of 60 finds no machine with that much free."""
    instance = mr.Instance(
        capacity=[[100]] * 6,
        requirement=[[60], [10]] + [[15]] * 12,
        assignment=[0, 1] + [2, 3, 4, 5] * 3,
        pinned=[True] + [False] * 13,
        survive=["a", "a", "b", "b", "c", "c"],
        load_weight=0,
        goal=goal,
    )
    assert not today(instance).survives
    assert solved(instance, max_evaluations=1_000_000).survives


def test_a_solution_may_not_give_up_one_failure_because_two_are_not_survived():
    instance = mr.Instance(
        capacity=[[100]] * 3,
        requirement=[[60]] + [[22]] * 4,
        assignment=[0, 1, 1, 1, 2],
        survive=2,
    )
    assert (today(instance).valid, today(instance).survives) == (True, False)
    (violation,) = mr.check(instance, [0, 1, 1, 2, 2]).violations
    assert violation.message.startswith("If 0 fails, some of its processes cannot restart")


def test_the_sentence_names_the_machines_that_fail_together():
    for survive, which in (("location", "the machines with location=0"), (2, r"\d, \d")):
        with pytest.warns(UserWarning, match=f"If {which} fail at once, some of their processes"):
            solved(even_fleet(6, 8, 10, zones=3, survive=survive))


def test_what_only_one_zone_could_hold_is_lost_with_it():
    instance = even_fleet(6, 1, 10, zones=3, allowed={0: [0, 3]}, survive="location")
    assert (today(instance).survives, today(instance).lost) == (True, {0: [0]})
    assert today(instance.replace(survive=1)).lost == {}


@pytest.mark.parametrize(
    ("rule", "survives", "lost"),
    [
        ({"kind": "at_most", "members": [0, 1, 2]}, True, [0, 1, 2]),
        ({"kind": "at_most", "members": [0, 1]}, True, []),
        ({"kind": "at_most", "members": [0, 1, 2], "enforced": False}, False, []),
        ({"kind": "skew", "members": range(6), "count_closed": True}, True, range(6)),
        ({"kind": "skew", "members": range(6)}, True, []),
    ],
)
def test_an_enforced_rule_may_bind_a_process_to_its_zone(rule, survives, lost):
    group = {"scope": "location", "limit": 1, "enforced": True} | rule
    verdict = today(even_fleet(6, 2, 10, zones=3, groups=[group], survive="location"))
    assert (verdict.survives, list(verdict.lost)) == (survives, list(lost))


def test_nothing_survives_the_failure_of_all_machines():
    assert today(even_fleet(2, 1, 10, survive=2)).survives is False
    assert today(even_fleet(4, 1, 10, survive="location")).survives is False


def test_a_failure_must_leave_the_quorum_and_enough_of_each_minimum():
    def survives(survive, **more):
        return today(even_fleet(5, 1, 10, zones=2, survive=survive, **more)).survives

    assert [survives(survive, quorum=3) for survive in (2, 3, "location")] == [True, False, False]
    storage = [{"machines": [0, 1, 2, 3], "count": 3, "to_survive": 4}]
    assert [survives(survive, minimums=storage) for survive in (1, 2)] == [True, False]


def test_billions_of_scenarios_are_shown_by_shelters_or_said_not_to_be_shown():
    assert today(even_fleet(400, 6, 10, survive=4)).survives
    # Each of the five empty machines could take a whole machine's load, but four need six shelters.
    full = even_fleet(400, 1, 100, survive=4)
    full = full.replace(requirement=[[100]] * 395 + [[0]] * 5)
    found = failover_of(Placement(full, full.assignment))
    assert (len(found.undecided), found.exposed_alone.size) == (400, 0)
    assert (today(full).survives, today(full).lost) == (False, {})


def test_shelters_that_share_a_machine_show_nothing():
    instance = even_fleet(4, 1, 10, survive=2)

    def counts(*targets):
        nowhere = [[target, -1, -1, -1] for target in targets]
        return shelter_counts(
            Placement(instance, instance.assignment),
            np.array(nowhere),
            must_restart=np.arange(4) == 0,
            remains=np.ones(4, bool),
            cluster_of=np.zeros(4, np.int64),
            component_of=np.zeros(4, np.int64),
        )[0]

    assert (counts(1, 2, 3), counts(1, 2, 0), counts(1, 2, 2)) == (3, 2, 0)


def test_a_scenario_that_the_core_leaves_out_is_not_survived(monkeypatch):
    instance = even_fleet(4, 1, 10, survive=2)
    ask = outcome._core.failover

    def without_the_last(*arguments):
        answer = ask(*arguments)
        wide = answer["wide"]
        wide.update(failed=wide["failed"][:-4], restarts=wide["restarts"][:-6])
        wide["is_hopeless"] = wide["is_hopeless"][:-1]
        return answer

    monkeypatch.setattr(outcome._core, "failover", without_the_last)
    assert not today(instance).survives


@pytest.mark.slow
def test_every_pair_of_a_fleet_that_shelters_show_to_survive_has_restarts():
    shown = 0
    for seed in range(60):
        instance = with_groups(even_fleet(18, 1, 20 + seed % 9, zones=2, survive=2), seed, 3)
        instance = instance.replace(availability="open", goal="even")
        if not today(instance).valid:
            continue
        placement = Placement(instance, instance.assignment)
        pairs = [Scenario(pair) for pair in itertools.combinations(range(18), 2)]
        failing = [each for each in outcomes_of(placement, pairs) if not each.is_survived]
        exposed = {machine for each in failing for machine in each.scenario.machines}
        assert exposed <= set(failover_of(placement).exposed), seed
        shown += today(instance).survives
    assert shown >= 10


def test_what_an_assignment_survives_is_told_whatever_it_asks_for():
    instance = even_fleet(6, 5, 10, zones=2).replace(location=[0, 0, 0, 0, 1, 1])
    placement = Placement(instance, instance.assignment)
    by_location = settled(placement, "location")
    assert failover_of(by_location).exposed.tolist() == [0, 1, 2, 3]
    assert [failover_of(settled(placement, count)).exposed.size for count in (3, 4)] == [0, 6]
    (after,) = outcomes_of(placement, [Scenario((4, 5))])
    assert after.is_survived
    assert set(after.assignment) <= {0, 1, 2, 3}


@pytest.mark.parametrize("fault", ["overload", "rule"])
def test_a_repair_excuses_the_loss_of_room_only_in_its_own_cluster(fault):
    """Each of two clusters has two processes, and the first is broken."""
    is_overloaded = fault == "overload"
    instance = mr.Instance(
        capacity=[[10]] * 5,
        requirement=[[6 if is_overloaded else 4]] * 2 + [[4]] * 2,
        assignment=[0, 0, 3, 4],
        allowed={0: [0, 1, 2], 1: [0, 1, 2], 2: [3, 4], 3: [3, 4]},
        groups=[] if is_overloaded else [{"kind": "at_most", "limit": 1, "members": [0, 1]}],
        goal="pack",
        survive=1,
    )
    assert mr.check(instance, [0, 1, 3, 4]).valid
    verdict = mr.check(instance, [0, 1, 3, 3])
    assert [violation.kind for violation in verdict.violations] == ["survive"]
