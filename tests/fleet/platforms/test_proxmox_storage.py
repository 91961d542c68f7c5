"""Nodes hold data as well as running guests."""

import pytest
from proxmox_rows import GIB, gathered, guest, imported, inventory_of, node, storage

import machreassign as mr
from estates import doubts_with
from support import command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAMES = "abcdefgh"
ROWS = [*map(node, NAMES), guest(1, "a")]


def kept(inventory):
    return [minimum.count for minimum in inventory.minimums]


def with_ceph(sizes, used, *, size=3, bucket="root", **daemons):
    """One OSD of each size, on a node of its own. They share the data evenly."""
    osd = {"type": "osd", "device_class": "ssd", "bytes_used": used * GIB // len(sizes)}
    hosts = [
        {"type": "host", "name": name, "children": [osd | {"total_space": space * GIB}]}
        for name, space in zip(NAMES, sizes, strict=False)
    ]
    tree = {"children": [{"type": bucket, "children": hosts}]}
    ceph = {"tree": tree, "pools": [{"size": 2}, {"size": size}]} | daemons
    return {"gathered": 2, "resources": ROWS, "ceph": ceph}


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        (with_ceph([100] * 8, 8), [4]),
        (with_ceph([100] * 3, 3), [3]),
        (with_ceph([100] * 8, 8, size=6), [7]),
        (with_ceph([100] * 8, 400), [6]),
        (with_ceph([100] * 8, 408), [7]),
        (with_ceph([100] * 8, 640), [8]),
        (with_ceph([50] * 4 + [900] * 4, 400), [7]),
        (with_ceph([100] * 8, 8, bucket="rack"), [8]),
        (with_ceph([100] * 8, 8, pools=None), [8]),
        (with_ceph([100] * 8, 8, mon=list("abcde"), mgr=list("abc"), mds=["h"]), [4, 4, 2, 1]),
    ],
)
def test_ceph_keeps_nodes_for_its_copies_its_data_its_daemons_and_a_rebuild(
    tmp_path, document, expected
):
    assert kept(inventory_of(tmp_path, document)) == expected


def test_each_class_of_disks_keeps_its_own_nodes(tmp_path):
    document = with_ceph([100] * 8, 8)
    for host in document["ceph"]["tree"]["children"][0]["children"][5:]:
        host["children"][0]["device_class"] = "hdd"
    minimums = inventory_of(tmp_path, document).minimums
    assert [(minimum.machines, minimum.count) for minimum in minimums] == [(0x1F, 4), (0xE0, 3)]


def using_ceph(used, **fields):
    pools = [storage("pool", name, used, plugintype="rbd", shared=1, **fields) for name in NAMES]
    return ROWS + pools


@pytest.mark.parametrize(("used", "expected"), [(1, 2), (140, 4), (290, 7), (400, 8)])
def test_the_plain_export_keeps_nodes_for_the_data_and_says_what_it_assumes(
    tmp_path, used, expected
):
    inventory = inventory_of(tmp_path, using_ceph(used))
    assert kept(inventory) == [expected]
    (doubt,) = doubts_with(inventory, "which nodes serve Ceph")
    assert {"free", "proved"} <= set(doubt.limits)


def test_no_node_of_ceph_is_freed_where_its_data_is_not_shown(tmp_path):
    assert kept(inventory_of(tmp_path, using_ceph(0, maxdisk=0))) == [8]
    nodes = {name: {"ceph": name < "f"} for name in NAMES}
    older = {"gathered": 1, "resources": using_ceph(10), "nodes": nodes}
    assert kept(inventory_of(tmp_path, older)) == [5]


def test_a_cluster_that_only_uses_ceph_keeps_no_node_for_it(tmp_path):
    nodes = {name: {"ceph": 0} for name in NAMES}
    document = {"gathered": 2, "resources": using_ceph(400), "nodes": nodes, "ceph": None}
    assert kept(inventory_of(tmp_path, document)) == []


def test_pack_says_that_it_keeps_nodes_for_ceph(tmp_path):
    imported(tmp_path, using_ceph(400))
    arguments = "-o", tmp_path / "new.csv", "--goal", "pack"
    assert "the data of Ceph" in command("solve", tmp_path / "export.json", *arguments).stdout


def test_stopped_guests_templates_and_replicas_are_named(tmp_path):
    rows = [
        guest(2, "b", status="stopped", name="archive"),
        guest(3, "b", status="stopped", name="base", template=1),
        guest(4, "b", status="stopped", name="unseen"),
        {"guest": 1, "target": "c"},
    ]
    document = gathered({}, rows=rows, name="db")
    document["guests"]["2"] = {"config": {"unused0": "lvm:vm-2-disk-0"}}
    document["guests"]["3"] = {"config": {"scsi0": "nas:3/base-3-disk-0.raw"}}
    _, second, third = inventory_of(tmp_path, document).machines
    assert second.facts.duties == (
        "holds the stopped guest archive (2), with disks that are only there",
        "holds the stopped guest unseen (4), with disks that may be only there",
        "holds the template base (3), with no disk that is only there",
    )
    assert third.facts.duties == ("holds a replica of db (1)",)


@pytest.mark.parametrize(
    ("monitors", "down", "survives"),
    [("abc", "", True), ("abc", "c", False), ("a", "", False), ("abcde", "e", True)],
)
def test_a_failure_must_leave_a_majority_of_the_monitors(tmp_path, monitors, down, survives):
    instance = imported(tmp_path, with_ceph([100] * 8, 8, mon=list(monitors)))
    found = mr.audit(instance, rules=mr.Rules(down=list(down)), max_evaluations=20_000, threads=1)
    assert found.survives is survives
    assert ("in service for a majority of Ceph" in str(found)) is not survives
