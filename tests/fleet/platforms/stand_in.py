"""Stands in for kubectl, pvesh and govc: `python stand_in.py TOOL ARGUMENT...`.

The fleet is in the JSON file that $FLEET names. Its `trouble` lists what the next moves meet:
`refuse` for now, `fail`, a `task` that fails, `stall`, `astray`, `shrink`, `crowded`, or nothing.
The platform's own check refuses the guests in `refused`. Moves that have begun are in `moving`,
for as many questions as the fleet has `patience`.
"""

import fcntl
import fnmatch
import json
import os
import re
import sys
from pathlib import Path
from urllib.parse import unquote

PATH = Path(os.environ["FLEET"])
fcntl.flock(os.open(PATH.parent, os.O_RDONLY), fcntl.LOCK_EX)
fleet = json.loads(PATH.read_text())
hosts, guests = fleet["hosts"], fleet["guests"]


def next_trouble():
    fleet["requests"] += 1
    trouble = fleet["trouble"].pop(0) if fleet["trouble"] else ""
    if trouble == "fail" or (trouble == "task" and sys.argv[1] != "pvesh"):
        sys.exit("Error from server (InternalError)")
    return trouble


def kubectl(verb, *words):
    options = dict(it.split("=", 1) for it in words if re.match("--[a-z-]+=", it))
    if verb in ("cordon", "uncordon"):
        assert words[0] == "--"
        hosts[words[1]] = "cordoned" if verb == "cordon" else "open"
        for it in guests:
            if verb == "uncordon" and it.get("only") == words[1]:
                it.update(host=words[1], ready=True)
    elif words[0] == "node":
        print("true" * (hosts[words[-1]] == "cordoned"), "True", sep="|", end="")
    elif words[0] == "ReplicaSet":
        print("uid", sum(it["owner"] == words[-1] for it in guests), "", sep="|", end="")
    elif "--namespace" in options:
        for it in guests:
            namespace, _, name = it["name"].partition("/")
            if namespace == options["--namespace"]:
                print(name, it["id"], it["host"], it["owner"], "", sep="|", end="|")
                print(f"ReplicaSet/{it['owner']}", it.get("phase", "Running"), it["ready"], sep="|")
    elif verb == "get":
        for it in guests:
            is_there = options["--field-selector"].startswith(f"spec.nodeName={it['host']},")
            if is_there and "phase" not in it:
                print(it["kind"], it["name"])
    else:
        evict(
            *map(
                unquote,
                re.fullmatch("/api/v1/namespaces/([^/]+)/pods/([^/]+)/eviction", words[1]).groups(),
            )
        )


def evict(namespace, name):
    (pod,) = (it for it in guests if it["name"] == f"{namespace}/{name}")
    assert json.load(sys.stdin)["deleteOptions"]["preconditions"]["uid"] == pod["id"]
    trouble = next_trouble()
    if trouble == "refuse":
        sys.exit("Error from server (TooManyRequests): Cannot evict pod")
    if trouble == "shrink":
        guests.remove(pod)
        return
    schedulable = [it for it in hosts if hosts[it] == "open"]
    schedulable.sort(key=lambda it: (it == pod["planned"]) == (trouble == "astray"))
    if trouble == "crowded":
        pod["only"], schedulable = pod["host"], [""]
    pod.update(
        name=f"{pod['name']}-new",
        id=f"{pod['id']}-new",
        host=schedulable[0],
        ready=trouble not in ("stall", "crowded"),
    )


def pvesh(verb, path, *words):
    if path == "/cluster/tasks":
        print(json.dumps(fleet.get("tasks", [])))
        return
    if verb == "get" and path.endswith("/migrate"):
        is_refused = any(f"/{it}/" in path for it in fleet["refused"])
        print(json.dumps({"local_resources": ["hostpci0"] * is_refused}))
        return
    if verb == "get":
        finish_moves()
        rows = [
            {"type": "node", "node": it, "status": "online" if hosts[it] == "open" else "offline"}
            for it in hosts
        ]
        for it in guests:
            kind, vmid = it["id"].split("/")
            rows.append(
                {
                    "type": kind,
                    "vmid": int(vmid),
                    "node": it["host"],
                    "status": "running",
                    "lock": "migrate" * (it["id"] in fleet["moving"]),
                }
            )
        print(json.dumps(rows))
        return
    (guest,) = (it for it in guests if path == f"/nodes/{it['host']}/{it['id']}/migrate")
    assert words[1] == ("--restart" if "lxc" in path else "--online")
    # As the real one, it ends well whatever becomes of the task.
    if (trouble := next_trouble()) == "task":
        task = {
            "upid": f"UPID:{fleet['requests']}",
            "type": "qmigrate",
            "status": "migration aborted",
        }
        fleet.setdefault("tasks", []).append(task | {"id": guest["id"].partition("/")[2]})
    elif not trouble:
        assert guest["id"] not in fleet["moving"]
        for it in (it for it in guests if it is guest or it["group"] == guest["group"] >= 0):
            fleet["moving"][it["id"]] = words[0].removeprefix("--target=")
        fleet["most"] = max(fleet["most"], len(fleet["moving"]))


def finish_moves():
    fleet["patience"] = max(fleet["patience"] - 1, 0) if fleet["moving"] else fleet["patience"]
    for it in guests if not fleet["patience"] else ():
        it["host"] = fleet["moving"].pop(it["id"], it["host"])


def govc(verb, *words):
    references = {f"HostSystem:host-{at}": name for at, name in enumerate(hosts)}
    by_reference = {f"VirtualMachine:{it['id']}": it for it in guests}

    def matching(pattern):
        pattern = re.sub(r"\\(.)", r"[\1]", pattern)
        return [it for it, name in references.items() if fnmatch.fnmatchcase(name, pattern)]

    assert not {"GOVC_DATASTORE", "GOVC_FOLDER"} & set(os.environ) and os.environ["GOVC_URL"]
    if words[-1] == "recentTask":
        return
    if verb == "vm.check.relocate":
        is_refused = words[-1].partition(":")[2] in fleet["refused"]
        answer = {"error": [{"localizedMessage": "hostpci0"}] * is_refused}
        print("Check if VM can be relocated." if words == ("-h",) else json.dumps(answer, indent=2))
    elif words[0] == "-spec":
        print("<obj/>")
    elif verb == "find":
        print(*matching(words[-1]), sep="\n")
    elif verb == "ls":
        print(f"/Main/host/{references.get(words[1], 'own')}")
    elif verb == "vm.migrate":
        flags = dict(zip(words[::2], words[1::2], strict=True))
        assert (flags["-dc"], flags["-pool"]) == ("/Main", "/Main/host/own")
        (host,) = matching(flags["-host"].removeprefix("/Main/host/"))
        if not next_trouble():
            by_reference[flags["-vm.uuid"]]["host"] = references[host]
    elif name := references.get(words[1]):
        values = {"name": name, "runtime.connectionState": "connected"}
        print(values.get(words[2], str(hosts[name] != "open").lower()))
    else:
        guest = by_reference[words[1]]
        host = next(it for it, name in references.items() if name == guest["host"])
        values = {
            "name": guest["name"],
            "runtime.host": host,
            "runtime.powerState": "poweredOn",
            "resourcePool": "ResourcePool:own",
            "config.instanceUuid": words[1],
        }
        print(values[words[2]])


try:
    {"kubectl": kubectl, "pvesh": pvesh, "govc": govc}[sys.argv[1]](*sys.argv[2:])
finally:
    draft = PATH.with_suffix(".draft")
    draft.write_text(json.dumps(fleet))
    draft.replace(PATH)
