"""What vSphere HA would restart, and what is reserved."""

import pytest

import machreassign as mr
from estates import GIB, doubts_with, estate, host, inventory_of, vm, write_estate
from machreassign.fleet.platforms.inventory import Minimum
from support import targets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def cluster(**columns):
    return [{"Name": "one", "HA enabled": True} | columns]


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({}, ""),
        ({"HA enabled": False}, "HA is switched off"),
        ({"Host monitoring": "disabled"}, "HA's host monitoring is switched off"),
        ({"Name": "another", "HA enabled": False}, ""),
    ],
)
def test_a_host_says_why_nothing_on_it_restarts(tmp_path, settings, why):
    hosts = ["a", "b", host("alone", Cluster="")]
    inventory = inventory_of(tmp_path, [vm("app", "a")], hosts, vCluster=cluster(**settings))
    reasons = [machine.facts.no_restart for machine in inventory.machines]
    assert reasons == [why, why, "there is no HA outside a cluster"]


def test_clusters_of_one_name_in_two_vcenters_keep_their_own_settings(tmp_path):
    hosts = [host(name, **{"VI SDK Server": name * 2}) for name in "ab"]
    rows = cluster(**{"VI SDK Server": "aa"}) + cluster(**{"VI SDK Server": "BB", "HA enabled": 0})
    inventory = inventory_of(tmp_path, [vm("app", "a")], hosts, vCluster=rows)
    assert [bool(machine.facts.no_restart) for machine in inventory.machines] == [False, True]


STORES = [{"Name": "san", "Hosts": "a, b, c"}, {"Name": "own", "Hosts": "a"}]


@pytest.mark.parametrize(
    ("columns", "sheets", "restarts"),
    [
        ({"HA Restart Priority": "medium", "DAS protection": True}, {}, True),
        ({"HA Restart Priority": "disabled"}, {}, False),
        ({"DAS protection": False}, {}, False),
        ({"DAS protection": False}, {"vCluster": cluster(**{"HA enabled": False})}, True),
        ({}, {"vCluster": cluster(**{"Restart Priority": "disabled"})}, False),
        (
            {"HA Restart Priority": "high"},
            {"vCluster": cluster(**{"Restart Priority": "disabled"})},
            True,
        ),
        ({"Path": "[san] app.vmx"}, {"vDatastore": STORES}, True),
        ({"Path": "[own] app.vmx"}, {"vDatastore": STORES}, False),
        ({}, {"vDatastore": STORES, "vDisk": [{"VM": "app", "Path": "[own] 1.vmdk"}]}, False),
        (
            {"Path": "[nfs] app.vmx"},
            {"vDatastore": [{"Name": "nfs", "# Hosts": 2, "Hosts": "a, unlisted"}]},
            True,
        ),
        ({}, {"vNetwork": [{"VM": "app", "Adapter": "SriovEthernetCard"}]}, False),
        ({}, {"vNetwork": [{"VM": "app", "Adapter": "Vmxnet3", "Direct Path IO": True}]}, True),
    ],
)
def test_which_vms_restart(tmp_path, columns, sheets, restarts):
    (app,) = inventory_of(tmp_path, [vm("app", "a", columns)], **sheets).workloads
    assert app.is_restartable == restarts


def both(**columns):
    return [{"VM": name} | columns for name in ("one", "two")]


@pytest.mark.parametrize(
    ("columns", "sheets", "expected"),
    [
        ({}, {"vMemory": both(Reservation=0)}, "bc"),
        ({}, {"vMemory": both(Reservation=64 * GIB)}, "bc"),
        ({}, {"vMemory": both(Reservation=64 * GIB, Overhead=100)}, "c"),
        ({}, {"vMemory": both(**{"Memory Reservation Locked To Max": True})}, "c"),
        ({"Latency Sensitivity": "high"}, {}, "c"),
        ({"Latency Sensitivity": "high", "Memory": GIB, "CPUs": 9}, {}, "c"),
        ({}, {"vCPU": both(Reservation=16_000)}, "bc"),
        ({}, {"vCPU": both(Reservation=16_001)}, "c"),
        (
            {},
            {
                "vMemory": both(Reservation=60 * GIB),
                "vCluster": cluster(**{"TotalMemory": 1000, "Effective Memory": 900}),
            },
            "c",
        ),
    ],
)
def test_reservations_are_never_overcommitted(tmp_path, columns, sheets, expected):
    size = {"Memory": 80 * GIB} | columns
    write_estate(tmp_path, [vm("one", "a", size), vm("two", "b", size)], **sheets)
    instance = mr.Instance.read_export(tmp_path, overcommit={"memory": 2})
    assert targets(instance.replace(survive=0)) == expected


def test_a_new_model_can_reserve_its_own_memory(tmp_path):
    size = {"Memory": 100 * GIB}
    vms = [vm("one", "a", size), vm("two", "b", size)]
    today = estate(tmp_path, vms, vMemory=both(Reservation=100 * GIB))
    (tmp_path / "models.txt").write_text("model,price,cpu,memory\nlarge,1,32,512Gi\n")
    new = mr.size(today.replace(survive=0), tmp_path / "models.txt").instance
    assert len(new.machine_names) == 1


def test_a_cluster_keeps_hosts_for_what_its_pools_reserve(tmp_path):
    pools = {"": 999, "/gold": 200, "/gold/inner": 150, "/silver": 10}
    inventory = inventory_of(
        tmp_path,
        [vm("app", "a", {"Resource pool": "/dc/one/Resources/gold/inner"})],
        "abcde",
        vMemory=[{"VM": "app", "Reservation": 4 * GIB}],
        vRP=[
            {"Resource Pool path": f"/dc/one/Resources{path}", "Mem reservation": size * GIB}
            for path, size in pools.items()
        ],
        vCluster=cluster(AdmissionControlEnabled=True),
    )
    assert inventory.minimums == [Minimum(0b11111, 3, "the reservations of the resource pools")]


@pytest.mark.parametrize("is_on", [True, False])
def test_an_idle_host_under_admission_control_may_be_a_failover_host(tmp_path, is_on):
    vms = [vm("app", "a"), vm("web", "b")]
    inventory = inventory_of(tmp_path, vms, vCluster=cluster(AdmissionControlEnabled=is_on))
    suspects = [doubt.machines for doubt in doubts_with(inventory, "failover host")]
    assert suspects == ([("c",)] if is_on else [])
