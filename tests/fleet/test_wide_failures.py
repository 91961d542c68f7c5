"""The failure of several machines or of a zone, in the imports and in each fleet tool."""

import itertools

import pytest
from kubernetes_objects import ZONE, container, imported, node, pod

import machreassign as mr
from estates import GIB, TIB, estate, host, vm, write_estate
from machreassign.fleet.platforms.importing import import_fleet
from machreassign.fleet.report import render
from machreassign.solver import protections_of
from support import said

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EFFORT = {"max_evaluations": 100_000, "threads": 1}
SITE = "vSAN Fault Domain Name"


def vms_on(hosts, count, gib=20, cluster="one"):
    columns = {"Memory": gib * GIB, "CPUs": 1, "Cluster": cluster}
    return [vm(f"{name}-{number}", name, columns) for name in hosts for number in range(count)]


def vsan_on(hosts):
    capacity = 20 * TIB * len(hosts)
    amounts = {"Capacity MiB": capacity, "Free MiB": capacity - TIB}
    return [{"Name": "pool", "Type": "vsan", "Hosts": ", ".join(hosts)} | amounts]


def stretched(folder, vms_on_each):
    """Four hosts at each site, and a witness outside the cluster."""
    hosts = [host(name, **{SITE: "east" if name < "e" else "west"}) for name in "abcdefgh"]
    hosts.append(host("witness", Cluster=""))
    return estate(folder, vms_on("abcdefgh", vms_on_each), hosts, vDatastore=vsan_on("abcdefgh"))


def zonal(folder):
    """Zones of four, three and two nodes. Each has three pods, and one more is bound to `z`."""
    names = ["x1", "x2", "x3", "x4", "y1", "y2", "y3", "z1", "z2"]
    nodes = [node(name, zone=name[0]) for name in names]
    pods = [pod(f"{name}-{number}", name) for name in names for number in range(3)]
    bound = pod("db", "z1", containers=[container("500m")], nodeSelector={ZONE: "z"})
    return imported(folder, *nodes, *pods, bound)


def packed(instance, **rules):
    return mr.solve(instance.with_goal("pack"), rules=mr.Rules(**rules), **EFFORT)


def staying(instance, result):
    return {instance.machine_names[machine] for machine in (*result.assignment, *result.spare)}


def policies(instance):
    return {protection.cluster: protection.survive for protection in protections_of(instance)}


def test_each_cluster_has_its_own_policy_also_in_the_tables(tmp_path):
    hosts = [host(name, Cluster="twice") for name in "abcde"]
    hosts += [host(name, Cluster="metro", **{SITE: "ew"[name > "g"]}) for name in "fghi"]
    hosts += [host(name, Cluster="plain") for name in "jkl"]
    vms = vms_on("abcde", 1, cluster="twice") + vms_on("fghi", 1, cluster="metro")
    vms += vms_on("jkl", 1, cluster="plain")
    levels = [{"Name": "twice", "Failover Level": 2}, {"Name": "metro", "Failover Level": 2}]
    fleet = import_fleet([write_estate(tmp_path, vms, hosts, vCluster=levels)], None)
    fleet.write(tmp_path / "tables")
    expected = {"twice": 2, "metro": "zone", None: 1}
    assert (
        policies(fleet.instance)
        == policies(mr.Instance.read_tables(tmp_path / "tables"))
        == expected
    )

    result = packed(fleet.instance)
    assert result.survives
    assert len(staying(fleet.instance, result) & set("abcde")) == 3
    assert "any 2 hosts in twice, or of any one zone in metro, or of any one host" in said(result)
    assert len(staying(fleet.instance, packed(fleet.instance, survive=1)) & set("abcde")) == 2


def test_two_failures_take_the_two_largest_hosts(tmp_path):
    sizes = dict(zip("abcdef", [512, 512, 128, 128, 128, 128], strict=True))
    hosts = [host(name, **{"# Memory": size * GIB}) for name, size in sizes.items()]
    levels = [{"Name": "one", "Failover Level": 2}]
    instance = estate(tmp_path, vms_on("abcdef", 2, gib=16), hosts, vCluster=levels)
    result = packed(instance)
    kept = sorted(sizes[name] for name in staying(instance, result))
    assert (instance.survive, result.survives) == (2, True)
    assert sum(kept[:-2]) >= 192
    assert "If any 2 hosts fail at once" in said(result)
    report = render(instance.with_goal("pack"), result.assignment)
    assert "after the failure of any 2 hosts" in report
    assert "or of more than any 2 hosts" in report
    assert "The failure of two hosts at once" not in report
    # The four small hosts hold 32 such VMs, and 12 run today.
    assert mr.audit(instance, fit="memory=16Gi", **EFFORT).fit.count == 20


def test_a_stretched_cluster_keeps_room_for_a_site_and_its_vms_where_they_are(tmp_path):
    instance = stretched(tmp_path, vms_on_each=2)
    result = packed(instance)
    assert (result.survives, result.lost) == (True, {})
    assert len(staying(instance, result) - {"witness"}) == 6
    assert ((result.assignment < 4) == (instance.assignment < 4)).all()
    assert "any witness, each in a different zone" in said(result)


def test_the_vms_of_a_site_that_is_down_go_to_the_other(tmp_path):
    instance = stretched(tmp_path, vms_on_each=2)
    result = mr.solve(instance, rules=mr.Rules(down=["zone=east"]), **EFFORT)
    assert not result.unplaced


def test_a_drain_takes_vms_to_the_other_site_only_if_it_must_and_says_so(tmp_path):
    instance = stretched(tmp_path, vms_on_each=2)
    result = mr.solve(instance, rules=mr.Rules(drained=["a", "b"]), **EFFORT)
    assert ((result.assignment < 4) == (instance.assignment < 4)).all()
    result = mr.solve(instance, rules=mr.Rules(drained=["zone=east"]), **EFFORT)
    assert result.unmet == ("one stays in east",)


def test_a_site_that_is_not_survived_today_is_not_asked_for(tmp_path):
    instance = stretched(tmp_path, vms_on_each=4)
    assert instance.survive == 1
    found = mr.audit(instance, **EFFORT)
    assert [zone["survives"] for zone in found.clusters["one"]["zones"].values()] == [False, False]
    assert any("--survive zone" in caveat.message for caveat in found.caveats)


@pytest.mark.parametrize(("hosts", "survives", "kept"), [("abcdefgh", True, 6), ("abcd", False, 4)])
def test_vsan_needs_five_hosts_for_two_failures(tmp_path, hosts, survives, kept):
    instance = estate(tmp_path, vms_on(hosts, 1, gib=4), hosts, vDatastore=vsan_on(hosts))
    result = packed(instance, survive=2)
    assert (result.survives, len(staying(instance, result))) == (survives, kept)


def test_a_plan_says_what_it_gives_up_and_the_flag_keeps_that(tmp_path):
    instance = zonal(tmp_path)
    result = packed(instance)
    assert {each.survive for each in result.given_up} == {2, "zone"}
    assert "--survive zone keeps it" in said(result)
    assert "--survive 2 keeps it" in render(instance.with_goal("pack"), result.assignment)

    by_zone = packed(instance, survive="zone")
    assert by_zone.survives
    assert "zone" not in {each.survive for each in by_zone.given_up}
    assert list(itertools.chain(*by_zone.lost.values())) == ["n/db"]
    assert "If any one zone fails" in said(by_zone)


def test_an_audit_says_what_is_survived_today(tmp_path):
    found = mr.audit(zonal(tmp_path), **EFFORT)
    (cluster,) = found.clusters.values()
    assert cluster["failures"] == {"count": 3, "exact": False, "lost": ["n/db"]}
    assert cluster["zones"] == {
        "x": {"survives": True, "lost": []},
        "y": {"survives": True, "lost": []},
        "z": {"survives": True, "lost": ["n/db"]},
    }
    assert "3 of 3 (1 lost)" in str(found).replace("*", "")


def test_an_audit_counts_the_hosts_that_may_fail(tmp_path):
    found = mr.audit(estate(tmp_path, vms_on("abcde", 3), "abcde"), **EFFORT)
    assert found.clusters["one"]["failures"] == {"count": 2, "exact": True, "lost": []}


def test_what_fits_leaves_room_for_the_largest_zone(tmp_path):
    found = mr.audit(zonal(tmp_path), fit="cpu=1", rules=mr.Rules(survive="zone"), **EFFORT)
    # The five nodes outside x have 40 CPUs, and 27.5 are asked for.
    assert found.fit.count == 12


def sized(folder, instance, models, survive):
    (folder / "models.csv").write_text(f"model,price,cpu,memory\n{models}")
    rules = mr.Rules(survive=survive)
    return mr.size(instance, folder / "models.csv", rules=rules, max_evaluations=10**6, threads=1)


def test_a_purchase_is_spread_over_the_zones(tmp_path):
    sizing = sized(tmp_path, zonal(tmp_path), "m,1,8,32Gi", "zone")
    assert (sizing.buy, sizing.lower_bound, sizing.survives) == ({"m": 6}, 6, True)
    assert "2 x m in x; 2 x m in y; 2 x m in z" in said(sizing)
    assert list(itertools.chain(*sizing.lost.values())) == ["n/db"]


def test_a_purchase_bears_the_loss_of_its_two_largest_machines(tmp_path):
    pods = [pod(f"p{number}", "abc"[number % 3]) for number in range(20)]
    instance = imported(tmp_path, *map(node, "abc"), *pods)
    sizing = sized(tmp_path, instance, "small,4,4,32Gi\nlarge,9,12,32Gi", 2)
    cheapest = min(
        4 * small + 9 * large
        for small, large in itertools.product(range(12), repeat=2)
        if sum(([4] * small + [12] * large)[:-2]) >= 20 and 3 * small + 10 * large >= 20
    )
    assert (sizing.price, sizing.survives) == (cheapest, True)
