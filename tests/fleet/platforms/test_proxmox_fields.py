"""Every key of Proxmox has a class, and the gathering script keeps what the classes need."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from histories import series_of
from proxmox_rows import GIB, gathered, guest, inventory_of, node, storage

import machreassign as mr
from estates import doubts_with
from machreassign.fleet.facts import NoteKind
from machreassign.fleet.platforms.importing import import_fleet
from machreassign.fleet.platforms.proxmox import gather_script
from machreassign.fleet.platforms.proxmox.fields import CONFIGURATION, RESOURCES, field_of
from support import REAL_EXPORTS

SCHEMA = Path(os.environ.get("MACHREASSIGN_PROXMOX_SCHEMA", REAL_EXPORTS / "proxmox/apidata.js"))
EXPORTS = sorted((REAL_EXPORTS / "proxmox").glob("*.json"))


def answers_in(paths):
    """Each path of the schema, with what a GET of it returns."""
    for entry in paths:
        yield entry["path"], entry.get("info", {}).get("GET", {}).get("returns")
        yield from answers_in(entry.get("children", []))


@pytest.mark.skipif(
    not SCHEMA.is_file(),
    reason="needs api-viewer/apidata.js of pve-docs, named by $MACHREASSIGN_PROXMOX_SCHEMA",
)
def test_every_key_of_the_schema_has_a_class():
    script = SCHEMA.read_text(encoding="utf-8")
    paths, _ = json.JSONDecoder().raw_decode(script, script.index("["))
    answers = dict(answers_in(paths))
    for kind in ("qemu", "lxc"):
        keys = answers[f"/nodes/{{node}}/{kind}/{{vmid}}/config"]["properties"]
        assert "memory" in keys
        assert [key for key in keys if field_of(key) not in CONFIGURATION] == []
    assert answers["/cluster/resources"]["items"]["properties"].keys() <= RESOURCES.keys()


@pytest.mark.skipif(not EXPORTS, reason=f"needs real exports in {REAL_EXPORTS / 'proxmox'}")
@pytest.mark.parametrize("path", EXPORTS, ids=lambda path: path.stem)
def test_every_key_of_a_real_export_has_a_class_and_holds_nothing(path):
    inventory = import_fleet([path], None).inventory
    assert not doubts_with(inventory, "does not know")
    assert not any(workload.held for workload in inventory.workloads)


def test_an_unknown_key_is_named_and_holds_its_guest(tmp_path):
    inventory = inventory_of(tmp_path, gathered({"npu0": None}, rows=[guest(2, "a", pressure=1)]))
    assert [workload.held for workload in inventory.workloads] == ["unknown-field", ""]
    (doubt,) = doubts_with(inventory, "does not know")
    assert "npu0" in doubt.message
    assert "pressure" in doubt.message


def unchecked(inventory):
    return " ".join(note.text for note in inventory.notes if note.kind is NoteKind.UNCHECKED)


def test_an_export_says_what_it_cannot_show(tmp_path):
    document = gathered({})
    assert not unchecked(inventory_of(tmp_path, document))
    assert "hook script" in unchecked(inventory_of(tmp_path, document | {"gathered": 1}))
    assert "devices" in unchecked(inventory_of(tmp_path, document["resources"]))


def gather(folder, answers):
    """What the script prints, with a `pvesh` that has these answers and notes each verb."""
    cases = "".join(
        f"'get {path}') echo '{json.dumps(answer)}' ;;\n" for path, answer in answers.items()
    )
    (folder / "pvesh").write_text(
        f'#!/bin/sh\necho "$1" >> verbs\ncase "$1 $2" in\n{cases}*) exit 1 ;;\nesac\n'
    )
    (folder / "pvesh").chmod(0o755)
    settings = os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["perl"], input=gather_script(), capture_output=True, text=True, env=settings, cwd=folder
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert set((folder / "verbs").read_text().split()) == {"get"}
    return done.stdout


def test_the_gathering_script_keeps_what_bears_on_a_move_and_no_secret(tmp_path):
    private = ("cipassword", "sshkeys", "description", "smbios1", "ipconfig0")
    guests = [guest(1, "a"), guest(2, "a", type="lxc"), guest(3, "a", type="lxc"), guest(4, "a")]
    entries = [["lxc.environment", "KEY=secret"], ["lxc.mount.entry", "//nas/x x cifs pw=secret"]]
    printed = gather(
        tmp_path,
        {
            "/cluster/resources": [
                *map(node, "abc"),
                *(storage("lvm", name, 99, plugintype="lvmthin") for name in "abc"),
                *guests,
                guest(5, "b", status="stopped"),
            ],
            "/cluster/options": {"crs": {"ha-auto-rebalance": 1}},
            "/cluster/ha/resources": [{"sid": "vm:1", "comment": "secret"}],
            "/nodes/a/qemu/1/config": dict.fromkeys(private, "secret") | {"unused0": "lvm:old"},
            "/nodes/a/qemu/1/migrate": {"not_allowed_nodes": {"b": {"unavailable_storages": [1]}}},
            "/nodes/a/storage/lvm/content": [{"volid": "lvm:old", "size": GIB, "notes": "secret"}],
            "/nodes/a/lxc/2/config": {"env": "KEY=secret", "lxc": entries},
            "/nodes/a/lxc/3/config": {"rootfs": "lvm:vm-3-disk-0,size=8G"},
            "/nodes/a/lxc/3/snapshot": [{"name": "current"}, {"name": "secret"}],
            "/nodes/a/qemu/4/config": {"token": "secret"},
            "/nodes/b/qemu/5/config": {"scsi0": "lvm:vm-5-disk-0,size=8G"},
        },
    )
    assert "secret" not in printed
    inventory = inventory_of(tmp_path, json.loads(printed))
    first = inventory.workloads[0]
    assert (first.allowed, first.demand["disk-lvm"]) == (0b101, GIB)
    reasons = [workload.held for workload in inventory.workloads]
    assert reasons == ["", "device", "snapshot", "unknown-field"]
    assert "disks that are only there" in inventory.machines[1].facts.duties[0]
    assert any("may undo the moves" in note.text for note in inventory.notes)
    assert not unchecked(inventory)


def test_the_gathering_script_adds_a_history(tmp_path):
    rows = [{"time": 1800 * step, "cpu": step / 4, "maxcpu": 2, "mem": GIB} for step in (1, 2)]
    answers = {
        "/cluster/resources": [node("a"), guest(1, "a")],
        "/nodes/a/qemu/1/config": {"cores": 2},
        "/nodes/a/qemu/1/rrddata": [{"time": 0}, *rows],
    }
    (tmp_path / "gathered.json").write_text(gather(tmp_path, answers))
    instance = mr.Instance.read_export(tmp_path / "gathered.json")
    assert series_of(instance, "guest (1)") == [0.5, 1]
    assert series_of(instance, "guest (1)", "memory_used") == [1, 1]


def test_the_gathering_script_sees_ceph_the_votes_and_the_fencing(tmp_path):
    osd = {"type": "osd", "in": 1, "device_class": "ssd", "total_space": 100, "bytes_used": 1}
    hosts = [{"type": "host", "name": name, "children": [osd]} for name in "abcde"]
    printed = gather(
        tmp_path,
        {
            "/cluster/resources": [*map(node, "abcdef"), guest(1, "a")],
            "/cluster/ha/status/current": [{"id": "quorum"}, {"armed-state": "disarmed"}],
            "/cluster/config/nodes": [{"name": name, "quorum_votes": "1"} for name in "abcdef"],
            "/cluster/config/qdevice": {"State": "Connected", "Algorithm": "Fifty-Fifty split"},
            "/cluster/ceph/metadata": {
                "osd": [{"hostname": name} for name in "abcde"],
                "mon": {f"{name}@{name}": {"hostname": name} for name in "cab"},
            },
            "/nodes/a/ceph/osd": {"root": {"children": [{"type": "root", "children": hosts}]}},
            "/nodes/a/ceph/pool": [{"pool_name": "vms", "size": 3}],
        },
    )
    inventory = inventory_of(tmp_path, json.loads(printed))
    assert [(kept.machines, kept.count) for kept in inventory.minimums] == [(0b11111, 4), (7, 3)]
    assert [bool(machine.facts.duties) for machine in inventory.machines] == [True] * 5 + [False]
    assert inventory.quorum == 3
    assert inventory.machines[0].facts.no_restart == "HA is disarmed"
