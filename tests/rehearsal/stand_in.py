"""Stands in for kubectl, pvesh and govc: `python stand_in.py TOOL ARGUMENT...`.

The fleet is in the JSON file that $FLEET names, with memory in MiB.
- `trouble` lists what the next moves meet: nothing, `fail`, a `task` that fails, one that leaves
  its guest `down`, `stall` without a word, or `hang`. An eviction may also meet `refuse` for now,
  `astray`, `shrink` or `crowded`.
- `meanwhile` has changes to guests, by id, which others make during the next move.
- The platform's own check refuses the guests in `refused`.
- Moves that have begun are in `moving`, for as many lists as the fleet has `patience`.
- `vsan` has the number of objects in each state of health.
- While it `is_hung`, no command answers. `hanging` has the processes that are stuck.
"""

# The scripts start this file hundreds of times, and `pathlib` is slow to import.
# ruff: noqa: PTH105, PTH120, PTH123

import fcntl
import fnmatch
import json
import os
import re
import sys
import time
from urllib.parse import unquote

PATH = os.environ["FLEET"]
MIB = 1 << 20
LOCK = os.open(os.path.dirname(PATH), os.O_RDONLY)
fcntl.flock(LOCK, fcntl.LOCK_EX)
with open(PATH) as file:
    fleet = json.load(file)
hosts = fleet["hosts"]
guests = fleet["guests"]


def save():
    with open(f"{PATH}.draft", "w") as file:
        json.dump(fleet, file)
    os.replace(f"{PATH}.draft", PATH)


def hang():
    fleet["hanging"].append(os.getpid())
    save()
    os.close(LOCK)
    time.sleep(600)
    os._exit(1)


def guest_with(**fields):
    (found,) = (guest for guest in guests if fields.items() <= guest.items())
    return found


def next_trouble():
    fleet["requests"] += 1
    for guest in guests:
        guest.update(fleet["meanwhile"].pop(guest["id"], {}))
    trouble = fleet["trouble"].pop(0) if fleet["trouble"] else ""
    if trouble == "hang":
        hang()
    if trouble == "fail":
        sys.exit("Error from server (InternalError)")
    return trouble


def begin_move(guest, target):
    assert guest["id"] not in fleet["moving"]
    fleet["moving"][guest["id"]] = target
    fleet["most"] = max(fleet["most"], len(fleet["moving"]))


def finish_moves():
    if fleet["moving"] and fleet["patience"]:
        fleet["patience"] -= 1
    if not fleet["patience"]:
        for guest in guests:
            guest["host"] = fleet["moving"].pop(guest["id"], guest["host"])


def kubectl(verb, *words):
    options = dict(word.split("=", 1) for word in words if re.match("--[a-z-]+=", word))
    if verb in ("cordon", "uncordon"):
        assert words[0] == "--"
        set_cordon(words[1], verb == "cordon")
    elif verb == "get":
        kind = next(word for word in words if not word.startswith("-"))
        get(kind, words[-1], options)
    elif "--dry-run" in options:
        sys.exit("Error from server (Forbidden): cannot create resource pods")
    else:
        match = re.fullmatch("/api/v1/namespaces/([^/]+)/pods/([^/]+)/eviction", words[1])
        evict(guest_with(name="/".join(map(unquote, match.groups()))))


def set_cordon(node, is_cordoned):
    hosts[node] = "cordoned" if is_cordoned else "open"
    for pod in guests:
        if not is_cordoned and pod.get("only") == node:
            pod.update(host=node, ready=True)


def get(kind, name, options):
    if kind == "node":
        print(str(hosts[name] == "cordoned").lower(), hosts[name] != "offline", sep="|")
    elif kind == "nodes":
        for node, state in hosts.items():
            is_cordoned = str(state == "cordoned").lower()
            print("node", node, is_cordoned, state != "offline", 64, "1Ti", 110, sep="|")
    elif kind == "ReplicaSet.v1.apps":
        print(name, "", sum(pod["owner"] == name and "phase" not in pod for pod in guests), sep="|")
    elif kind == "pods" and "--namespace" in options:
        for pod in guests:
            print_pod(pod, options["--namespace"])
    elif kind == "pods":
        for pod in guests:
            if options["--field-selector"] == f"spec.nodeName={pod['host']}":
                print(pod["kind"], "", pod.get("phase", "Running"), pod["name"], sep="|")


def print_pod(pod, wanted_namespace):
    namespace, _, name = pod["name"].partition("/")
    if namespace == wanted_namespace:
        status = pod.get("phase", "Running"), pod["ready"], "" if pod["host"] else "Unschedulable"
        controller = "apps/v1", "ReplicaSet", pod["owner"]
        print(name, pod["id"], pod["host"], pod["owner"], "", *status, *controller, sep="|")


def evict(pod):
    assert json.load(sys.stdin)["deleteOptions"]["preconditions"]["uid"] == pod["id"]
    trouble = next_trouble()
    if trouble == "refuse":
        sys.exit("Error from server (TooManyRequests): Cannot evict pod")
    if trouble == "shrink":
        guests.remove(pod)
        return
    node = pod["planned"]
    if trouble == "astray":
        node = next(other for other in hosts if hosts[other] == "open" and other != node)
    if trouble == "crowded":
        pod["only"] = pod["host"]
        node = ""
    is_ready = trouble not in ("stall", "crowded")
    pod.update(name=f"{pod['name']}-new", id=f"{pod['id']}-new", host=node, ready=is_ready)


def pvesh(verb, path, *words):
    if path == "/cluster/tasks":
        print(json.dumps(fleet["tasks"]))
        return
    if path == "/cluster/ceph/status":
        states = [{"state_name": fleet.get("ceph", "active+clean")}]
        print(json.dumps({"pgmap": {"pgs_by_state": states}}))
        return
    if path == "/cluster/resources":
        finish_moves()
        print(json.dumps([*map(node_row, hosts), *map(guest_row, guests)]))
        return
    node, guest_id, action = re.fullmatch(r"/nodes/([^/]+)/(\w+/\d+)/(.*)", path).groups()
    guest = guest_with(id=guest_id, host=node)
    if action == "status/current":
        print(json.dumps(guest_row(guest) | {"status": guest["status"]}))
    elif verb == "get":
        print(json.dumps({"local_resources": ["hostpci0"] if guest_id in fleet["refused"] else []}))
    else:
        assert words[1] == ("--restart" if "lxc" in path else "--online")
        migrate_on_proxmox(guest, words[0].removeprefix("--target="))


def node_row(name):
    size = fleet["sizes"][name]
    return {
        "type": "node",
        "node": name,
        "status": "offline" if hosts[name] == "offline" else "online",
        "hastate": "maintenance" if hosts[name] == "cordoned" else "online",
        "maxcpu": size["cpus"],
        "maxmem": size["memory"] * MIB,
        "mem": size["used"] * MIB,
    }


def guest_row(guest):
    kind, vmid = guest["id"].split("/")
    return {
        "type": kind,
        "vmid": int(vmid),
        "node": guest["host"],
        "status": guest.get("stale_status", guest["status"]),
        "lock": "migrate" if guest["id"] in fleet["moving"] else "",
        "maxcpu": guest["cpus"],
        "maxmem": guest["memory"] * MIB,
        "mem": guest["used"] * MIB,
    }


def migrate_on_proxmox(guest, target):
    """As the real one, it ends well whatever becomes of the task."""
    trouble = next_trouble()
    if trouble == "down":
        guest.update(host=target, status="stopped", stale_status="running")
    if trouble in ("task", "down"):
        task = {"type": "qmigrate", "id": guest["id"].partition("/")[2], "status": "aborted"}
        fleet["tasks"].append(task | {"upid": f"UPID:{fleet['requests']}"})
    elif not trouble:
        for mate in guests:
            if mate is guest or mate["group"] == guest["group"] >= 0:
                begin_move(mate, target)


HOST_REFERENCES = {name: f"HostSystem:host-{number}" for number, name in enumerate(hosts)}


def govc(verb, *words):
    assert not {"GOVC_DATASTORE", "GOVC_FOLDER"} & set(os.environ)
    assert os.environ["GOVC_URL"]
    if verb == "object.collect":
        collect(*words)
    elif verb == "ls" and words[0] == "-i":
        print(words[1].removeprefix("/Main/vm/"))
    elif verb == "ls":
        paths = {reference: f"/Main/host/{name}" for name, reference in HOST_REFERENCES.items()}
        print(paths.get(words[1], f"/Main/vm/{words[1]}"))
    elif verb == "host.esxcli":
        print_vsan_health()
    elif verb.startswith("host.maintenance."):
        hosts[words[-1].removeprefix("/Main/host/")] = "cordoned" if "enter" in verb else "open"
    elif words == ("-h",):
        print("Check if VM can be relocated.")
    elif verb == "vm.check.relocate":
        is_refused = words[-1].partition(":")[2] in fleet["refused"]
        errors = [{"localizedMessage": "hostpci0"}] if is_refused else []
        print(json.dumps({"error": errors}, indent=2))
    elif words[0] == "-spec":
        print("<obj/>")
    else:
        migrate_on_vmware(dict(zip(words[:-1:2], words[1::2], strict=True)), words[-1])


def print_vsan_health():
    """govc gives each cell of esxcli's table as a list of strings."""
    rows = [
        {"HealthStatus": [state], "NumberOfObjects": [str(count)]}
        for state, count in fleet["vsan"].items()
    ]
    print(json.dumps({"values": rows}, indent=2))


def collect(flag, subject, *names):
    moving_id = subject.partition(":")[2]
    if flag == "-type" and subject == "h":
        for name, reference in HOST_REFERENCES.items():
            print_properties(reference, host_properties(name), names[1:])
    elif flag == "-type":
        finish_moves()
        for guest in guests:
            print_properties(f"VirtualMachine:{guest['id']}", vm_properties(guest), names[1:])
    elif names == ("resourcePool",):
        print("ResourcePool:own")
    elif moving_id in fleet["moving"] and names == ("recentTask",):
        print(f"Task:{moving_id}")
    elif moving_id in fleet["moving"]:
        print("VirtualMachine.relocate\nqueued")


def print_properties(reference, properties, names):
    for name in names:
        print(reference, name, "string", properties[name], sep="  ")


def host_properties(name):
    size = fleet["sizes"][name]
    return {
        "name": name,
        "runtime.connectionState": "notResponding" if hosts[name] == "offline" else "connected",
        "runtime.inMaintenanceMode": str(hosts[name] == "cordoned").lower(),
        "summary.hardware.numCpuCores": size["cpus"],
        "summary.hardware.memorySize": size["memory"] * MIB,
        "summary.quickStats.overallMemoryUsage": size["used"],
    }


def vm_properties(guest):
    return {
        "name": guest["name"],
        "runtime.connectionState": "connected",
        "runtime.powerState": "poweredOn" if guest["status"] == "running" else "poweredOff",
        "runtime.host": HOST_REFERENCES[guest["host"]],
        "summary.config.numCpu": guest["cpus"],
        "summary.config.memorySizeMB": guest["memory"],
        "summary.quickStats.hostMemoryUsage": guest["used"],
    }


def migrate_on_vmware(flags, path):
    assert (flags["-dc"], flags["-pool"]) == ("/Main", "/Main/vm/ResourcePool:own")
    pattern = re.sub(r"\\(.)", r"[\1]", flags["-host"].removeprefix("/Main/host/"))
    (target,) = (name for name in hosts if fnmatch.fnmatchcase(name, pattern))
    guest = guest_with(id=path.partition(":")[2])
    trouble = next_trouble()
    if trouble == "down":
        guest["status"] = "stopped"
    if trouble in ("task", "down"):
        sys.exit("govc: A general system error occurred")
    if not trouble:
        begin_move(guest, target)


if fleet["is_hung"]:
    hang()
try:
    {"kubectl": kubectl, "pvesh": pvesh, "govc": govc}[sys.argv[1]](*sys.argv[2:])
finally:
    save()
