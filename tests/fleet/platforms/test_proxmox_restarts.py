"""What would restart when a node of Proxmox fails."""

import pytest
from proxmox_rows import gathered, guest, imported, inventory_of, node, storage

import machreassign as mr
from estates import doubts_with
from support import solved

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ON_ZFS = {"scsi0": "zfs:vm-1-disk-0,size=8G"}
JOB = {"guest": 1, "target": "c"}


@pytest.mark.parametrize(
    ("config", "rows", "restarts"),
    [
        ({"scsi0": "nas:1/vm-1-disk-0.raw,size=8G"}, [], True),
        ({"efidisk0": "lvm:vm-1-disk-0,size=4M"}, [], False),
        ({"unused0": "lvm:vm-1-disk-0", "ide2": "lvm:vm-1-cloudinit,media=cdrom"}, [], True),
        ({"scsi0": "/dev/disk/by-id/x"}, [], False),
        ({"scsi0": "/dev/disk/by-id/x,shared=1"}, [], True),
        ({"hostpci0": "0000:01:00"}, [], False),
        (ON_ZFS, [], False),
        (ON_ZFS, [JOB], True),
        (ON_ZFS, [JOB | {"remove_job": "full"}], False),
        (ON_ZFS | {"scsi1": "zfs:vm-1-disk-1,size=8G,replicate=0"}, [JOB], False),
    ],
)
def test_a_guest_is_lost_with_what_only_its_node_has(tmp_path, config, rows, restarts):
    inventory = inventory_of(tmp_path, gathered(config, rows=rows))
    assert inventory.workloads[0].is_restartable == restarts
    assert not inventory.doubts


@pytest.mark.parametrize(
    ("kinds", "fields", "restarts"),
    [
        ([], {}, True),
        (["lvmthin", "dir"], {"hastate": "started"}, False),
        (["lvmthin", "nfs"], {}, True),
        (["zfspool"], {}, False),
        (["zfspool"], {"hastate": "started"}, True),
    ],
)
def test_the_plain_export_shows_a_loss_only_where_nothing_else_is_likely(
    tmp_path, kinds, fields, restarts
):
    storages = [storage(kind, "a", 50, plugintype=kind, shared=kind == "nfs") for kind in kinds]
    inventory = inventory_of(tmp_path, [*map(node, "abc"), *storages, guest(1, "a", **fields)])
    assert inventory.workloads[0].is_restartable == restarts


@pytest.mark.parametrize(
    ("config", "rows"),
    [
        ({"hostpci0": "mapping=gpu"}, []),
        ({"virtiofs0": None}, []),
        ({"hookscript": "lvm:snippets/up.sh"}, []),
        ({"ide2": "lvm:iso/a.iso,media=cdrom"}, []),
        (ON_ZFS, [JOB | {"disable": 1}]),
    ],
)
def test_a_restart_that_the_export_cannot_settle_is_doubted(tmp_path, config, rows):
    inventory = inventory_of(tmp_path, gathered(config, rows=rows))
    assert inventory.workloads[0].is_restartable
    assert [doubt.limits for doubt in doubts_with(inventory, "guest (1)")] == [("survives",)]


def test_a_guest_restarts_on_its_replica_or_nowhere(tmp_path):
    down = mr.Rules(down=["a"])
    replicated = imported(tmp_path, gathered(ON_ZFS, rows=[JOB]))
    assert solved(replicated, rules=down).assignment.tolist() == [2]
    assert solved(imported(tmp_path, gathered(ON_ZFS)), rules=down).assignment.tolist() == [-1]


def test_guests_outside_ha_are_named(tmp_path):
    rows = [guest(2, "b"), guest(3, "b", hastate="ignored"), guest(4, "b"), {"sid": "vm:4"}]
    (doubt,) = doubts_with(inventory_of(tmp_path, gathered({}, rows=rows)), "by hand")
    assert [f"({vmid})" in doubt.message for vmid in range(1, 5)] == [False, True, True, False]


def test_only_the_gathered_export_shows_that_ha_manages_nothing(tmp_path):
    document = gathered({}, hastate=None) | {"ha/resources": []}
    assert all(machine.facts.no_restart for machine in inventory_of(tmp_path, document).machines)
    plain = inventory_of(tmp_path, document["resources"])
    assert not any(machine.facts.no_restart for machine in plain.machines)
    assert doubts_with(plain, "by hand")


def qdevice(algorithm="Fifty-Fifty split", state="Connected"):
    return {"qdevice": {"Algorithm": algorithm, "State": state}}


@pytest.mark.parametrize(
    ("names", "shown", "quorum", "is_doubted"),
    [
        ("ab", {}, 2, True),
        ("ab", {"qdevice": {}}, 2, False),
        ("ab", qdevice(), 1, False),
        ("ab", qdevice(state="Connect failed"), 2, False),
        ("abc", {}, 2, False),
        ("abc", qdevice("LMS"), 1, False),
        ("abc", qdevice("LMS", "Connect failed"), 3, False),
        ("abc", {"votes": {"a": "3", "b": 1, "c": 1}}, 3, True),
    ],
)
def test_the_quorum_counts_votes_and_a_qdevice(tmp_path, names, shown, quorum, is_doubted):
    rows = [*map(node, names), guest(1, "a", hastate="started")]
    inventory = inventory_of(tmp_path, {"gathered": 2, "resources": rows} | shown)
    assert (inventory.quorum, bool(inventory.doubts)) == (quorum, is_doubted)


def test_two_nodes_survive_only_with_a_qdevice(tmp_path):
    document = {"gathered": 2, "resources": [*map(node, "ab"), guest(1, "a", hastate="started")]}
    assert not solved(imported(tmp_path, document)).survives
    assert solved(imported(tmp_path, document | qdevice())).survives
