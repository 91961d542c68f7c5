"""The script of a schedule, against stand-ins and commands of a user's own."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import proxmox_rows
import pytest

import machreassign as mr
from rehearsal.plans import (
    ODD,
    TWO_INTO_ONE,
    Planned,
    proxmox_export,
    small,
    vmware_export,
    write_rows,
)
from rehearsal.running import Rehearsal
from support import EXPORTS, PATIENCE, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def program(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


class OwnCommands:
    """Three machines with odd names, whose commands write what they are asked into a log."""

    def __init__(self, folder, **more):
        self.folder = folder
        instance = mr.Instance(
            capacity=[[4]] * 3,
            requirement=[[2]] * 3,
            assignment=[0, 1, 2],
            machine_names=[f"a{ODD}", "b", "c"],
            process_names=[f"p{ODD}", "q", "r"],
            **more,
        )
        self.found = mr.roll(instance, output=folder / "out", threads=1)
        program(folder / "move", 'printf "move %s|%s|%s\\n" "$1" "$2" "$3" >>log')
        program(folder / "patch", 'printf "patch %s\\n" "$1" >>log')
        (folder / "log").touch()

    def start(self, *words, **settings):
        defaults = {"MOVE": "./move", "POLL": "0.02", "SETTLE": "0", "WAIT": str(PATIENCE)}
        return subprocess.Popen(
            [self.found.script, *words],
            cwd=self.folder,
            env=os.environ | defaults | settings,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, *words, **settings):
        process = self.start(*words, **settings)
        printed, _ = process.communicate(timeout=PATIENCE)
        assert not (self.folder / "hacked").exists()
        return process.returncode, printed

    def log(self, verb):
        lines = (self.folder / "log").read_text().splitlines()
        return [line.partition(" ")[2] for line in lines if line.startswith(verb)]


def test_it_is_a_dry_run_unless_told_and_patches_each_machine_once_when_it_is_empty(tmp_path):
    fleet = OwnCommands(tmp_path)
    assert fleet.run()[1].endswith(
        "Nothing was changed. Run with --apply and your command to act.\n"
    )
    assert fleet.run("--apply")[0] == 2
    assert "MOVE: expected" in fleet.run("--apply", "./patch", MOVE="")[1]
    assert fleet.log("") == []
    for _ in range(2):
        assert fleet.run("--apply", "./patch")[0] == 0
    places = {f"p{ODD}": f"a{ODD}", "q": "b", "r": "c"}
    for line in (tmp_path / "log").read_text().splitlines():
        verb, _, rest = line.partition(" ")
        if verb == "patch":
            assert rest not in places.values()
        else:
            process, source, target = rest.split("|")
            assert places[process] == source
            places[process] = target
    assert sorted(fleet.log("patch")) == [f"a{ODD}", "b", "c"]
    assert len(fleet.log("move")) == fleet.found.moved


def test_a_command_that_fails_or_a_machine_that_stays_down_stops_the_rounds(tmp_path):
    fleet = OwnCommands(tmp_path)
    code, printed = fleet.run("--apply", "false")
    assert (code, len(fleet.log("move"))) == (1, 1)
    assert "The command failed on" in printed
    code, printed = fleet.run("--apply", "./patch", UP="false", WAIT="1")
    assert (code, len(fleet.log("move")), len(fleet.log("patch"))) == (1, 1, 1)
    assert "is not up" in printed
    assert fleet.run("--apply", "./patch", UP="true")[0] == 0
    assert len(fleet.log("patch")) == 3


def test_a_command_outlives_a_stop_and_is_not_run_again(tmp_path):
    fleet = OwnCommands(tmp_path)
    program(tmp_path / "slow", './patch "$1"; until [ -e go ]; do sleep 0.02; done')
    running = fleet.start("--apply", "./slow")
    try:
        wait_until(lambda: fleet.log("patch"))
        running.send_signal(signal.SIGTERM)
        assert "goes on. The next run waits for it." in running.communicate(timeout=PATIENCE)[0]
    finally:
        (tmp_path / "go").touch()
    assert fleet.run("--apply", "./slow")[0] == 0
    assert len(fleet.log("patch")) == 3


def test_a_held_machine_goes_down_only_by_force(tmp_path):
    fleet = OwnCommands(tmp_path, pinned=[False, True, False])
    code, printed = fleet.run("--apply", "./patch")
    assert (code, "b is held: q (pinned)." in printed) == (3, True)
    assert fleet.run("--apply", "--held", "./patch")[0] == 1
    assert "b" not in fleet.log("patch")
    assert fleet.run("--apply", "--force", "./patch")[0] == 0
    assert fleet.log("patch")[-1] == "b"


def rehearsal_of(folder, tool, export, **options):
    """The stand-in's fleet has the hosts a, b and c."""
    instance = mr.Instance.read_export(export)
    found = mr.roll(instance, output=folder, threads=1, **options)
    script = Path(found.script).with_suffix(".ps1" if tool == "pwsh" else ".sh")
    program(folder / "patch", 'cp fleet.json "seen-$1.json"')
    return Rehearsal(folder, tool, Planned(script.read_text(), small(tool).fleet)), found


def seen_at(folder, host):
    """The state of a host when it was patched, and its running guests."""
    fleet = json.loads((folder / f"seen-{host}.json").read_text())
    running = [guest for guest in fleet["guests"] if guest["status"] == "running"]
    return fleet["hosts"][host], [guest["id"] for guest in running if guest["host"] == host]


@pytest.mark.slow
def test_proxmox_waits_for_ceph_and_for_its_other_nodes(tmp_path):
    export = proxmox_export(tmp_path, TWO_INTO_ONE)
    ceph = [proxmox_rows.storage("rbd", on, 9, plugintype="rbd", shared=1) for on in "abc"]
    export.write_text(json.dumps(json.loads(export.read_text()) + ceph))
    rehearsal, found = rehearsal_of(tmp_path, "pvesh", export, machines="a")
    rehearsal.change(ceph="active+undersized+degraded")
    code, printed = rehearsal.apply("./patch", WAIT="1")
    assert (code, "Ceph reports active+undersized+degraded" in printed) == (1, True)
    hosts = rehearsal.fleet["hosts"]
    rehearsal.change(ceph="active+clean", hosts=hosts | {"b": "offline"})
    code, printed = rehearsal.apply("./patch", timeout=2)
    assert (code, rehearsal.fleet["requests"]) == (1, 0)
    rehearsal.change(hosts=hosts)
    code, printed = rehearsal.apply("./patch", SETTLE="0")
    assert (code, rehearsal.fleet["requests"]) == (0, found.moved), printed
    assert seen_at(tmp_path, "a") == ("open", [])


@pytest.mark.slow
def test_govc_waits_until_vsan_has_all_its_copies(tmp_path):
    export = vmware_export(tmp_path, TWO_INTO_ONE)
    sheet = export / "RVTools_tabvInfo.csv"
    header, *vms = csv.reader(sheet.read_text().splitlines())
    write_rows(sheet, [[*header, "Path"], *([*vm, "[vsanDatastore] vm.vmx"] for vm in vms)])
    rehearsal, found = rehearsal_of(tmp_path, "govc", export, machines="a")
    for states, complaint in [
        ({"inaccessible": 0, "healthy": 9, "reduced-availability": 10}, "are reduced-availability"),
        ({}, "in a state that we cannot read"),
    ]:
        rehearsal.change(vsan=states)
        code, printed = rehearsal.apply("./patch", WAIT="1")
        assert (code, complaint in printed, rehearsal.fleet["requests"]) == (1, True, 0), printed
    rehearsal.change(vsan={"inaccessible": 0, "healthy": 9, "data-move": 1, "datamove": 1})
    code, printed = rehearsal.apply("./patch", SETTLE="0", WAIT="5")
    assert (code, rehearsal.fleet["requests"]) == (0, found.moved), printed
    assert seen_at(tmp_path, "a") == ("cordoned", [])
    assert rehearsal.cordoned() == set()


@pytest.mark.slow
def test_a_held_node_goes_once_its_guest_is_stopped(tmp_path):
    export = proxmox_export(tmp_path, TWO_INTO_ONE)
    rehearsal, _ = rehearsal_of(tmp_path, "pvesh", export, machines="b", rules=mr.Rules(pinned=[3]))
    code, printed = rehearsal.apply("--held", "./patch")
    assert (code, "b is not empty" in printed) == (1, True)
    assert rehearsal.apply("./patch").code != 0
    assert not (tmp_path / "seen-b.json").exists()
    rehearsal.change_guest(3, status="stopped")
    assert rehearsal.apply("--held", "./patch", SETTLE="0").code == 0
    assert seen_at(tmp_path, "b") == ("open", [])


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell")
def test_powercli_carries_on_after_a_command_that_failed(tmp_path):
    export = vmware_export(tmp_path, TWO_INTO_ONE)
    rehearsal, found = rehearsal_of(tmp_path, "pwsh", export, machines=["a", "b"])
    failing = rehearsal.start("--apply", COMMAND="throw 'no patch'")
    assert "error: no patch" in failing.communicate(timeout=PATIENCE)[0]
    assert rehearsal.cordoned() == set(found.rounds[0].machines)
    patch = "$args | ForEach-Object { ./patch $_ }"
    code, printed = rehearsal.apply(COMMAND=patch, SETTLE="0")
    assert (code, rehearsal.cordoned(), rehearsal.fleet["requests"]) == (0, set(), found.moved), (
        printed
    )
    assert [seen_at(tmp_path, host) for host in "ab"] == [("cordoned", [])] * 2


@pytest.mark.slow
@pytest.mark.parametrize("export", ["rvtools", "resources.json", "cluster.json", None])
def test_shellcheck_finds_nothing(tmp_path, export):
    if export:
        found = mr.roll(mr.Instance.read_export(EXPORTS / export), output=tmp_path, threads=1)
    else:
        found = OwnCommands(tmp_path).found
    subprocess.run([Path(sys.executable).with_name("shellcheck"), found.script], check=True)


def test_a_dry_run_tells_the_rounds_that_are_done(tmp_path):
    fleet = OwnCommands(tmp_path)
    assert "done" not in fleet.run()[1]
    assert fleet.run("--apply", "./patch")[0] == 0
    assert fleet.run()[1].startswith("round 1: done\nround 2: done\n")
