"""Where Proxmox would accept a guest, by the plain export and by the gathered one."""

import json
import os
import subprocess

import pytest

import machreassign as mr
from support import command, solved, targets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GIB = 2**30


def node(name, **fields):
    return {
        "type": "node",
        "node": name,
        "status": "online",
        "maxcpu": 16,
        "maxmem": 64 * GIB,
    } | fields


def guest(vmid, on, **fields):
    row = {"type": "qemu", "vmid": vmid, "node": on, "status": "running"}
    return row | {"maxcpu": 2, "maxmem": 16 * GIB, "maxdisk": 100 * GIB} | fields


def storage(name, on, used=0, **fields):
    row = {"type": "storage", "storage": name, "node": on, "content": "images,rootdir"}
    return row | {"disk": used * GIB, "maxdisk": 500 * GIB} | fields


def rule(kind, resources, **fields):
    return {"rule": f"r-{resources}", "type": f"{kind}-affinity", "resources": resources} | fields


def imported(folder, document):
    (folder / "export.json").write_text(json.dumps(document))
    return mr.Instance.read_export(folder / "export.json")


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


def test_the_gathering_script_only_reads_and_keeps_no_secret(tmp_path):
    answers = {
        "/cluster/resources": BASE,
        "/cluster/options": {"crs": {"ha-auto-rebalance": 1}},
        "/nodes/a/qemu/1/config": {"cores": 2, "cipassword": "secret"},
        "/nodes/a/qemu/1/migrate": {"not_allowed_nodes": {"b": {"unavailable_storages": ["x"]}}},
    }
    cases = "".join(
        f"'get {path}') echo '{json.dumps(answer)}' ;;\n" for path, answer in answers.items()
    )
    (tmp_path / "pvesh").write_text(
        f'#!/bin/sh\necho "$1" >> verbs\ncase "$1 $2" in\n{cases}*) exit 1 ;;\nesac\n'
    )
    (tmp_path / "pvesh").chmod(0o755)
    script = command("import", "--proxmox-script").stdout
    settings = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    gathered = subprocess.check_output(
        ["perl"], input=script, text=True, env=settings, cwd=tmp_path
    )
    assert set((tmp_path / "verbs").read_text().split()) == {"get"} and "secret" not in gathered
    with pytest.warns(UserWarning) as notes:
        assert targets(imported(tmp_path, json.loads(gathered))) == "c"
    said = " ".join(str(note.message) for note in notes)
    assert "may undo the moves" in said and "Not checked" not in said
