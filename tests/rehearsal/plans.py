"""Made-up plans, each as a script and as the fleet that its stand-in starts from."""

import csv
import json
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import machreassign as mr
from machreassign.fleet.facts import facts_of
from support import EXPORTS, command, solved

GIB = 1024
ODD = "-a'b\"$(touch hacked)`x`*[\u2019"
EXAMPLES = {
    "kubectl": ("cluster.json", "pack", {"node-9": f"node{ODD}", "api-0": f"{ODD}-0"}),
    "pvesh": ("resources.json", "even", {"mail": f"{ODD}\nx", "build": ODD}),
    "govc": ("rvtools", "even", {"erp": f"{ODD}\nx", "app-": ODD, "esx3": f"esx{ODD}"}),
}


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


def simple(tool):
    return example(tool) if tool == "kubectl" else small(tool)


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
