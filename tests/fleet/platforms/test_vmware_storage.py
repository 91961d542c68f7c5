"""Hosts hold data as well as running VMs."""

import pytest

import machreassign as mr
from estates import TIB, doubts_with, estate, host, inventory_of, vm, write_estate
from support import command, solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def on_vsan(names, used_tib):
    """The sheets of a cluster with one small VM and 20 TiB on each host."""
    capacity = 20 * TIB * len(names)
    datastore = {"Name": "pool", "Type": "vsan", "Hosts": ", ".join(names)}
    amounts = {"Capacity MiB": capacity, "Free MiB": capacity - used_tib * TIB}
    vms = [vm(f"on-{name}", name, {"Path": "[pool] vm.vmx"}) for name in names]
    return {"vms": vms, "hosts": names, "vDatastore": [datastore | amounts]}


def kept(inventory):
    return [minimum.count for minimum in inventory.minimums]


@pytest.mark.parametrize(
    ("hosts", "used_tib", "expected"),
    [(6, 84, 6), (8, 1, 4), (8, 60, 5), (8, 61, 6), (3, 1, 3), (2, 1, 2)],
)
def test_vsan_keeps_hosts_for_its_copies_its_data_and_a_rebuild(
    tmp_path, hosts, used_tib, expected
):
    inventory = inventory_of(tmp_path, **on_vsan("abcdefgh"[:hosts], used_tib))
    assert kept(inventory) == [expected]
    (doubt,) = doubts_with(inventory, "storage policy")
    assert {"free", "proved"} <= set(doubt.limits)


def test_a_failover_level_of_two_keeps_hosts_for_three_copies(tmp_path):
    clusters = [{"Name": "one", "Failover Level": 2}]
    assert kept(inventory_of(tmp_path, **on_vsan("abcdefgh", 1), vCluster=clusters)) == [6]


def test_each_fault_domain_keeps_hosts_for_its_part(tmp_path):
    sheets = on_vsan("abcdefgh", 60)
    sheets["hosts"] = [
        host(name, **{"vSAN Fault Domain Name": "east" if name < "e" else "west"})
        for name in "abcdefgh"
    ]
    minimums = inventory_of(tmp_path, **sheets).minimums
    assert [(minimum.machines, minimum.count) for minimum in minimums] == [(0x0F, 3), (0xF0, 3)]


@pytest.mark.parametrize(
    "sheets", [{}, {"vDatastore": [{"Name": "vsanDatastore", "Hosts": "a, b, c, d, e"}]}]
)
def test_vsan_of_unknown_size_keeps_every_host(tmp_path, sheets):
    vms = [vm("app", "a", {"Path": "[vsanDatastore] app.vmx"})]
    (minimum,) = inventory_of(tmp_path, vms, "abcde", **sheets).minimums
    assert minimum.count == 5
    assert "does not show" in minimum.why


STORES = [{"Name": "san", "Hosts": "a, b, c"}, {"Name": "own", "Hosts": "c"}]


def stopped(name, on, datastore, **columns):
    return vm(name, on, {"Powerstate": "poweredOff", "Path": f"[{datastore}] vm.vmx"} | columns)


def test_a_host_with_the_disk_of_a_vm_that_runs_elsewhere_stays(tmp_path):
    vms = [vm("app", "a", {"Path": "[own] app.vmx"})]
    (minimum,) = inventory_of(tmp_path, vms, vDatastore=STORES).minimums
    assert (minimum.machines, minimum.count, minimum.why) == (0b100, 1, "the local disks of app")


def test_stopped_vms_are_told_by_where_their_disks_are(tmp_path):
    vms = [
        vm("app", "a"),
        stopped("archive", "A.example.com", "own"),
        stopped("gold", "b", "san", Template=True),
        stopped("odd", "b", "unlisted"),
        stopped("spare", "c", "san"),
    ]
    machines = inventory_of(tmp_path, vms, vDatastore=STORES).machines
    assert machines[1].facts.duties == (
        "holds the stopped VM odd, with disks that may be only there",
        "holds the template gold, with no disk that is only there",
    )
    assert machines[2].facts.duties == (
        "holds the stopped VM archive, with disks that are only there",
        "holds the stopped VM spare, with disks that may be only there",
    )


def test_a_drained_host_names_its_stopped_vms_though_it_runs_nothing(tmp_path):
    write_estate(tmp_path, [vm("app", "a"), stopped("archive", "c", "own")], vDatastore=STORES)
    assert command("import", tmp_path, "-o", tmp_path / "tables").returncode == 0
    tables = mr.Instance.read_tables(tmp_path / "tables")
    drained = solved(tables, rules=mr.Rules(drained=["c"]), max_evaluations=1000)
    assert "Before c is switched off: it holds the stopped VM archive" in str(drained)
    assert "archive" not in str(solved(tables, max_evaluations=1000))


def test_a_freed_host_names_its_stopped_vms(tmp_path):
    vms = [vm(f"on-{name}", name) for name in "abc"]
    vms += [stopped(f"off-{name}", name, "san") for name in "abc"]
    instance = estate(tmp_path, vms).replace(goal="pack")
    assert "is switched off: it holds the stopped VM off-" in str(
        solved(instance, max_evaluations=5000)
    )


@pytest.mark.parametrize(
    ("hosts", "used_tib", "down", "survives"),
    [
        ("abcde", 56, "a", True),
        ("abcde", 70, "ab", False),
        ("abc", 1, "a", False),
        ("abcd", 1, "a", True),
    ],
)
def test_vsan_survives_only_with_hosts_for_its_data_and_copies(
    tmp_path, hosts, used_tib, down, survives
):
    estate(tmp_path, **on_vsan(hosts, used_tib)).write_tables(tmp_path / "tables")
    instance = mr.Instance.read_tables(tmp_path / "tables")
    rules = mr.Rules(down=list(down))
    result = mr.solve(instance, rules=rules, max_evaluations=20_000, threads=1)
    assert result.survives is survives
    assert sum("have taken over from a" in caveat.message for caveat in result.caveats) == 1


def test_what_could_overturn_the_freeing_of_a_host_limits_the_proof(tmp_path):
    instance = estate(tmp_path, [vm(name, name) for name in "abc"]).with_goal("pack")
    result = mr.solve(instance, max_evaluations=20_000, threads=1)
    proved, free = (
        {caveat.message for caveat in result.caveats if caveat.verdict == verdict}
        for verdict in ("proved", "free")
    )
    assert free
    assert proved == free
