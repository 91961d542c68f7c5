"""Searching a part of a solution."""

import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import machreassign as mr
from machreassign.checker import deficits_of
from machreassign.solving import search
from support import fleet_with_every_rule, named, said, solved, with_groups

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BRIEFLY = {"max_evaluations": 20_000, "threads": 1}


def crowded(**changes):
    """Four processes on the first of three machines, each of which is safe with two."""
    fields = {"capacity": [[4]] * 3, "safety_capacity": [[2]] * 3, "requirement": [[1]] * 4}
    return mr.Instance(**fields | {"assignment": [0] * 4, "load_weight": 100} | changes)


def rank(verdict):
    return *deficits_of(verdict), verdict.cost.total


def best_rank_of_part(instance, rules, start, free):
    ranks = []
    for machines in itertools.product(range(-1, len(instance.capacity)), repeat=len(free)):
        assignment = start.copy()
        assignment[free] = machines
        if verdict := mr.check(instance, assignment, rules=rules):
            ranks.append(rank(verdict))
    return min(ranks)


@pytest.mark.parametrize("is_enumerated", [True, False])
@pytest.mark.parametrize("seed", range(60))
def test_only_the_free_differ_from_the_start_under_every_rule(seed, is_enumerated, monkeypatch):
    instance, rules = fleet_with_every_rule(seed, machines=4, processes=6)
    instance = instance.replace(survive=int(seed % 5 == 0))
    if seed % 2:
        instance = with_groups(instance, seed)
    random = np.random.default_rng(seed)
    starts = (
        np.where(random.random(6) < 0.4, random.integers(0, 4, 6), instance.assignment)
        for _ in range(30)
    )
    start = next((start for start in starts if mr.check(instance, start, rules=rules)), None)
    if start is None:
        start = instance.assignment.copy()
    free = random.choice(6, 2, replace=False)
    monkeypatch.setattr(search, "MOST_ENUMERATED", search.MOST_ENUMERATED * is_enumerated)
    before = mr.check(instance, start, rules=rules)
    try:
        result = solved(instance, start=start, free=free, rules=rules, **BRIEFLY)
    except mr.InfeasibleError:
        assert not before
        return
    assert result.stop_reason != "exhausted"
    if before:
        after = rank(mr.check(instance, result.assignment, rules=rules))
        assert (np.delete(result.assignment, free) == np.delete(start, free)).all()
        assert after <= rank(before)
        assert not is_enumerated or after == best_rank_of_part(instance, rules, start, free)


@pytest.mark.parametrize("goal", ["relieve", "even", "pack"])
@pytest.mark.parametrize(
    "rules", [mr.Rules(), mr.Rules(max_moves=25), mr.Rules(live=True), mr.Rules(survive=1)]
)
def test_a_part_of_a_larger_fleet_is_searched_from_a_result(goal, rules):
    instance = mr.generate(processes=200, machines=16, goal=goal)
    first = solved(instance, rules=rules, max_evaluations=3000, threads=1)
    is_free = np.arange(len(instance.assignment)) % 3 == 0
    second = solved(instance, start=first, free=is_free, rules=rules, **BRIEFLY)
    assert (second.assignment == first.assignment)[~is_free].all()
    ranks = [rank(mr.check(instance, each.assignment, rules=rules)) for each in (second, first)]
    assert ranks == sorted(ranks)
    assert second.moved == (second.assignment != instance.assignment).sum()


@pytest.mark.parametrize(
    "free", [[1], ["p1"], {1}, range(1, 2), [False, True, False, False], np.arange(4) == 1]
)
def test_free_takes_indices_names_and_masks(free):
    result = solved(named(crowded()), free=free, **BRIEFLY)
    assert np.flatnonzero(result.assignment).tolist() == [1]


@pytest.mark.parametrize("free", [[4], ["nobody"], [True, False], 1, "p1", [0.5]])
def test_a_wrong_free_is_refused_by_its_name(free):
    with pytest.raises(mr.InputError, match=r"^free"):
        mr.solve(named(crowded()), free=free)


def test_the_optimum_of_a_part_is_not_called_that_of_the_whole():
    whole = solved(crowded(), **BRIEFLY)
    part = solved(crowded(), free=[0], **BRIEFLY)
    assert part.lower_bound <= whole.cost.total < part.cost.total
    assert (part.stop_reason, part.gap > 0) == ("settled", True)


def test_a_better_original_does_not_replace_the_fixed_part_of_the_start():
    instance = crowded(assignment=[0, 0, 1, 1])
    result = solved(instance, start=[2, 0, 1, 2], free=[3], **BRIEFLY)
    assert (result.assignment.tolist(), result.moved) == ([2, 0, 1, 1], 1)
    assert solved(instance, start=[2, 0, 1, 2], free=[]).assignment.tolist() == [2, 0, 1, 2]


def test_a_waiting_process_is_placed_only_if_it_is_free():
    instance = crowded(assignment=[0, 1, -1, -1])
    with pytest.warns(UserWarning, match="3: not among the free ones"):
        first = mr.solve(instance, free=[2], **BRIEFLY)
    assert (first.unplaced, first.stop_reason) == ((3,), "settled")
    with warnings.catch_warnings(action="error"):
        second = mr.solve(instance, start=first, free=[3], **BRIEFLY)
    assert (second.unplaced, second.assignment[2]) == ((), first.assignment[2])


def test_a_result_that_new_rules_forbid_is_repaired_within_the_part():
    instance = crowded()
    first = solved(instance, start=[0, 0, 1, 1], free=[])
    rules = mr.Rules(drained=[1])
    assert solved(instance, start=first, free=[2, 3], rules=rules).assignment.tolist() == [
        0,
        0,
        2,
        2,
    ]
    with pytest.raises(mr.InfeasibleError, match=r"may not be: 3\. Add them to free"):
        mr.solve(instance, start=first, free=[2], rules=rules)


@pytest.mark.parametrize(
    ("start", "rules", "message"),
    [
        ([0, 0, 0, -1], None, "without a machine: 3"),
        ([0, 0, 0, 1], mr.Rules(pinned=[3]), "are pinned: 3"),
        ([0, 0, 1, 1], mr.Rules(max_moves=1), "moves 2 of the others"),
    ],
)
def test_a_fault_of_the_start_outside_the_part_is_named(start, rules, message):
    with pytest.raises(mr.InfeasibleError, match=message):
        mr.solve(crowded(), start=start, free=[0], rules=rules)


def test_a_part_that_cannot_mend_an_overload_says_so():
    instance = crowded(capacity=[[4], [1], [4]], safety_capacity=None)
    with pytest.raises(mr.InfeasibleError, match="only the free processes"):
        mr.solve(instance, start=[0, 0, 1, 1], free=[0], **BRIEFLY)


def test_the_workers_of_a_race_keep_to_the_part():
    with ThreadPoolExecutor(2) as pool:
        result = solved(crowded(), start=[1, 0, 0, 0], free=[3], executor=pool, **BRIEFLY)
    assert (result.assignment[:3].tolist(), result.cost.load) == ([1, 0, 0], 0)
    assert result.stop_reason != "exhausted"


@pytest.mark.parametrize("flags", [[0, 0, 1, 1], np.array([0.0, 0, 1, 1]), {0: False, 3: True}])
def test_what_looks_like_a_mask_is_never_taken_for_indices(flags):
    with pytest.raises(mr.InputError, match=r"^free: expected indices, names or a mask"):
        mr.solve(crowded(), free=flags, **BRIEFLY)
    with pytest.raises(mr.InputError, match=r"^remove: expected indices, names or a mask"):
        crowded().changed(remove=flags)


@pytest.mark.parametrize("goal", ["relieve", "even", "pack", "cost"])
def test_a_summary_does_not_blame_the_fleet_for_what_was_not_free(goal):
    fleet = crowded(assignment=[0, 0, 1, -1], goal=goal)
    names = {"machine_names": list("xyz"), "process_names": list("abcd")}
    for instance in (fleet, fleet.replace(**names)):
        text = said(solved(instance, free=[0], **BRIEFLY))
        assert "The search was free to move only 1 of the 4 processes." in text
    assert "Not among the free ones: d." in text
    assert not any(blame in text for blame in ("longer search", "No place for", "was found"))
    assert "free to move" not in str(solved(fleet, **BRIEFLY))


def test_a_result_or_a_state_stands_for_its_assignment():
    fleet = crowded()
    result = solved(fleet, **BRIEFLY)
    for holder in (result, mr.State(fleet, result)):
        assert mr.check(fleet, holder).cost == result.cost
        assert mr.plan(fleet, holder).moved == result.moved == 2
        assert mr.bound(fleet, start=holder, time_limit=0).gap < 1
        assert solved(fleet, start=holder, free=[], **BRIEFLY).cost == result.cost
