"""Surviving failures on tiny fleets, against trying every restart of every assignment."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest

import machreassign as mr
from machreassign.bounds.covering import needs_evidence
from machreassign.checker import deficits_of
from machreassign.checker.arrays import pair
from machreassign.checker.failover import failover_of, outcomes_of
from machreassign.checker.failover.restart_table import Restarts
from machreassign.checker.failover.restarts import refused_scenarios
from machreassign.checker.groups import memberships_of
from machreassign.checker.placement import Placement
from machreassign.checker.proofs import METHODS, by_needs
from machreassign.model.derived import homes_of, protections_of
from machreassign.model.rules import Limits
from machreassign.model.scenarios import scenarios_of
from machreassign.solving import search
from support import fleet_with_every_rule, random_minimums, solved, with_groups

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def valid_fleet(seed, machines=4):
    """The original is valid, and the fleet has every kind of rule."""
    for attempt in itertools.count(1000 * seed):
        instance, _ = fleet_with_every_rule(attempt, machines=machines, processes=6)
        instance = with_groups(instance, attempt, 2).with_goal("even").replace(live=False)
        instance = instance.replace(
            assignment=homes_of(instance), daemon=instance.daemon & (homes_of(instance) >= 0)
        )
        if mr.check(instance, instance.assignment) and (instance.assignment >= 0).sum() > 3:
            return instance.replace(survive=1)
    raise AssertionError


def with_restart_traits(instance, seed):
    """Some processes are not restartable, and perhaps a resource limits no restart."""
    random = np.random.default_rng(seed)
    return instance.replace(
        restartable=random.random(len(instance.assignment)) < 0.7,
        limits_restarts=random.random(len(instance.transient)) < 0.7,
    )


def restarts_hold(instance, failed, assignment):
    """The failed machines take nothing, and what does not restart counts as staying there."""
    groups = [group for group in instance.groups if group.strict or group.enforced]
    after = instance.replace(survive=0, pinned=False, transient=False, groups=groups)
    after = after.replace(
        requirement=instance.requirement * instance.limits_restarts,
        together=np.where(instance.restartable | instance.daemon, instance.together, -1),
    )
    left = np.flatnonzero(np.isin(assignment, failed))

    def as_it_counts(group):
        if group.kind != "skew":
            return group
        roles = memberships_of(after)
        row = roles.domains.table[roles.domains.row_of[after.groups.index(group)], :-1]
        remaining = set(np.delete(row, failed)) - {-1}
        with_members = {row[assignment[member]] for member in set(left) & set(group.members)}
        may_drop = remaining and not group.count_closed
        has_leaver = any(assignment[each] != instance.assignment[each] for each in group.members)
        counted = remaining | with_members if may_drop and has_leaver else set(row)
        among = np.flatnonzero(np.isin(row, list(counted - {-1}))).tolist()
        return dataclasses.replace(group, among=tuple(among), count_closed=True)

    after = after.replace(groups=[as_it_counts(group) for group in after.groups])
    if any(violation.kind != "rule" for violation in mr.check(after, assignment).violations):
        return False
    if not groups:
        return True
    roles = memberships_of(after)
    shortfall, by_moves = roles.measure(assignment, assignment != instance.assignment)
    return not (shortfall * roles.is_strict + by_moves * roles.is_enforced).any()


def every_restart(instance, failed, excused):
    leavers = np.flatnonzero(np.isin(instance.assignment, failed) & ~instance.daemon)
    leavers = np.setdiff1d(leavers, excused)
    others = [machine for machine in range(len(instance.capacity)) if machine not in failed]
    for places in itertools.product(others, repeat=len(leavers)):
        assignment = instance.assignment.copy()
        assignment[leavers] = places
        yield assignment


@pytest.mark.parametrize("seed", range(60))
def test_the_checker_accepts_exactly_the_restarts_that_hold_and_the_core_finds_one(seed):
    instance = valid_fleet(seed)
    if seed >= 40:
        instance = with_restart_traits(instance, seed)
    placement = Placement(instance, instance.assignment)
    found, exposed = failover_of(placement), []
    for failed in np.flatnonzero(placement.in_use):
        outcomes = []
        for assignment in every_restart(instance, [failed], found.excused):
            target = np.where(assignment != instance.assignment, assignment, -1)
            outcomes.append(restarts_hold(instance, [failed], assignment))
            restarts = Restarts.of_single_failures(placement, target)
            refused = refused_scenarios(placement, restarts, np.ones(len(instance.capacity), bool))
            assert refused.tolist() == [failed] * (not outcomes[-1])
        exposed += [failed] * (not any(outcomes))
    assert found.exposed.tolist() == exposed
    assert not found.undecided.size
    lost = np.flatnonzero(placement.works & ~instance.restartable)
    assert found.unrestartable.tolist() == lost.tolist()


WIDE = [2, 3, ["x", "x", "y", "y", ""], ["x", "y", "x", "x", "y"]]


@pytest.mark.parametrize("seed", range(24))
def test_the_same_holds_where_several_machines_fail(seed):
    instance = valid_fleet(seed, machines=5).replace(survive=WIDE[seed % len(WIDE)])
    instance = instance.replace(capacity=instance.capacity * (1 + seed % 3))
    if seed >= 16:
        instance = with_restart_traits(instance, seed)
    placement = Placement(instance, instance.assignment)
    scenarios = list(scenarios_of(protections_of(instance)[0]))
    exposed = set()
    for outcome in outcomes_of(placement, scenarios):
        failed = list(outcome.scenario.machines)
        verdicts = []
        for assignment in every_restart(instance, failed, outcome.lost):
            moved = np.flatnonzero(assignment != instance.assignment)
            restarts = Restarts(pair(0, np.array(failed)), 0 * moved, moved, assignment[moved])
            verdicts.append(not refused_scenarios(placement, restarts, np.ones(5, bool)).size)
            # The reference is slow, and one way that holds settles the scenario.
            if sum(verdicts) <= 1 and (verdicts[-1] or len(verdicts) < 8):
                assert verdicts[-1] == restarts_hold(instance, failed, assignment)
        assert (outcome.is_survived, outcome.is_undecided) == (any(verdicts), False)
        exposed.update([] if outcome.is_survived else failed)
    found = failover_of(placement)
    if not found.component.any():
        assert set(found.exposed) == exposed & set(np.flatnonzero(placement.in_use))
    assert bool(found.exposed.size) == bool(exposed)


def plain_fleet(seed, survive=1):
    random = np.random.default_rng(seed)
    while True:
        instance = mr.Instance(
            capacity=random.integers(12, 25, (5, 2)) * (1 if survive == 1 else 2),
            requirement=random.integers(1, 10, (6, 2)),
            assignment=random.permutation(6) % 5,
            service=[0, 0, 1, 2, 3, 4],
            running_cost=random.integers(1, 5, 5),
            load_weight=0,
            goal="pack",
            survive=survive,
        )
        if mr.check(instance, instance.assignment).survives:
            return instance


def cheapest_by_brute_force(instance):
    def fits(rows):
        usage = np.eye(5, dtype=int)[rows].transpose(0, 2, 1) @ instance.requirement
        return (usage <= instance.capacity).all(axis=(1, 2)) & (rows[:, 0] != rows[:, 1])

    scenarios = [each.machines for each in scenarios_of(protections_of(instance)[0])]
    rows = np.array(list(itertools.product(range(5), repeat=6)))
    rows = rows[fits(rows)]
    in_use = (rows[:, :, None] == np.arange(5)).any(axis=1)

    @functools.cache
    def states_after(machines, failed):
        """The machines of the processes, in every state that uses only those that are left."""
        is_left = np.array(machines) & ~np.isin(range(5), failed)
        return rows[~(in_use & ~is_left).any(axis=1)]

    def survives(row, machines, failed):
        stays = [process for process, machine in enumerate(row) if machine not in failed]
        return (states_after(machines, failed)[:, stays] == row[stays]).all(axis=1).any()

    for at in np.argsort(in_use @ instance.running_cost):
        machines = tuple(in_use[at].tolist())
        if all(survives(rows[at], machines, failed) for failed in reversed(scenarios)):
            return in_use[at] @ instance.running_cost
    raise AssertionError


@pytest.mark.parametrize(("survive", "count"), [(1, 30), (WIDE[0], 10), (WIDE[2], 10)])
def test_pack_matches_exhaustive_search_and_mostly_does_without_enumeration(
    survive, count, monkeypatch
):
    def outcome(instance, evaluations):
        result = solved(instance, max_evaluations=evaluations)
        assert result.survives
        return result.after.running_cost

    fleets = [plain_fleet(seed, survive) for seed in range(count)]
    least = [cheapest_by_brute_force(instance) for instance in fleets]
    assert [outcome(instance, 4_000_000) for instance in fleets] == least
    monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
    found = [outcome(instance, 1_000_000) for instance in fleets]
    assert sum(np.equal(found, least)) >= 0.8 * len(fleets)


@pytest.mark.parametrize("seed", range(130))
def test_the_enumeration_and_the_bounds_agree_with_the_checker(seed, monkeypatch):
    instance, rules = fleet_with_every_rule(seed, machines=4, processes=4)
    instance = with_groups(instance, seed, seed % 3).replace(survive=1, quorum=2 * (seed % 5 == 0))
    instance = instance.with_goal("pack") if seed % 2 else instance
    if seed >= 60:
        minimums = random_minimums(np.random.default_rng(seed), machines=4, count=seed % 3)
        instance = with_restart_traits(instance, seed).replace(minimums=minimums)
    if seed >= 90:
        by_cluster = {0: 2, 1: 2, "*": seed % 3}
        survive = [2, ["x", "x", "y", "y"], ["x", "", "x", "y"], by_cluster][seed // 2 % 4]
        instance = instance.replace(survive=survive, capacity=2 * instance.capacity)
    places = [list(range(4)) + [-1] * bool(home < 0) for home in homes_of(instance)]
    verdicts = [
        mr.check(instance, assignment, rules=rules) for assignment in itertools.product(*places)
    ]
    ranks = [(*deficits_of(verdict), verdict.cost.total) for verdict in verdicts if verdict.valid]
    if not ranks:
        with pytest.raises(mr.InfeasibleError):
            solved(instance, rules=rules)
        return
    verdict = mr.check(instance, solved(instance, rules=rules).assignment, rules=rules)
    assert (*deficits_of(verdict), verdict.cost.total) == min(ranks)
    limits = Limits.of(instance, rules)
    for most in (2**16, 0) if instance.goal == "pack" else ():
        monkeypatch.setattr(by_needs, "MOST_CHOICES", most)
        assert METHODS["needs"](limits, needs_evidence(limits)) <= min(rank[-1] for rank in ranks)


@pytest.mark.parametrize("seed", range(70))
def test_a_larger_fleet_never_loses_what_it_had(seed):
    instance, rules = fleet_with_every_rule(seed, machines=12, processes=30)
    instance = with_groups(instance, seed, seed % 5).replace(survive=1)
    if seed >= 40:
        survive = [2, "location"][seed % 2]
        instance = instance.replace(survive=survive, capacity=2 * instance.capacity)
    original = mr.check(instance, homes_of(instance), rules=rules)
    try:
        result = solved(instance, rules=rules, max_evaluations=300_000)
    except mr.InfeasibleError:
        assert not original.valid
        return
    verdict = mr.check(instance, result.assignment, rules=rules)
    assert verdict.valid
    assert not original.valid or deficits_of(verdict) <= deficits_of(original)


@pytest.mark.parametrize("free", [3, 4])
def test_a_few_free_processes_in_a_larger_fleet_keep_to_the_budget(free):
    """No machine has room for a second large process, so every assignment strands some."""
    instance = mr.Instance(
        capacity=[[30]] * 20,
        requirement=[[1]] * 4 + [[16]] * 20 + [[1]] * 200,
        assignment=np.arange(224) % 20,
        pinned=np.arange(224) >= free,
        survive=1,
    )
    budget = 50_000
    assert solved(instance, max_evaluations=budget).evaluations < 2 * budget
