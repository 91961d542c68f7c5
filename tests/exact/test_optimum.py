"""The exact method against trying every assignment, which the core does for tiny fleets."""

import numpy as np
import pytest

import machreassign as mr
from machreassign.distributed.background import in_background
from machreassign.exact.allowance import Allowance
from machreassign.exact.fleet import ExactMethod
from machreassign.exact.ranks import Rank, standing_of
from machreassign.model.rules import Limits
from support import every_assignment, fleet_with_every_rule, random_minimums, with_groups

pytestmark = pytest.mark.filterwarnings("ignore")


def tiny_fleet(seed):
    """Under `pack`, with each kind of rule, of failure and of amount now and then."""
    random = np.random.default_rng(seed)
    machines = int(random.integers(3, 6))
    instance, rules = fleet_with_every_rule(seed, machines=machines, processes=6)
    if random.random() < 0.6:
        instance = with_groups(instance, seed, count=2)
    unit = random.choice([1, 1, 2**20, 10_000_019])
    capacity = unit * (instance.capacity + random.integers(0, 8))
    instance = instance.replace(
        goal="pack",
        capacity=capacity,
        safety_capacity=capacity * random.choice([7, 10]) // 10,
        requirement=unit * instance.requirement + random.integers(0, 1 + unit // 999, (6, 2)),
        survive=[0, 1, 1, 2, ["a", "b", "a", "b", "c"][:machines]][random.integers(5)],
        restartable=random.random(6) > 0.05,
        limits_restarts=random.random(2) > 0.1,
        tolerate_overload=bool(random.random() < 0.2),
        quorum=2 * int(random.random() < 0.1),
        minimums=random_minimums(random, machines, int(random.random() < 0.2)),
    )
    return instance, rules


def two_clusters(seed):
    """Each has three machines and four processes, with a rule among them."""
    random = np.random.default_rng(seed)
    own = np.repeat([0, 3], 4)
    return mr.Instance(
        goal="pack",
        capacity=random.integers(10, 20, (6, 2)),
        requirement=random.integers(1, 6, (8, 2)),
        assignment=np.where(random.random(8) < 0.1, -1, own + random.integers(0, 3, 8)),
        allowed={process: range(first, first + 3) for process, first in enumerate(own.tolist())},
        running_cost=random.integers(1, 6, 6),
        service=random.integers(0, 3, 8),
        max_per_machine="any",
        service_move_weight=seed % 2,
        survive=int(random.integers(0, 2)),
        groups=[
            {"kind": "at_most", "members": [0, 1], "limit": 1, "strict": False},
            {"kind": "skew", "members": [4, 5, 6], "limit": 2, "strict": False}
            | ({"among": [0, 3, 4, 5]} if seed % 5 == 0 else {}),
        ],
    )


def optimum(instance, rules):
    """Below the exact method's least effort, so the core alone has found it. That suffices to
    try every assignment of nearly all these fleets."""
    try:
        result = mr.solve(instance, rules=rules, max_evaluations=1_999_999, threads=1)
    except mr.InfeasibleError:
        return None
    return mr.check(instance, result.assignment, rules=rules)


def claims_hold(instance, rules=None):
    """Solves from the original alone. Tells whether it has reached the optimum, and proved it."""
    best = optimum(instance, rules)
    method = ExactMethod(Limits.of(instance, rules), instance.assignment)
    allowance = Allowance(deadline=None, evaluations=10**7, is_stopped=lambda: False)
    in_background(method.run, allowance, lambda cost: None).result()
    if method.best is None:
        return best is None, best is None
    found = mr.check(instance, method.best[0], rules=rules)
    assert found.valid
    proof = method.proof()
    if proof.lower_bound:
        assert standing_of(found)[: Rank.MOVES] <= standing_of(best)[: Rank.MOVES]
    if proof.lower_bound == found.cost.total:
        assert standing_of(found) <= standing_of(best)
    return standing_of(found) <= standing_of(best), proof.lower_bound == found.cost.total


@pytest.mark.parametrize("seeds", [range(30), pytest.param(range(30, 230), marks=pytest.mark.slow)])
def test_no_claim_is_false_and_most_optima_are_proved(seeds):
    reached, proved = np.mean([claims_hold(*tiny_fleet(seed)) for seed in seeds], axis=0)
    assert reached >= 0.85
    assert proved >= 0.75


def test_a_broken_fleet_is_exhausted_by_the_checkers_own_ranks():
    """Its restarts are refused today only because of a group that is split already."""
    instance, rules = tiny_fleet(322)
    result = mr.solve(instance, rules=rules, max_evaluations=1_999_999, threads=1)
    verdicts = (mr.check(instance, each, rules=rules) for each in every_assignment(instance))
    best = min(standing_of(verdict) for verdict in verdicts if verdict.valid)
    assert result.stop_reason == "exhausted"
    assert standing_of(mr.check(instance, result.assignment, rules=rules)) == best


def test_the_proofs_of_clusters_add_up():
    reached, proved = np.mean([claims_hold(two_clusters(seed)) for seed in range(20)], axis=0)
    assert reached >= 0.7
    assert proved >= 0.3
