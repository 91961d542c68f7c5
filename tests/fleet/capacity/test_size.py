"""`size`, against exhaustive search and on exports."""

import json
import math
from itertools import product

import numpy as np
import pytest

import machreassign as mr
from support import EXPORTS, command, refusal, tables

EVALUATIONS = 100_000_000
"""These fleets meet their bounds long before."""
FULL = "[resources.cpu]\nsafety = 1\n"
MODELS = "model,price,cpu,memory\nsmall,10,16,128Gi\nmedium,17,32,256Gi\nlarge,40,64,1024Gi\n"


def size(instance, catalogue, **options):
    return mr.size(instance, catalogue, max_evaluations=EVALUATIONS, threads=2, **options)


def sized(folder, models, *, growth=0, only=(), **files):
    (folder / "today").mkdir()
    instance = tables(folder / "today", **{"settings": FULL} | files)
    (folder / "models.csv").write_text(models)
    return size(
        instance,
        folder / "models.csv",
        output=folder / "new",
        growth=growth,
        rules=mr.Rules(only=only),
    )


def bought(sizing):
    return {model: count for model, count in sizing.buy.items() if count}


def cheapest_by_trying_all(rooms, prices, sizes, apart, survive):
    """The first `apart` processes may not share a machine."""

    def holds(machines, places):
        loads = np.zeros_like(machines)
        np.add.at(loads, places, sizes)
        return (loads <= machines).all() and len(set(places[:apart])) == apart

    def survives(machines, places):
        for failed in set(places):
            others = set(range(len(machines))) - {failed}
            options = [others if place == failed else [place] for place in places]
            if not any(holds(machines, list(after)) for after in product(*options)):
                return False
        return True

    for counts in sorted(product(range(6), repeat=len(prices)), key=prices.dot):
        machines = np.repeat(rooms, counts, axis=0)
        if (machines.sum(axis=0) >= sizes.sum(axis=0)).all():
            for places in map(list, product(range(len(machines)), repeat=len(sizes))):
                if holds(machines, places) and (not survive or survives(machines, places)):
                    return prices @ counts
    return math.inf


@pytest.mark.parametrize("seed", range(24))
def test_a_tiny_case_matches_exhaustive_search(tmp_path, seed):
    random = np.random.default_rng(seed)
    rooms, sizes = random.integers(7, 17, (3, 2)), random.integers(1, 7, (4, 2))
    prices = rooms.sum(axis=1) + random.integers(-3, 4, 3)
    apart, survive = seed % 3, seed % 2
    rows = (f"m{model},{prices[model]},{r0 + 1},{r1}" for model, (r0, r1) in enumerate(rooms))
    (tmp_path / "models.csv").write_text("\n".join(["model,price,r0,r1", *rows]))
    rule = {"kind": "at_most", "limit": 1, "members": range(apart)}
    today = mr.Instance(
        capacity=[[50, 50]] * 4,
        safety_capacity=50,
        requirement=[*sizes, *[[1, 0]] * 4],
        assignment=[0, 1, 2, 3] * 2,
        daemon=[False] * 4 + [True] * 4,
        survive=survive,
        groups=[rule] if apart else [],
    )
    sizing = size(today, tmp_path / "models.csv")
    best = cheapest_by_trying_all(rooms, prices, sizes, apart, survive)
    assert sizing.price == sizing.lower_bound == best
    singles = (
        cheapest_by_trying_all(rooms[[model]], prices[[model]], sizes, apart, survive)
        for model in range(3)
    )
    assert sizing.single.price == min(singles)


def test_growth_and_daemons_are_in_the_new_tables(tmp_path):
    sizing = sized(
        tmp_path,
        "model,price,cpu\nten,1.5,10\n",
        growth="20%",
        machines="machine,cpu\na,40\n",
        processes="process,machine,cpu,daemon\nagent,a,1,yes\nx,a,4,\ny,a,4,\n",
    )
    assert (bought(sizing), sizing.price) == ({"ten": 2}, 3)
    new = mr.Instance.read_tables(tmp_path / "new")
    verdict = mr.check(new, new.assignment)
    assert (verdict.valid, verdict.unplaced, verdict.after.running_cost) == (True, (), 3)
    assert verdict.after.peak["cpu"] == pytest.approx((1 + 4.8) / 10)


TWO_CLUSTERS = {
    "machines": "machine,cpu,pools\na,40,east\nb,40,west\n",
    "processes": "process,machine,cpu,allowed_machines\nx,a,4,east\ny,b,5,west\n",
}


@pytest.mark.parametrize(
    ("models", "expected"),
    [
        ("cheap,1,10,,\ndear,5,10,,", {"cheap": 2}),
        ("cheap,1,10,1,\ndear,5,10,,", {"cheap": 1, "dear": 1}),
        ("cheap,1,10,,east\ndear,5,10,,", {"cheap": 1, "dear": 1}),
        # The one that is in stock must go to the cluster that has no other choice.
        ("cheap,1,10,1,\nfour,2,4,,\ndear,9,10,,", {"cheap": 1, "four": 1}),
        ("owned,0,10,1,\ndear,5,10,0,\nfair,3,10,,", {"owned": 1, "fair": 1}),
    ],
)
def test_clusters_stay_apart_and_share_the_stock(tmp_path, models, expected):
    sizing = sized(tmp_path, f"model,price,cpu,most,pools\n{models}\n", **TWO_CLUSTERS)
    assert bought(sizing) == expected
    assert sizing.lower_bound == sizing.price
    assert len(set(sizing.instance.assignment)) == 2


def test_only_sizes_one_cluster(tmp_path):
    sizing = sized(tmp_path, "model,price,cpu\nm,1,9\n", only=["west"], **TWO_CLUSTERS)
    assert sizing.instance.process_names == ("y",)


def test_a_pool_that_a_model_names_gets_only_that_model(tmp_path):
    sizing = sized(
        tmp_path,
        "model,price,cpu,pools\nplain,1,10,\nfast,5,10,ssd\n",
        machines="machine,cpu,pools\na,40,ssd\nb,40,\n",
        processes="process,machine,cpu,allowed_machines\ndb,a,6,ssd\nx,b,4,\ny,b,9,\n",
    )
    assert bought(sizing) == {"plain": 1, "fast": 1}


@pytest.mark.parametrize(
    ("kind", "limit", "count"), [("at_least", 2, 2), ("skew", 1, 3), ("at_most", 1, 3)]
)
def test_a_rule_over_zones_gets_machines_in_them(tmp_path, kind, limit, count):
    sizing = sized(
        tmp_path,
        "model,price,cpu\nm,1,100\n",
        machines="machine,cpu,zone\na,9,x\nb,9,y\nc,9,z\n",
        processes="process,machine,cpu\np,a,1\nq,b,1\nr,c,1\n",
        rules=f"rule,members,scope,kind,limit\nspread,p;q;r,zone,{kind},{limit}\n",
    )
    assert sizing.price == sizing.lower_bound == count
    new = mr.Instance.read_tables(tmp_path / "new")
    assert len(set(new.groups[0].scope.labels)) == count


@pytest.mark.parametrize("export", ["cluster.json", "rvtools", "resources.json"])
def test_an_export_gets_a_fleet_that_passes_an_audit(tmp_path, export):
    (tmp_path / "models.csv").write_text(MODELS)
    words = "--catalogue", tmp_path / "models.csv", "-o", tmp_path / "new", "--growth", "20%"
    limit = "--max-evaluations", EVALUATIONS, "--threads", 2
    done = command("size", EXPORTS / export, *words, *limit, "--json")
    found = json.loads(done.stdout)
    assert found["lower_bound"] <= found["price"] <= found["single"]["price"]
    new = mr.Instance.read_tables(tmp_path / "new")
    verdict = mr.check(new, new.assignment)
    assert (verdict.valid, verdict.survives, verdict.unplaced, verdict.unmet) == (
        True,
        True,
        (),
        (),
    )
    assert len(new.capacity) == sum(found["buy"].values())
    assert (~new.daemon).sum() == json.loads(
        command("import", EXPORTS / export, "-o", tmp_path / "old", "--json").stdout
    )["processes"] - mr.Instance.read_tables(tmp_path / "old").daemon.sum()
    assert "exists already" in refusal("size", EXPORTS / export, *words)


def test_a_workload_that_fits_no_model_is_named(tmp_path):
    with pytest.raises(mr.InfeasibleError, match=r"no model can hold y,.* y needs 5 of cpu"):
        sized(tmp_path, "model,price,cpu\nm,1,4\n", **TWO_CLUSTERS)
    assert not (tmp_path / "new").exists()


def test_too_small_a_stock_is_said(tmp_path):
    with pytest.raises(mr.InfeasibleError, match="most and pools"):
        sized(tmp_path, "model,price,cpu,most\nm,1,9,1\n", **TWO_CLUSTERS)


@pytest.mark.parametrize(
    ("models", "growth", "cause"),
    [
        ("model,price,cpu\nm,1,8\n", "0", "a column for the resource memory"),
        ("model,price,cpu,memory\n", "0", "a row for each model"),
        (
            "model,price,cpu,memory\nm,1,8,512\n",
            "0",
            "row 2, column memory: expected an amount with",
        ),
        ("model,price,cpu,memory\nm,,8,5Gi\n", "0", "row 2, column price"),
        ("model,price,cpu,memory\nm,0,8,5Gi\n", "0", "costs nothing"),
        ("model,price,cpu,memory\nm,1,8,5Gi\nm,2,8,6Gi\n", "0", "repeated"),
        ("model,price,cpu,memory,pools\nm,1,8,5Gi,moon\n", "0", "no pool or cluster 'moon'"),
        (MODELS, "20", "a share such as 20%"),
    ],
)
def test_bad_input_is_refused(tmp_path, models, growth, cause):
    (tmp_path / "models.csv").write_text(models)
    words = "--catalogue", tmp_path / "models.csv", "-o", tmp_path / "new", "--growth", growth
    assert cause in refusal("size", EXPORTS / "rvtools", *words)


def test_a_headroom_that_is_no_finite_decimal_is_rounded(tmp_path):
    (tmp_path / "models.csv").write_text("model,price,r0\nm,1,100\n")
    today = mr.Instance(capacity=[[3]], safety_capacity=2, requirement=[[1]], assignment=[0])
    new = size(today, tmp_path / "models.csv").instance
    assert new.safety_capacity / new.capacity == pytest.approx(0.667)


def test_what_must_be_together_is_sized_as_one(tmp_path):
    sizing = sized(
        tmp_path,
        "model,price,cpu\nsmall,1,5\nlarge,9,10\n",
        machines="machine,cpu\na,40\n",
        processes="process,machine,cpu,together\nx,a,4,pair\nz,a,4,\ny,a,4,pair\n",
    )
    assert bought(sizing) == {"small": 1, "large": 1}
    assert sizing.lower_bound == sizing.price


def test_a_single_model_is_none_if_no_model_serves_every_pool(tmp_path):
    sizing = sized(
        tmp_path,
        "model,price,cpu,pools\nplain,1,10,hdd\nfast,5,10,ssd;nvme\n",
        machines="machine,cpu,pools\na,40,ssd\nb,40,hdd\nc,40,nvme\n",
        processes="process,machine,cpu,allowed_machines\ndb,a,6,ssd\nx,b,4,hdd\ny,c,1,\n",
    )
    assert (bought(sizing), sizing.single) == ({"plain": 1, "fast": 1}, None)
