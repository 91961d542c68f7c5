"""Where Proxmox would accept a guest, by the plain export and by the gathered one."""

import pytest
from proxmox_rows import GIB, gathered, guest, imported, inventory_of, node, rule, storage

import machreassign as mr
from support import solved, targets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BASE = [*map(node, "abc"), guest(1, "a")]
LOCAL = [storage("lvm", "a", 50), storage("lvm", "b", 400), storage("lvm", "c")]
SAN = [storage("san", name, shared=1) for name in "ab"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([], "bc"),
        (LOCAL, "c"),
        ([*SAN, *(storage("lvm", name) for name in "abc")], "b"),
        ([{"guest": 1, "target": "b"}, *LOCAL], "b"),
        ([guest(2, "b", status="io-error", maxmem=56 * GIB)], "c"),
        ([node("b", **{"host-arch": "aarch64"})], "c"),
        ([node("b", mem=55 * GIB)], "c"),
        (
            [guest(2, "c", type="lxc", maxmem=128 * GIB, mem=GIB), guest(3, "b", maxmem=56 * GIB)],
            "",
        ),
        (
            [guest(2, "b", status="stopped"), rule("resource", "vm:1,vm:2", affinity="negative")],
            "c",
        ),
        ([rule("node", "vm:1", nodes="b", affinity="negative", strict=1)], "c"),
        ([rule("node", "vm:1", nodes="a:2,b:2,c:1")], "b"),
        ([rule("node", "vm:1", nodes="a"), {"sid": "vm:1", "failback": 0}], "bc"),
        ([rule("node", "vm:1", nodes="a", strict=1, errors={"nodes": ["x"]})], "bc"),
    ],
)
def test_a_guest_may_go_where_the_plain_export_shows_that_it_can(tmp_path, rows, expected):
    assert targets(imported(tmp_path, BASE + rows)) == expected


def about(model="Intel Xeon", flags="sse2 avx2", version="9.1", bridges=("vmbr0",)):
    return {
        "cpuinfo": {"model": model, "flags": flags},
        "pveversion": f"pve-manager/{version}.1",
        "bridges": bridges,
    }


@pytest.mark.parametrize(
    ("config", "b", "expected"),
    [
        ({}, about(flags="sse2"), "bc"),
        ({"cpu": "host"}, about(flags="sse2"), "c"),
        ({"cpu": "cputype=x86-64-v3"}, about(flags="sse2"), "c"),
        ({}, about(model="AMD EPYC"), "c"),
        ({}, about(version="8.4"), "c"),
        ({"sockets": 2, "cores": 12}, about(), ""),
        ({"net0": "virtio=AA,bridge=vmbr0"}, about(bridges=["vmbr1"]), "c"),
        ({"hostpci0": "0000:01:00"}, about(), ""),
        ({"usb0": "spice", "serial0": "socket", "ide2": "none,media=cdrom"}, about(), "bc"),
        ({"scsi0": "san:vm-1-disk-0,size=900G"}, about(), "b"),
        ({"scsi0": "lvm:vm-1-disk-0,size=10G"}, about(), "bc"),
        ({"scsi0": "lvm:vm-1-disk-0,size=0.1T"}, about(), "c"),
        ({"scsi0": "lvm:vm-1-disk-0,size=10G", "parent": "before"}, about(), ""),
        ({"ide2": "lvm:iso/a.iso,media=cdrom"}, about(), ""),
        ({"mp0": "/mnt/data,mp=/data"}, about(), ""),
        ({"mp0": "/mnt/data,mp=/data,shared=1"}, about(), "bc"),
    ],
)
def test_the_gathered_export_says_exactly_what_a_guest_needs(tmp_path, config, b, expected):
    document = {
        "gathered": 1,
        "resources": BASE + LOCAL + SAN,
        "nodes": {"a": about(), "b": b, "c": about()},
        "guests": {"1": {"config": {"cores": 1} | config}},
    }
    assert targets(imported(tmp_path, document)) == expected


def test_guests_tied_through_a_stopped_one_move_as_one(tmp_path):
    ties = [rule("resource", f"vm:{vmid},vm:3", affinity="positive") for vmid in (1, 2)]
    instance = imported(tmp_path, [*BASE, guest(2, "a"), guest(3, "a", status="stopped"), *ties])
    assert instance.together.tolist() == [0, 0]


def test_a_guest_falls_back_to_the_next_best_node(tmp_path):
    instance = imported(tmp_path, [*BASE, rule("node", "vm:1", nodes="a:2,c:1")])
    assert solved(instance, rules=mr.Rules(down=["a"])).assignment.tolist() == [2]


ON_LVM = "lvm:vm-1-disk-0,size=8G"
ON_ZFS = "zfs:vm-1-disk-0,size=8G"
TUN = [["lxc.cgroup2.devices.allow", None], ["lxc.mount.entry", "/dev/net/tun dev/net/tun none"]]


@pytest.mark.parametrize(
    ("config", "reason"),
    [
        ({"lxc": [["lxc.mount.entry", "/dev/dri dev/dri none bind"]]}, "device"),
        ({"lxc": [["lxc.idmap", None]]}, "raw-options"),
        ({"lxc": [["lxc.apparmor.profile", "ours"]]}, "raw-options"),
        ({"lxc": "damaged"}, "raw-options"),
        ({"lxc": [*TUN, ["lxc.apparmor.profile", "unconfined"]], "dev0": "/dev/net/tun"}, ""),
        ({"dev0": "path=/dev/kfd,gid=44"}, "device"),
        ({"hookscript": "lvm:snippets/up.sh"}, "snippet"),
        ({"hookscript": "nas:snippets/up.sh"}, ""),
        ({"rootfs": ON_LVM, "parent": None}, "snapshot"),
        ({"rootfs": ON_ZFS, "parent": None}, ""),
        ({"rootfs": "zfs:basevol-9-disk-0/subvol-1-disk-0,size=8G"}, "linked-clone"),
        ({"rootfs": "nas:9/base-9-disk-0.raw/1/vm-1-disk-0.raw,size=8G"}, ""),
    ],
)
def test_a_container_is_held_where_a_move_would_stop_it_in_vain(tmp_path, config, reason):
    assert inventory_of(tmp_path, gathered(config, type="lxc")).workloads[0].held == reason


def test_a_snapshot_on_another_branch_holds_a_container_too(tmp_path):
    document = gathered({"rootfs": ON_LVM}, more={"snapshots": 1}, type="lxc")
    assert inventory_of(tmp_path, document).workloads[0].held == "snapshot"


def in_snapshot(volume, **fields):
    disk = {"volid": volume, "is_attached": 0, "referenced_in_snapshot": {"old": 1}}
    return {"local_disks": [disk | fields]}


@pytest.mark.parametrize(
    ("config", "check", "reason"),
    [
        ({"args": None}, {}, "raw-options"),
        ({"hugepages": None}, {}, "tuned"),
        ({"affinity": None}, {}, "tuned"),
        ({"numa": None, "numa0": "cpus=0-1,hostnodes=1,policy=bind"}, {}, "tuned"),
        ({"numa": None, "numa0": "cpus=0-1,memory=1024"}, {}, ""),
        ({"virtiofs0": None}, {}, "device"),
        ({"amd-sev": None}, {}, "device"),
        ({"hostpci0": "mapping=gpu"}, {}, "device"),
        ({"rng0": "source=/dev/hwrng"}, {}, "device"),
        ({"rng0": "source=/dev/urandom", "vga": "qxl", "usb0": "host=spice"}, {}, ""),
        ({"vga": "virtio-gl,memory=256"}, {}, "display"),
        ({"vga": "std,clipboard=vnc"}, {"local_resources": ["clipboard=vnc"]}, "display"),
        ({"vga": "std,clipboard=vnc"}, {"local_resources": []}, ""),
        ({"cicustom": "user=nas:snippets/u.yml,vendor=lvm:snippets/v.yml"}, {}, "snippet"),
        ({"scsi0": "nas:1/vm-1-disk-0.raw,snapshot=1"}, {}, "snapshot"),
        ({"scsi0": ON_ZFS, "parent": None}, {}, "snapshot"),
        ({"scsi0": "zfs:base-9-disk-0/vm-1-disk-0,size=8G"}, {}, "linked-clone"),
        ({"ide2": "lvm:vm-1-cloudinit,media=cdrom", "parent": None}, {}, ""),
        ({"ide2": "none,media=cdrom"}, in_snapshot("lvm:iso/a.iso", cdrom=1), "local-cd"),
        ({}, in_snapshot("lvm:vm-1-disk-3", size=GIB), "snapshot"),
        ({"parent": None}, in_snapshot("lvm:vm-1-state-old", is_vmstate=1), ""),
    ],
)
def test_a_vm_is_held_by_what_cannot_move_live(tmp_path, config, check, reason):
    document = gathered(config, more={"migrate": check})
    assert inventory_of(tmp_path, document).workloads[0].held == reason


def test_a_flag_that_is_added_to_a_generic_cpu_is_needed(tmp_path):
    document = gathered({"cpu": "x86-64-v2,flags=+md-clear;-pcid"})
    document["nodes"] = {
        "a": about(flags="sse2 md_clear pcid"),
        "b": about(flags="sse2 pcid"),
        "c": about(flags="sse2 md_clear"),
    }
    assert targets(imported(tmp_path, document)) == "c"


@pytest.mark.parametrize(("sizes", "copied"), [({"lvm:vm-1-disk-1": 20 * GIB}, 28), ({}, 50)])
def test_an_unused_disk_counts_with_its_size_or_with_all_that_it_may_be(tmp_path, sizes, copied):
    document = gathered({"scsi0": ON_LVM, "unused0": "lvm:vm-1-disk-1"}, more={"sizes": sizes})
    assert inventory_of(tmp_path, document).workloads[0].demand["disk-lvm"] == copied * GIB


def test_a_stopped_partner_needs_room_for_its_disks(tmp_path):
    rows = [
        guest(2, "a", status="stopped"),
        rule("resource", "vm:1,vm:2", affinity="positive"),
        storage("lvm", "c", 0, maxdisk=4000 * GIB),
    ]
    document = gathered({"scsi0": "nas:1/vm-1-disk-0.raw,size=8G"}, rows=rows)
    document["guests"]["2"] = {"config": {"scsi0": "lvm:vm-2-disk-0,size=2T"}}
    assert targets(imported(tmp_path, document)) == "c"


def test_a_disk_that_replication_skips_is_copied(tmp_path):
    config = {"scsi0": ON_ZFS, "scsi1": "zfs:vm-1-disk-1,size=30G,replicate=0"}
    document = gathered(config, rows=[{"guest": 1, "target": "b"}])
    assert inventory_of(tmp_path, document).workloads[0].demand["disk-zfs"] == 30 * GIB
