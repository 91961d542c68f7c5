"""What the machines of an export cost."""

import json
import warnings

import pytest
from kubernetes_objects import ZONE, doubts, imported, node, pod

import machreassign as mr
from estates import host, vm, write_estate
from machreassign.fleet.price_sheet import read_price_sheet
from machreassign.model.derived import labels_of
from support import solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TYPE = "node.kubernetes.io/instance-type"
MARKET = "eks.amazonaws.com/capacityType"


def costs(instance):
    return [labels_of(instance).cost(cost) for cost in instance.running_cost.tolist()]


def prices_file(folder, rows, header="type,price"):
    (folder / "prices.csv").write_text(f"{header}\n{rows}\n", encoding="utf-8")
    return folder / "prices.csv"


def priced_estate(folder, prices):
    hosts = [
        host("a", **{"# CPU": 2, "Model": "R640"}),
        host("b", **{"# Cores": 48, "Cores per CPU": 24, "Model": "R760"}),
        host("c", Cluster="R&D", Datacenter="far", Model="R760"),
    ]
    (folder / "estate").mkdir(exist_ok=True)
    export = write_estate(folder / "estate", [vm("x", "a")], hosts)
    return mr.Instance.read_export(export, prices=prices)


def priced_cluster(folder, rows=None):
    nodes = [
        node("a", "east", {TYPE: "m", MARKET: "ON_DEMAND"}),
        node("b", "west", {TYPE: "m", MARKET: "SPOT"}),
        node("c", "east", {TYPE: "xl", MARKET: "SPOT"}),
        node("d", "west", {TYPE: "xl", MARKET: "SPOT"}),
    ]
    return imported(folder, *nodes, pod("p", "a"), prices=rows and prices_file(folder, rows))


@pytest.mark.parametrize(
    ("prices", "expected"),
    [("cores", [16, 48, 16]), ("cores:20", [40, 48, 20]), ("sockets", [2, 2, 1])],
)
def test_licences_count_cores_or_sockets(tmp_path, prices, expected):
    instance = priced_estate(tmp_path, prices)
    assert costs(instance) == expected
    assert ("the sockets of c," in doubts(instance, "price")) == (prices != "cores")


def test_proxmox_licences_count_cores_and_not_threads(tmp_path):
    resources = [
        {"type": "node", "node": "a", "status": "online", "maxcpu": 48, "maxmem": 2**36},
        {"type": "qemu", "vmid": 1, "node": "a", "status": "running", "maxcpu": 1, "maxmem": 2**30},
    ]
    nodes = {"a": {"cpuinfo": {"sockets": 2, "cores": 24, "cpus": 48}}}
    (tmp_path / "pve.json").write_text(json.dumps({"resources": resources, "nodes": nodes}))
    assert costs(mr.Instance.read_export(tmp_path / "pve.json", prices="cores:16")) == [32]


@pytest.mark.parametrize(
    ("prices", "cause"),
    [("sockets", "each node's sockets"), ("cores:0", "N from 1"), ("sockets:2", "cores:N")],
)
def test_a_licence_that_cannot_be_counted_is_refused(tmp_path, prices, cause):
    with pytest.raises(mr.InputError, match=cause):
        imported(tmp_path, node("a"), pod("p", "a"), prices=prices)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (f"m,5\n{MARKET}=SPOT,2", [5, 2, 2, 2]),
        ("m,5\nxl,9\ncapacityType=SPOT,2", [5, 2, 9, 9]),
        ("m,5\nxl,9\ntype=m & capacityType=SPOT,2\nd,1", [5, 2, 9, 1]),
        (f"{ZONE}=east,3\nzone=west,4", [3, 4, 3, 4]),
    ],
)
def test_the_most_specific_row_wins(tmp_path, rows, expected):
    assert costs(priced_cluster(tmp_path, rows)) == expected


def test_a_tie_is_refused_with_the_row_that_settles_it(tmp_path):
    rows = "zone=east,3\ncapacityType=SPOT,2"
    with pytest.raises(
        mr.InputError, match=r"rows 2 and 3.* for c;.*'zone=east&capacityType=SPOT'"
    ):
        priced_cluster(tmp_path, rows)
    assert costs(priced_cluster(tmp_path, f"{rows}\nzone=east&capacityType=SPOT,1")) == [3, 2, 1, 2]


@pytest.mark.parametrize("last", ["Cluster=R&D", "datacenter=far"])
def test_hosts_are_priced_by_their_columns(tmp_path, last):
    prices = prices_file(tmp_path, f"one,1\nR760,2\n{last},3")
    assert costs(priced_estate(tmp_path, prices)) == [1, 2, 3]


def test_rows_that_match_nothing_are_named(tmp_path):
    with pytest.warns(UserWarning, match=r"no node: XL \(did you mean 'xl'\?\), zone=north"):
        priced_cluster(tmp_path, "m,1\nxl,2\nXL,3\nzone=north,4")
    with pytest.raises(mr.InputError, match=r"none for xl\. These rows match no machine: XL"):
        priced_cluster(tmp_path, "m,1\nXL,3")


@pytest.mark.parametrize(
    ("rows", "is_doubted"), [(None, True), ("m,1\nxl,2", True), ("m,2\nb,1\nxl,2", False)]
)
def test_one_price_for_spot_and_on_demand_is_doubted(tmp_path, rows, is_doubted):
    assert (f"{MARKET}=SPOT" in doubts(priced_cluster(tmp_path, rows), "price")) == is_doubted


@pytest.mark.parametrize(
    ("resource", "count", "is_dearer"),
    [
        ("amd.com/gpu", 2, True),
        ("google.com/tpu", 4, True),
        ("rdma/hca", 2, True),
        ("devices.kubevirt.io/kvm", 1000, False),
        ("vpc.amazonaws.com/pod-eni", 9, False),
    ],
)
def test_devices_count_without_prices(tmp_path, resource, count, is_dearer):
    nodes = node("a", allocatable={resource: str(count)}), node("b")
    instance = imported(tmp_path, *nodes, pod("p", "a"))
    assert (costs(instance)[0] > costs(instance)[1]) == is_dearer
    assert ("by its size" in doubts(instance, "price")) == is_dearer


@pytest.mark.parametrize(
    ("text", "expected", "currency"),
    [
        ('type,price\na,"7,250"\nb,"1,250,000"', [7250, 1250000], ""),
        ('type,price\na,"7,250"\nb,800', [7250, 800], ""),
        ('type,price\na,"1,250"\nb,"0,5"', [1.25, 0.5], ""),
        ('type,Price (USD)\na,"$ 7,250.50"\nTotal,"$7,250.50"', [7250.5], "USD"),
        ("type;Unit price [€]\na;7.250\nb;1.000,25", [7250, 1000.25], "€"),
        ("type;price\na;7.250,- €\nSumme;7.250,- €", [7250], "€"),
        ("type;price\na;chf 7'250.00", [7250], "CHF"),
        ("type\tcost_gbp\na\t£1.125\nb\t£0.75", [1.125, 0.75], "GBP"),
        ("type,price\na,3\nb,4\n,7", [3, 4], ""),
        ("type,price\na,3\nSubtotal (racks),3", [3], ""),
        ("type,price\na,1.536", [1.536], ""),
    ],
)
def test_prices_are_read_as_people_write_them(tmp_path, text, expected, currency):
    (tmp_path / "prices.csv").write_text(text, encoding="utf-8")
    found = read_price_sheet(tmp_path / "prices.csv", "type")
    assert ([float(price) for price in found.prices], found.currency) == (expected, currency)


def test_only_a_guess_at_a_point_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match=r"row 2, column price: reading 7\.250 as 7250"):
        read_price_sheet(prices_file(tmp_path, "a;7.250", "type;price"), "type")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read_price_sheet(prices_file(tmp_path, "a,1.536\nb,0.768"), "type")


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("type,price", "a,$1\nb,€1", "row 3, column price: expected every price in one currency"),
        ("type,price (EUR)", "a,$1", "one currency"),
        ("type;price", "a;1,250", "ambiguous"),
        ("type,price (EUR),price (USD)", "a,1,2", "expected one column of prices"),
        ("type,price", "a,-$5", "zero or more"),
    ],
)
def test_unclear_prices_are_refused(tmp_path, header, rows, cause):
    with pytest.raises(mr.InputError, match=cause):
        read_price_sheet(prices_file(tmp_path, rows, header), "type")


def test_the_currency_is_printed_and_kept_in_the_tables(tmp_path):
    priced_cluster(tmp_path, 'm,"£1,000.50"\nxl,£9').write_tables(tmp_path / "tables")
    result = solved(mr.Instance.read_tables(tmp_path / "tables"), max_evaluations=1000)
    assert "£1,000.50" in str(result)
