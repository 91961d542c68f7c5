"""The scripts, run against stand-ins that keep state and also refuse, stall and fail."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

import machreassign as mr
from machreassign.fleet.facts import facts_of
from support import EXPORTS, FLEET, PATIENCE, command, refusal, solved, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HERE = Path(__file__).parent
GIB = 1024
ODD = "-a'b\"$(touch hacked)`x`*[\u2019"
EXAMPLES = {
    "kubectl": ("cluster.json", "pack", {"node-9": f"node{ODD}", "api-0": f"{ODD}-0"}),
    "pvesh": ("resources.json", "even", {"mail": f"{ODD}\nx", "build": ODD}),
    "govc": ("rvtools", "even", {"erp": f"{ODD}\nx", "app-": ODD, "esx3": f"esx{ODD}"}),
}
SHORT_TIMEOUT = 3
PWSH = pytest.param(
    "pwsh",
    marks=[
        pytest.mark.slow,
        pytest.mark.skipif(not shutil.which("pwsh"), reason="needs PowerShell"),
    ],
)
on_every_tool = pytest.mark.parametrize("tool", ["kubectl", "pvesh", "govc", PWSH])
on_virtual_machines = pytest.mark.parametrize("tool", ["pvesh", "govc", PWSH])
# The scripts for pvesh and govc share the code that orders the moves.
in_both_languages = pytest.mark.parametrize("tool", ["pvesh", PWSH])


class Guest(NamedTuple):
    host: str
    planned: str
    gib: int
    rule: str = ""
    """`affinity` or `anti_affinity`, with the others that have the same."""


# Host c ends with 56 of its 64 GiB, and host a ends empty.
TWO_INTO_ONE = Guest("a", "c", 16), Guest("a", "c", 16), Guest("c", "c", 24), Guest("b", "b", 16)


class Planned(NamedTuple):
    script: str
    fleet: str
    """As the stand-ins read it."""


@cache
def example(tool):
    """The plan for an example export, in whose tables a user has put odd names."""
    export, goal, names = EXAMPLES["govc" if tool == "pwsh" else tool]
    with tempfile.TemporaryDirectory() as folder:
        tables = Path(folder, "fleet")
        command("import", EXPORTS / export, "-o", tables)
        for path in tables.glob("*.csv"):
            rows = list(csv.reader(path.read_text().splitlines()))
            for old, new in names.items():
                rows = [[cell.replace(old, new) for cell in row] for row in rows]
            write_rows(path, rows)
        instance = mr.Instance.read_tables(tables).with_goal(goal)
        assignment = solved(instance, max_evaluations=2_000_000).assignment
        return plan(tool, tables, assignment, "--goal", goal)


@cache
def small(tool, guests=TWO_INTO_ONE, flags=(), rules=()):
    """The plan for the hosts a, b and c, which have 64 GiB and 16 CPUs each."""
    with tempfile.TemporaryDirectory() as folder:
        write_export = proxmox_export if tool == "pvesh" else vmware_export
        export = write_export(Path(folder), guests)
        tables = Path(folder, "fleet")
        assert command("import", export, "-o", tables, *flags).returncode == 0
        assignment = ["abc".index(guest.planned) for guest in guests]
        return plan(tool, tables, assignment, "--survive", 0, *rules)


def proxmox_export(folder, guests):
    size = {"maxcpu": 16, "maxmem": 64 << 30, "mem": 1 << 30}
    rows = [{"type": "node", "node": name, "status": "online", **size} for name in "abc"]
    for vmid, guest in enumerate(guests, 100):
        row = {"type": "qemu", "vmid": vmid, "node": guest.host, "status": "running", "maxcpu": 4}
        tags = f"plb_{guest.rule}_x" if guest.rule else ""
        rows.append(row | {"maxmem": guest.gib << 30, "tags": tags})
    (folder / "export.json").write_text(json.dumps(rows))
    return folder / "export.json"


def vmware_export(folder, guests):
    export = folder / "rvtools"
    export.mkdir()
    hosts = [["Host", "Cluster", "# Cores", "# Memory", "Memory usage %"]]
    hosts += [[name, "Prod", 16, 64 * GIB, 2] for name in "abc"]
    write_rows(export / "RVTools_tabvHost.csv", hosts)
    vms = [["VM", "VM ID", "Powerstate", "CPUs", "Memory", "Cluster", "Host"]]
    vms[0] += ["Cluster rule(s)", "Cluster rule name(s)"]
    for number, guest in enumerate(guests, 100):
        vms.append([f"guest ({number})", f"vm-{number}", "poweredOn", 4, guest.gib * GIB])
        vms[-1] += ["Prod", guest.host, guest.rule, guest.rule]
    write_rows(export / "RVTools_tabvInfo.csv", vms)
    return export


def write_rows(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def plan(tool, tables, assignment, *flags):
    instance = mr.Instance.read_tables(tables)
    targets = [instance.machine_names[machine] for machine in assignment]
    solution = tables.with_name("new.csv")
    write_rows(
        solution, [("process", "machine"), *zip(instance.process_names, targets, strict=True)]
    )
    script = tables.with_name(script_name(tool))
    planning = command("plan", tables, solution, "--script", script, *flags)
    assert planning.returncode == 0, planning.stderr
    fleet = stand_in_fleet(instance, targets)
    if tool != "kubectl":
        fleet["sizes"] = dict(zip(fleet["hosts"], sizes_in(tables / "machines.csv"), strict=True))
        for guest, size in zip(fleet["guests"], sizes_in(tables / "processes.csv"), strict=True):
            guest.update(size)
    return Planned(script.read_text(), json.dumps(fleet))


def script_name(tool):
    return "moves.ps1" if tool == "pwsh" else "moves.sh"


def stand_in_fleet(instance, targets):
    guests = [
        {
            "name": facts_of(instance).process(process).vm or name,
            "id": facts_of(instance).process(process).id,
            "host": instance.machine_names[instance.assignment[process]],
            "planned": targets[process],
            "owner": f"owner-{instance.service[process]}",
            "kind": "DaemonSet" if instance.daemon[process] else "ReplicaSet",
            "ready": True,
            "status": "running",
            "group": int(instance.together[process]),
        }
        for process, name in enumerate(instance.process_names)
    ]
    return {
        "hosts": dict.fromkeys(instance.machine_names, "open"),
        "guests": guests,
        "trouble": [],
        "meanwhile": {},
        "refused": [],
        "tasks": [],
        "moving": {},
        "hanging": [],
        "is_hung": False,
        "requests": 0,
        "patience": 0,
        "most": 0,
    }


def sizes_in(table):
    """The tables have the sizes before any overcommit, which is how a platform tells them."""
    units = {"Mi": 1, "Gi": GIB, "Ti": GIB * GIB}
    with table.open(newline="") as file:
        for row in csv.DictReader(file):
            mib = int(row["memory"][:-2]) * units[row["memory"][-2:]]
            yield {"cpus": int(row["cpu"]), "memory": mib, "used": 0}


class Outcome(NamedTuple):
    code: int
    printed: str


class Rehearsal:
    """A script in a folder with the stand-in for its tool."""

    def __init__(self, folder, tool, planned):
        self.folder = folder
        self.script = folder / script_name(tool)
        self.script.write_text(planned.script)
        (folder / "fleet.json").write_text(planned.fleet)
        self.moved = len(self.astray())
        if tool == "pwsh":
            self.program = ["pwsh", "-NoProfile", HERE / "stand_in.ps1"]
        else:
            self.program = ["bash", self.script]
            stand_in = f'#!/bin/sh\nexec "{sys.executable}" -S "{HERE}/stand_in.py" {tool} "$@"\n'
            (folder / tool).write_text(stand_in)
            (folder / tool).chmod(0o755)

    @property
    def fleet(self):
        return json.loads((self.folder / "fleet.json").read_text())

    def change(self, **fields):
        (self.folder / "fleet.json").write_text(json.dumps(self.fleet | fields))

    def change_guest(self, number, **fields):
        guests = self.fleet["guests"]
        guests[number] |= fields
        self.change(guests=guests)

    def change_meanwhile(self, number, **fields):
        self.change(meanwhile={self.fleet["guests"][number]["id"]: fields})

    def places(self):
        return "".join(guest["host"] for guest in self.fleet["guests"])

    def astray(self):
        return [guest for guest in self.fleet["guests"] if guest["host"] != guest["planned"]]

    def cordoned(self):
        return {host for host, state in self.fleet["hosts"].items() if state != "open"}

    def start(self, *words, timeout=PATIENCE):
        settings = {
            "PATH": f"{self.folder}{os.pathsep}{os.environ['PATH']}",
            "FLEET": str(self.folder / "fleet.json"),
            "SCRIPT": str(self.script),
            "TIMEOUT": str(timeout),
            "POLL": "0.05",
            "GOVC_URL": "127.0.0.1",
            "GOVC_DATASTORE": "elsewhere",
            "GOVC_FOLDER": "elsewhere",
        }
        return subprocess.Popen(
            [*self.program, *words],
            cwd=self.folder,
            env=os.environ | settings,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            # A shell that runs the tests in the background has them ignore Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def run(self, *words, **options):
        process = self.start(*words, **options)
        try:
            printed, _ = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
        assert not (self.folder / "hacked").exists()
        assert "Traceback" not in printed
        assert process.returncode == 0 or "Done" not in printed
        return Outcome(process.returncode, printed)

    def apply(self, *words, trouble=(), **options):
        self.change(trouble=list(trouble))
        return self.run("--apply", *words, **options)


@pytest.fixture
def rehearse(tmp_path):
    yield lambda tool, planned: Rehearsal(tmp_path, tool, planned)
    # The scripts end every other tool themselves.
    if (tmp_path / "pvesh").exists():
        for pid in json.loads((tmp_path / "fleet.json").read_text())["hanging"]:
            os.kill(pid, signal.SIGKILL)


def simple(tool):
    return example(tool) if tool == "kubectl" else small(tool)


@pytest.mark.slow
@on_every_tool
def test_a_script_only_prints_until_told_reports_a_failure_and_carries_on(rehearse, tool):
    rehearsal = rehearse(tool, example(tool))
    before = rehearsal.fleet
    code, printed = rehearsal.run()
    assert (code, printed.count("wave "), rehearsal.fleet) == (0, rehearsal.moved, before)
    assert "$(touch hacked)" in printed
    code, printed = rehearsal.apply(trouble=["", "fail"])
    assert (code, rehearsal.cordoned()) == (1, set()), printed
    code, printed = rehearsal.apply()
    assert (code, rehearsal.astray()) == (0, []), printed
    assert rehearsal.apply().code == 0
    assert rehearsal.fleet["requests"] == rehearsal.moved + 1


@pytest.mark.slow
@pytest.mark.parametrize("tool", EXAMPLES)
def test_shellcheck_finds_nothing(rehearse, tool):
    script = rehearse(tool, simple(tool)).script
    subprocess.run([Path(sys.executable).with_name("shellcheck"), script], check=True)


@pytest.mark.slow
@on_every_tool
def test_a_move_that_never_arrives_is_reported(rehearse, tool):
    rehearsal = rehearse(tool, simple(tool))
    code, printed = rehearsal.apply(trouble=["stall"], timeout=SHORT_TIMEOUT)
    assert (code, rehearsal.cordoned()) == (1, set())
    assert "did not arrive" in printed or "not replaced by a ready pod" in printed


@pytest.mark.slow
@on_every_tool
def test_the_timeout_bounds_a_request_that_hangs(rehearse, tool):
    rehearsal = rehearse(tool, simple(tool))
    code, printed = rehearsal.apply(trouble=["hang"], timeout=SHORT_TIMEOUT)
    assert (code, rehearsal.cordoned()) == (1, set())
    assert f"within {SHORT_TIMEOUT} s" in printed


@pytest.mark.slow
@pytest.mark.parametrize("tool", ["govc", PWSH])
def test_the_timeout_bounds_a_question_that_hangs(rehearse, tool):
    rehearsal = rehearse(tool, small(tool))
    rehearsal.change(is_hung=True)
    code, printed = rehearsal.apply(timeout=SHORT_TIMEOUT)
    assert code == 1
    assert f"did not answer within {SHORT_TIMEOUT} s" in printed


@on_every_tool
@pytest.mark.parametrize("state", ["cordoned", "offline"])
def test_nothing_is_changed_if_a_target_is_closed(rehearse, tool, state):
    rehearsal = rehearse(tool, simple(tool))
    rehearsal.change(hosts=rehearsal.fleet["hosts"] | {rehearsal.astray()[-1]["planned"]: state})
    before = rehearsal.fleet
    assert (rehearsal.apply().code, rehearsal.fleet) == (1, before)


@on_virtual_machines
@pytest.mark.parametrize("change", [{"host": "b"}, {"status": "stopped"}, {"id": "qemu/7"}])
def test_nothing_is_changed_if_a_guest_has_moved_stopped_or_gone(rehearse, tool, change):
    rehearsal = rehearse(tool, small(tool))
    rehearsal.change_guest(1, **change)
    before = rehearsal.fleet
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet) == (1, before)
    assert "guest (101) is no longer running on a" in printed


@in_both_languages
@pytest.mark.parametrize(
    ("guest", "change", "lack"),
    [
        (1, {"memory": 25 * GIB}, "1024 MiB of memory"),
        (2, {"cpus": 57}, "1 CPUs"),
    ],
)
def test_moves_side_by_side_do_not_take_the_same_room(rehearse, tool, guest, change, lack):
    rehearsal = rehearse(tool, small(tool))
    rehearsal.change(patience=4)
    rehearsal.change_guest(guest, **change)
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places()[:2]) == (1, "ca"), printed
    assert f"c has no room for it now, and lacks {lack}" in printed
    assert "a is not free" in printed


@on_virtual_machines
@pytest.mark.parametrize(
    ("change", "lack"),
    [({"memory": 32 * GIB}, "8192 MiB of memory"), ({"used": 60 * GIB}, "that is not in use")],
)
def test_room_is_that_of_the_host_as_it_is_now(rehearse, tool, change, lack):
    rehearsal = rehearse(tool, small(tool))
    sizes = rehearsal.fleet["sizes"]
    rehearsal.change(sizes=sizes | {"c": sizes["c"] | change})
    for guest in (0, 1):
        rehearsal.change_guest(guest, used=8 * GIB)
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet["requests"]) == (1, 0), printed
    assert lack in printed


@in_both_languages
def test_room_includes_the_overcommit_and_leaves_out_stopped_guests(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, flags=("--overcommit", "memory=1.5")))
    rehearsal.change_guest(2, memory=64 * GIB)
    rehearsal.change_guest(3, host="c", status="stopped")
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places()) == (0, "cccc"), printed
    assert printed.splitlines()[-1].startswith("Done.")


@on_virtual_machines
def test_what_others_do_after_the_last_move_is_read_back(rehearse, tool):
    rehearsal = rehearse(tool, small(tool))
    code, printed = rehearsal.apply()
    assert code == 0 and "a is free" in printed, printed
    rehearsal.change_guest(0, status="stopped")
    rehearsal.change_guest(2, memory=50 * GIB)
    rehearsal.change_guest(3, host="a")
    code, printed = rehearsal.apply()
    assert code == 1
    assert "guest (100) should run on c, but is stopped on c" in printed
    assert "c is overfull by 2048 MiB" in printed
    assert "a is not free" in printed and "a is free" not in printed


@on_virtual_machines
def test_a_plan_without_moves_still_reads_back_the_host_that_it_drains(rehearse, tool):
    guests = Guest("b", "b", 8), Guest("c", "c", 8)
    rehearsal = rehearse(tool, small(tool, guests, rules=("--drain", "a")))
    rehearsal.change_guest(0, host="a")
    code, printed = rehearsal.apply()
    assert code == 1 and "a is not free" in printed, printed


# The guests move one after another, as each needs the room that the next one leaves.
CHAIN = Guest("a", "b", 40), Guest("b", "c", 40), Guest("a", "a", 8)


@in_both_languages
def test_room_is_checked_again_before_each_move(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, CHAIN))
    rehearsal.change_meanwhile(2, host="b", memory=32 * GIB)
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places()) == (1, "acb"), printed
    assert "b has no room for it now" in printed


@on_virtual_machines
def test_a_move_that_needs_the_room_of_a_refused_one_is_skipped(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, CHAIN))
    rehearsal.change(refused=[rehearsal.fleet["guests"][1]["id"]])
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet["requests"]) == (1, 0)
    assert "the platform refuses it" in printed and "hostpci0" in printed
    assert "it depends on the move of guest (101)" in printed


@in_both_languages
def test_a_guest_is_not_moved_if_another_of_its_rule_has_been(rehearse, tool):
    guests = Guest("a", "c", 8, "anti_affinity"), Guest("b", "b", 8, "anti_affinity")
    rehearsal = rehearse(tool, small(tool, guests))
    rehearsal.change_guest(1, host="c")
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places()) == (1, "ac")
    assert "it shares a rule with guest (101)" in printed


FOUR_OFF_ONE_HOST = (Guest("a", "b", 8),) * 2 + (Guest("a", "c", 8),) * 2


@pytest.mark.slow
@on_virtual_machines
def test_a_failed_task_is_seen_at_once_and_the_other_moves_go_on(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, FOUR_OFF_ONE_HOST))
    code, printed = rehearsal.apply(trouble=["task"], timeout=10 * PATIENCE)
    assert (code, len(rehearsal.astray()), printed.count("failed")) == (1, 1, 1), printed


@on_virtual_machines
def test_a_failed_move_that_leaves_its_guest_down_stops_the_run_and_the_next(rehearse, tool):
    rehearsal = rehearse(tool, small(tool, FOUR_OFF_ONE_HOST))
    code, printed = rehearsal.apply("--per-host", "1", trouble=["down"])
    assert (code, rehearsal.fleet["requests"]) == (1, 1), printed
    assert "guest (100) is down after its move" in printed
    assert (rehearsal.apply().code, rehearsal.fleet["requests"]) == (1, 1)


@pytest.mark.slow
@in_both_languages
@pytest.mark.parametrize("limit", [1, 3])
def test_moves_run_side_by_side_up_to_the_limit_for_a_host(rehearse, tool, limit):
    rehearsal = rehearse(tool, small(tool, FOUR_OFF_ONE_HOST))
    rehearsal.change(patience=8)
    code, printed = rehearsal.apply("--per-host", str(limit))
    assert (code, rehearsal.fleet["most"], rehearsal.astray()) == (0, limit, []), printed


@pytest.mark.slow
@on_virtual_machines
def test_a_move_outlasts_ctrl_c_and_is_not_asked_for_again(rehearse, tool):
    rehearsal = rehearse(tool, small(tool))
    rehearsal.change(patience=10**6)
    process = rehearsal.start("--apply")
    wait_until(lambda: rehearsal.fleet["requests"] == 2)
    assert "already running" in rehearsal.run("--apply").printed
    os.killpg(process.pid, signal.SIGINT)
    printed, _ = process.communicate(timeout=PATIENCE)
    assert "may still be going on" in printed and "Done" not in printed
    rehearsal.change(patience=3)
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet["requests"]) == (0, 2), printed


def test_ctrl_c_does_not_reach_pvesh_which_would_abort_its_migration(rehearse):
    rehearsal = rehearse("pvesh", small("pvesh"))
    rehearsal.change(trouble=["hang"])
    process = rehearsal.start("--apply", "--per-host", "1")
    (request,) = wait_until(lambda: rehearsal.fleet["hanging"])
    os.killpg(process.pid, signal.SIGINT)
    printed, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == 130
    assert f"pvesh is left running as process {request}" in printed


def test_a_group_that_ha_moves_as_one_is_asked_for_once(rehearse):
    rehearsal = rehearse("pvesh", small("pvesh", (Guest("a", "b", 8, "affinity"),) * 2))
    code, printed = rehearsal.apply()
    assert (code, rehearsal.places(), rehearsal.fleet["requests"]) == (0, "bb", 1), printed


@pytest.mark.parametrize("tool", [PWSH])
@pytest.mark.parametrize(
    ("right", "wrong"), [("Common\\Get-Task", "Core\\Get-Task"), ("-RunAsync", "-AsJob")]
)
def test_the_stand_in_knows_only_the_names_of_powercli(rehearse, tool, right, wrong):
    planned = small(tool)
    rehearsal = rehearse(tool, planned._replace(script=planned.script.replace(right, wrong)))
    code, printed = rehearsal.apply()
    assert (code, rehearsal.fleet["requests"]) == (1, 0)
    assert wrong.lstrip("-") in printed


@pytest.mark.slow
def test_kubernetes_waits_for_a_budget_and_reports_where_pods_really_went(rehearse):
    rehearsal = rehearse("kubectl", example("kubectl"))
    code, printed = rehearsal.apply(trouble=["refuse", "refuse", "astray"])
    assert (code, len(rehearsal.astray()), printed.count("was replaced on")) == (0, 1, 1)
    in_use = {pod["host"] for pod in rehearsal.fleet["guests"] if pod["kind"] != "DaemonSet"}
    assert rehearsal.cordoned() == set(rehearsal.fleet["hosts"]) - in_use != set()


@pytest.mark.slow
def test_kubernetes_skips_what_has_gone_or_finished_and_waits_for_no_pod_that_will_not_come(
    rehearse,
):
    rehearsal = rehearse("kubectl", example("kubectl"))
    gone, finished, *_ = rehearsal.astray()
    rehearsal.change_guest(rehearsal.fleet["guests"].index(finished), phase="Succeeded")
    rehearsal.change(guests=[pod for pod in rehearsal.fleet["guests"] if pod != gone])
    code, printed = rehearsal.apply(trouble=["shrink"])
    moved = rehearsal.moved
    assert code == 0, printed
    assert f"Evicted: {moved - 2}. Replaced as planned: {moved - 3}. Skipped: 2." in printed


@pytest.mark.slow
def test_kubernetes_gives_a_node_back_to_a_replacement_that_finds_no_other(rehearse):
    rehearsal = rehearse("kubectl", example("kubectl"))
    code, printed = rehearsal.apply(trouble=["crowded"], timeout=30)
    (kept,) = (pod["host"] for pod in rehearsal.fleet["guests"] if "only" in pod)
    freed = rehearsal.cordoned()
    assert code == 1 and freed and kept not in freed, printed
    assert f"Nodes freed: {len(freed)} of {len(freed) + 1}." in printed


def test_two_signals_still_undo_every_cordon(rehearse):
    rehearsal = rehearse("kubectl", example("kubectl"))
    rehearsal.change(trouble=["refuse"] * 9999)
    process = rehearsal.start("--apply")
    wait_until(lambda: rehearsal.fleet["requests"] and rehearsal.cordoned())
    os.killpg(process.pid, signal.SIGTERM)
    next(line for line in process.stdout if "lifts its cordons" in line)
    os.killpg(process.pid, signal.SIGTERM)
    process.communicate(timeout=PATIENCE)
    assert (process.returncode, rehearsal.cordoned()) == (143, set())


def test_tables_of_no_platform_get_no_script(tmp_path):
    assert "no platform" in refusal("plan", FLEET, "new.csv", "--script", tmp_path / "moves.sh")
