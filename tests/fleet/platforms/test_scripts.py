"""The scripts, run against stand-ins that keep state and also refuse, stall and fail."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import machreassign as mr
from machreassign.fleet.facts import facts_of
from machreassign.model.derived import labels_of
from support import EXPORTS, FLEET, PATIENCE, command, refusal, solved, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HERE = Path(__file__).parent
ODD = "-a'b\"$(touch hacked)`x`*[\u2019"
PLATFORMS = {
    "kubectl": ("cluster.json", "pack", {"node-9": f"node{ODD}", "api-0": f"{ODD}-0"}),
    "pvesh": ("resources.json", "even", {"mail": f"{ODD}\nx", "build": ODD}),
    "govc": ("rvtools", "even", {"erp": f"{ODD}\nx", "app-": ODD, "esx3": f"esx{ODD}"}),
}


class Rehearsal:
    """A script for imported tables that a user has given odd names."""

    def __init__(self, folder, tool, own_export=None):
        export, goal, names = PLATFORMS["govc" if tool == "pwsh" else tool]
        command("import", own_export or EXPORTS / export, "-o", folder / "fleet")
        for path in (folder / "fleet").glob("*.csv"):
            rows = list(csv.reader(path.read_text().splitlines()))
            for old, new in names.items():
                rows = [[cell.replace(old, new) for cell in row] for row in rows]
            with path.open("w", newline="") as file:
                csv.writer(file).writerows(rows)
        instance = mr.Instance.read_tables(folder / "fleet").with_goal(goal)
        result, say = solved(instance, max_evaluations=2_000_000), labels_of(instance)
        result.write(folder / "new.csv")
        self.folder, self.moved = folder, result.moved
        self.script = folder / ("moves.ps1" if tool == "pwsh" else "moves.sh")
        assert (
            command(
                "plan",
                folder / "fleet",
                folder / "new.csv",
                "--goal",
                goal,
                "--script",
                self.script,
            ).returncode
            == 0
        )
        self.program = (
            ["pwsh", "-NoProfile", HERE / "stand_in.ps1"] if tool == "pwsh" else [self.script]
        )
        if tool != "pwsh":
            (folder / tool).write_text(
                f'#!/bin/sh\nexec "{sys.executable}" -S "{HERE}/stand_in.py" {tool} "$@"\n'
            )
            (folder / tool).chmod(0o755)
        guests = [
            {
                "name": facts_of(instance).process(at).vm or name,
                "id": facts_of(instance).process(at).id,
                "host": say.name("machine", instance.assignment[at]),
                "planned": say.name("machine", result.assignment[at]),
                "owner": f"owner-{instance.service[at]}",
                "kind": "DaemonSet" if instance.daemon[at] else "ReplicaSet",
                "ready": True,
                "group": int(instance.together[at]),
            }
            for at, name in enumerate(instance.process_names)
        ]
        self.save(
            {
                "hosts": dict.fromkeys(instance.machine_names, "open"),
                "guests": guests,
                "trouble": [],
                "requests": 0,
                "refused": [],
                "moving": {},
                "patience": 0,
                "most": 0,
            }
        )

    @property
    def fleet(self):
        return json.loads((self.folder / "fleet.json").read_text())

    def save(self, fleet):
        (self.folder / "fleet.json").write_text(json.dumps(fleet))

    def astray(self):
        return [it for it in self.fleet["guests"] if it["host"] != it["planned"]]

    def cordoned(self):
        return {host for host, state in self.fleet["hosts"].items() if state != "open"}

    def start(self, *words, trouble=(), timeout=1):
        self.save(self.fleet | {"trouble": list(trouble)})
        settings = {
            "PATH": f"{self.folder}{os.pathsep}{os.environ['PATH']}",
            "FLEET": str(self.folder / "fleet.json"),
            "SCRIPT": str(self.script),
            "TIMEOUT": str(timeout),
            "POLL": "0.05",
            "GOVC_URL": "vcenter.example.com",
            "GOVC_DATASTORE": "elsewhere",
            "GOVC_FOLDER": "elsewhere",
        }
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(
            [*self.program, *words], cwd=self.folder, env=os.environ | settings, **pipes
        )

    def run(self, *words, **options):
        process = self.start(*words, **options)
        printed = process.communicate(timeout=PATIENCE)[0]
        assert not (self.folder / "hacked").exists()
        return process.returncode, printed


NEEDS_PWSH = pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell")


@pytest.fixture(params=[*PLATFORMS, pytest.param("pwsh", marks=NEEDS_PWSH)])
def rehearsal(request, tmp_path):
    return Rehearsal(tmp_path, request.param)


def test_a_script_only_prints_until_told_reports_a_failure_and_carries_on(rehearsal):
    before = rehearsal.fleet
    code, printed = rehearsal.run()
    assert (code, printed.count("wave "), rehearsal.fleet) == (0, rehearsal.moved, before)
    assert "$(touch hacked)" in printed
    code, printed = rehearsal.run("--apply", trouble=["", "fail"])
    assert (code, rehearsal.cordoned()) == (1, set()), printed
    code, printed = rehearsal.run("--apply")
    assert (code, rehearsal.astray()) == (0, []), printed
    assert rehearsal.run("--apply")[0] == 0
    assert rehearsal.fleet["requests"] == rehearsal.moved + 1
    if rehearsal.script.suffix == ".sh":
        subprocess.run([Path(sys.executable).with_name("shellcheck"), rehearsal.script], check=True)


def test_a_move_that_never_ends_is_reported(rehearsal):
    code, printed = rehearsal.run("--apply", trouble=["stall"])
    assert (code, rehearsal.cordoned()) == (1, set())
    assert "did not arrive" in printed or "not replaced by a ready pod" in printed


@pytest.mark.parametrize("change", ["guest", "host"])
def test_a_fleet_that_has_changed_is_left_alone(rehearsal, change):
    fleet = rehearsal.fleet
    if change == "guest" and (rehearsal.folder / "kubectl").exists():
        change = "host"
    last = fleet["guests"][fleet["guests"].index(rehearsal.astray()[-1])]
    if change == "guest":
        last["host"] = next(
            it for it in fleet["hosts"] if it not in (last["host"], last["planned"])
        )
    else:
        fleet["hosts"][last["planned"]] = "cordoned"
    rehearsal.save(fleet)
    assert (rehearsal.run("--apply")[0], rehearsal.fleet) == (1, fleet)


@pytest.mark.parametrize("tool", ["pvesh", "govc", pytest.param("pwsh", marks=NEEDS_PWSH)])
def test_a_refused_move_is_never_asked_for_and_a_failed_task_is_seen_at_once(tool, tmp_path):
    rehearsal = Rehearsal(tmp_path, tool)
    refused = rehearsal.astray()[-1]
    rehearsal.save(rehearsal.fleet | {"refused": [refused["id"]]})
    code, printed = rehearsal.run("--apply", trouble=["task"], timeout=10 * PATIENCE)
    assert (code, "hostpci0" in printed, "failed" in printed) == (1, True, True), printed
    code, printed = rehearsal.run("--apply")
    assert (code, printed.count("refuses it")) == (1, 1), printed
    assert refused in rehearsal.astray() and len(rehearsal.astray()) < rehearsal.moved


def proxmox_export(folder, guests):
    """`guests` has the node, the memory in GiB and the tags of each. A node has 64 GiB."""
    size = {"maxcpu": 64, "maxmem": 64 << 30}
    rows = [{"type": "node", "node": it, "status": "online", **size} for it in "abc"]
    for vmid, (node, memory, tags) in enumerate(guests, 100):
        rows.append({"type": "qemu", "vmid": vmid, "node": node, "status": "running", "tags": tags})
        rows[-1] |= {"maxcpu": memory, "maxmem": memory << 30}
    (folder / "export.json").write_text(json.dumps(rows))
    return folder / "export.json"


@pytest.mark.parametrize("limit", [1, 3])
def test_moves_run_side_by_side_up_to_the_limit_for_a_host(tmp_path, limit):
    rehearsal = Rehearsal(tmp_path, "pvesh", proxmox_export(tmp_path, [("a", 8, "")] * 6))
    rehearsal.save(rehearsal.fleet | {"patience": 25})
    code, printed = rehearsal.run("--apply", "--per-host", str(limit), timeout=PATIENCE)
    assert (code, rehearsal.fleet["most"], rehearsal.astray()) == (0, limit, []), printed


def test_a_group_that_ha_moves_as_one_is_asked_for_once(tmp_path):
    guests = [("a", 8, "plb_affinity_x")] * 2 + [("a", 16, "plb_ignore")]
    rehearsal = Rehearsal(tmp_path, "pvesh", proxmox_export(tmp_path, guests))
    code, printed = rehearsal.run("--apply")
    assert (code, rehearsal.moved, rehearsal.fleet["requests"]) == (0, 2, 1), printed


def test_a_move_that_needs_the_room_of_a_refused_one_is_skipped(tmp_path):
    guests = [("a", 40, "plb_pin_b"), ("b", 40, "plb_pin_c"), ("a", 8, "plb_pin_c")]
    rehearsal = Rehearsal(tmp_path, "pvesh", proxmox_export(tmp_path, guests))
    rehearsal.save(rehearsal.fleet | {"refused": ["qemu/101"]})
    code, printed = rehearsal.run("--apply")
    assert (code, [it["id"] for it in rehearsal.astray()]) == (1, ["qemu/100", "qemu/101"])
    assert "it depends on the move of guest (101)" in printed


def test_kubernetes_waits_for_a_budget_and_reports_where_pods_really_went(tmp_path):
    rehearsal = Rehearsal(tmp_path, "kubectl")
    code, printed = rehearsal.run(
        "--apply", trouble=["refuse", "refuse", "astray"], timeout=PATIENCE
    )
    assert (code, len(rehearsal.astray()), printed.count("was replaced on")) == (0, 1, 1)
    in_use = {it["host"] for it in rehearsal.fleet["guests"] if it["kind"] != "DaemonSet"}
    assert rehearsal.cordoned() == set(rehearsal.fleet["hosts"]) - in_use != set()


def test_kubernetes_skips_what_has_gone_or_finished_and_waits_for_no_pod_that_will_not_come(
    tmp_path,
):
    rehearsal = Rehearsal(tmp_path, "kubectl")
    fleet, (gone, finished, *_) = rehearsal.fleet, rehearsal.astray()
    fleet["guests"].remove(gone)
    fleet["guests"][fleet["guests"].index(finished)]["phase"] = "Succeeded"
    rehearsal.save(fleet)
    code, printed = rehearsal.run("--apply", trouble=["shrink"])
    moved = rehearsal.moved
    assert code == 0, printed
    assert f"Evicted: {moved - 2}. Replaced as planned: {moved - 3}. Skipped: 2." in printed


def test_kubernetes_gives_a_node_back_to_a_replacement_that_finds_no_other(tmp_path):
    rehearsal = Rehearsal(tmp_path, "kubectl")
    code, printed = rehearsal.run("--apply", trouble=["crowded"], timeout=20)
    (kept,) = (it["host"] for it in rehearsal.fleet["guests"] if "only" in it)
    freed = rehearsal.cordoned()
    assert code == 1 and freed and kept not in freed, printed
    assert f"Nodes freed: {len(freed)} of {len(freed) + 1}." in printed


def test_a_signal_undoes_every_cordon(tmp_path):
    rehearsal = Rehearsal(tmp_path, "kubectl")
    process = rehearsal.start("--apply", trouble=["refuse"] * 9999, timeout=PATIENCE)
    wait_until(lambda: rehearsal.fleet["requests"] and rehearsal.cordoned())
    process.send_signal(signal.SIGTERM)
    process.communicate(timeout=PATIENCE)
    assert (process.returncode, rehearsal.cordoned()) == (143, set())


def test_tables_of_no_platform_get_no_script(tmp_path):
    assert "no platform" in refusal("plan", FLEET, "new.csv", "--script", tmp_path / "moves.sh")
