"""The machines that `pack` keeps for a minimum, against trying every set of machines."""

import itertools
import json

import numpy as np
import pytest

import machreassign as mr
from machreassign.checker.proofs.certificate import verify
from machreassign.checker.proofs.evidence import Rejected
from machreassign.model.rules import Limits
from machreassign.solving import search
from support import random_minimums, solved


def fleet(assignment, costs, minimums, **fields):
    return mr.Instance(
        capacity=[[100]] * len(costs),
        requirement=[[10]] * len(assignment),
        assignment=assignment,
        running_cost=costs,
        machine_names=[f"m{machine}" for machine in range(len(costs))],
        process_names=[f"p{process}" for process in range(len(assignment))],
        minimums=minimums,
        **{"goal": "pack"} | fields,
    )


def sets_that_meet_the_minimums(instance):
    """A row of flags for each."""
    sets = np.array(list(itertools.product([False, True], repeat=len(instance.capacity))))
    for minimum in instance.minimums:
        sets = sets[sets[:, list(minimum.machines)].sum(axis=1) >= minimum.count]
    return sets


@pytest.mark.parametrize("seed", range(60))
def test_the_cheapest_empty_machines_stay(seed):
    random = np.random.default_rng(seed)
    minimums = random_minimums(random, machines=10, count=1 + seed % 5)
    instance = fleet([0], random.integers(0, 9, 10), minimums)
    sets = sets_that_meet_the_minimums(instance)
    verdict = mr.check(instance, [0])
    assert verdict.after.running_cost == (sets[sets[:, 0]] @ instance.running_cost).min()


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_cheapest_machines_and_proves_it(seed, monkeypatch):
    monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
    random = np.random.default_rng(seed)
    minimums = random_minimums(random, machines=6, count=1 + seed % 3)
    instance = fleet(np.arange(20) % 10, random.integers(1, 9, 10), minimums)
    sets = sets_that_meet_the_minimums(instance)
    # Each machine holds eight of the twenty processes within its safety capacity.
    cheapest = (sets[sets.sum(axis=1) >= 3] @ instance.running_cost).min()
    result = solved(instance, max_evaluations=1_000_000)
    assert result.after.running_cost == cheapest
    assert result.lower_bound >= result.cost.running


def test_each_cluster_keeps_its_own_and_so_does_one_that_runs_nothing(monkeypatch):
    monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
    clusters = [range(4), range(4, 8), range(8, 11)]
    minimums = [
        {"machines": cluster, "count": count, "why": f"storage {count}"}
        for cluster, count in zip(clusters, (3, 1, 2), strict=True)
    ]
    allowed = {process: clusters[process // 4] for process in range(8)}
    result = solved(fleet(range(8), [1, 2, 3, 4, 4, 3, 2, 1, 5, 9, 6], minimums, allowed=allowed))
    assert (result.after.running_cost, result.spare, result.moved) == (6 + 1 + 11, (8, 10), 4)
    assert "Kept for storage 3: 3 machines (m0, m1, m2)." in str(result)
    assert "Kept for storage 2: 2 machines (m8, m10). Empty, but needed: m8, m10." in str(result)
    assert result.lower_bound >= result.cost.running


def test_a_machine_that_a_minimum_keeps_is_also_the_spare():
    instance = fleet([0], [1, 1, 5], [{"machines": ["m2"], "count": 1}], survive=1)
    verdict = mr.check(instance, [0])
    assert (verdict.survives, verdict.spare) == (True, (2,))


@pytest.mark.parametrize("goal", ["even", "pack"])
def test_a_drain_below_a_minimum_is_made_and_said(goal):
    minimum = {"machines": ["m0", "m1", "m2"], "count": 3, "why": "the data"}
    instance = fleet(range(4), [1] * 4, [minimum], goal=goal)
    said = "Too few machines for the data: it takes 3 machines of m0, m1, m2, and has 2 without m1."
    with pytest.warns(UserWarning, match=said):
        result = solved(instance, rules=mr.Rules(drained=["m1"]))
    assert said in str(result)
    assert 1 not in result.assignment


def test_a_certificate_does_not_hold_without_its_minimum(tmp_path):
    instance = fleet(range(4), [1] * 4, [{"machines": range(4), "count": 3}])
    mr.bound(instance, threads=1).write(tmp_path / "bound.json")
    certificate = json.loads((tmp_path / "bound.json").read_text())
    assert verify(Limits.of(instance, None), certificate) > 0
    with pytest.raises(Rejected, match="another instance"):
        verify(Limits.of(instance.replace(minimums=None), None), certificate)


@pytest.mark.parametrize(
    ("minimums", "message"),
    [
        ({"machines": [0], "count": 1}, "expected a list of mappings"),
        ([{"machines": [0]}], r"minimums\[0\]: expected a mapping with machines, count"),
        ([{"machines": ["m9"], "count": 1}], "there is no machine 'm9'"),
        ([{"machines": [], "count": 1}], "expected at least one machine"),
        ([{"machines": [0], "count": -1}], r"minimums\[0\], count"),
    ],
)
def test_a_wrong_minimum_is_refused(minimums, message):
    with pytest.raises(mr.InputError, match=message):
        fleet([0], [1, 1], minimums)
