"""The designs for large fleets, each on a small fleet that the rest of the search gets wrong."""

import numpy as np
import pytest

import machreassign as mr
from machreassign.checker.failover import failover_of
from machreassign.checker.placement import Placement
from machreassign.fleet.platforms.pool_naming import described
from support import named, solved


def estate(clusters, **fields):
    """Each cluster has 4 machines and 24 processes, and no two clusters are alike."""
    parts = [np.random.default_rng(seed) for seed in clusters]
    return mr.Instance(
        capacity=np.full((4 * len(parts), 2), 200),
        requirement=np.vstack([part.integers(1, 16, (24, 2)) for part in parts]),
        assignment=np.hstack([4 * at + part.integers(0, 2, 24) for at, part in enumerate(parts)]),
        allowed={
            process: range(process // 24 * 4, process // 24 * 4 + 4)
            for process in range(24 * len(parts))
        },
        **{"goal": "even", "live": True, "survive": 1} | fields,
    )


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_each_cluster_of_an_estate_is_evened_out_and_the_run_reproduces(threads):
    instance = estate(range(9))
    one, other = (solved(instance, max_evaluations=3_000_000, threads=threads) for _ in range(2))
    assert (one.assignment == other.assignment).all()
    usage = Placement(instance, one.assignment).usage.reshape(9, 4, 2)
    assert np.ptp(usage, axis=1).max() <= 16
    assert one.evaluations < 3_300_000
    assert not mr.plan(instance, one.assignment).restarts


def test_a_rule_joins_two_clusters_and_a_process_that_stays_unplaced_joins_none():
    def components(instance):
        return failover_of(Placement(instance, instance.assignment)).component[::4].tolist()

    instance = estate(range(3))
    assert components(instance) == [0, 1, 2]
    rule = {"kind": "at_least", "members": [0, 50], "limit": 2}
    assert components(instance.replace(groups=[rule])) == [0, 1, 0]
    lost = np.arange(72) == 71
    changes = {
        "assignment": np.where(lost, -1, instance.assignment),
        "allowed": {process: instance.allowed[process] for process in range(71)},
    }
    assert components(instance.replace(**changes, pinned=lost)) == [0, 1, 2]
    assert components(instance.replace(**changes)) == [0, 0, 0]


def test_pack_keeps_the_cheapest_machines_that_a_wide_rule_needs_and_proves_it():
    """Each of 3 zones has 12 machines, and needs 6 of them for a service of 18."""
    wide, zone = list(range(18)), [machine % 3 for machine in range(36)]
    instance = mr.Instance(
        capacity=np.full((36, 1), 100),
        requirement=np.full((54, 1), 2),
        assignment=[*range(18, 36), *range(36)],
        running_cost=np.arange(36) + 1,
        goal="pack",
        live=True,
        groups=[
            {"kind": "at_most", "members": wide, "limit": 1, "enforced": True},
            {"kind": "skew", "members": wide, "limit": 1, "scope": zone, "enforced": True},
        ],
    )
    result = solved(named(instance), max_evaluations=1_000_000)
    assert set(result.assignment.tolist()) == set(range(18))
    assert "It is proved that no plan costs less to run" in str(result)


def test_pack_finds_the_triples_that_fill_machines_exactly():
    random = np.random.default_rng(1)
    pairs = random.integers(250, 375, (2, 20, 3))
    sizes = random.permutation(np.vstack([*pairs, 1000 - pairs.sum(axis=0)]))
    instance = mr.Instance(
        capacity=np.full((30, 3), 1000),
        requirement=sizes,
        assignment=np.arange(60) // 2,
        load_weight=0,
        goal="pack",
    )
    assert solved(instance, max_evaluations=60_000_000).after.machines_in_use == 20


def test_a_run_that_its_limit_left_with_nothing_says_so():
    assert "before it found anything better" in str(solved(named(estate([1])), max_evaluations=0))


def test_a_set_of_machines_is_named_by_the_fewest_labels():
    labels = [{"pool=a": 0b001111, "pool=b": 0b110000}, {"os=x": 0b010101, "os=y": 0b101010}]
    assert described(0b010101, labels) == {0b010101: "os=x"}
    assert list(described(0b011111, labels).values()) == ["pool=a", "pool=b&os=x"]
    assert described(0b000001, labels) is None


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_scrambled_fleet_with_dependencies_is_made_valid_again(seed):
    """Its capacities and dependencies are those that some hidden assignment just meets."""
    random = np.random.default_rng(seed)
    hidden, requirement = np.arange(24) % 6, random.integers(1, 20, (24, 2))
    service = np.arange(24) // 2
    places = [set((hidden[service == number] % 3).tolist()) for number in range(12)]
    pairs = [pair for pair in random.integers(0, 12, (30, 2)) if places[pair[0]] <= places[pair[1]]]
    instance = mr.Instance(
        capacity=np.eye(6, dtype=int)[hidden].T @ requirement + 4,
        requirement=requirement,
        assignment=np.where(random.random(24) < 0.3, -1, random.integers(0, 6, 24)),
        service=service,
        neighborhood=np.arange(6) % 3,
        dependencies=pairs,
    )
    assert not solved(instance, max_evaluations=8_000_000).unplaced
