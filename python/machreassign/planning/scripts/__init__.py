"""A plan as a script for the fleet's platform. Each platform has a template in this folder."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from machreassign.checker.placement import Placement
from machreassign.errors import InputError
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance
from machreassign.model.waves import Move
from machreassign.planning.plan import Plan
from machreassign.solving.outline import freed

FOLDER = Path(__file__).parent
SAFE = re.compile(rb"[^A-Za-z0-9 _./:@=+,()%{}\"-]")
Fields = dict[str, Any]


def template_for(instance: Instance, path: str) -> str:
    platform = labels_of(instance).platform
    if platform is None:
        raise InputError(
            "--script: these tables name no platform. Give an export, or tables that `import` wrote"
        )
    if not path.lower().endswith(".ps1"):
        return f"{platform}.sh"
    if platform != "vmware":
        raise InputError(f"{path}: PowerShell is for VMware; for {platform}, name the script .sh")
    return "vmware.ps1"


def script(template: str, instance: Instance, assignment: Ints, plan: Plan) -> str:
    steps = [
        (number, move)
        for number, wave in enumerate(plan.waves, 1)
        for move in wave.moves
        if move.kind != "start"
    ]
    build = _kubernetes if labels_of(instance).platform == "kubernetes" else _virtual
    tables = build(instance, assignment, steps)
    # Names the record of progress, so that one plan never carries on from another's.
    mark = hashlib.sha256(json.dumps(tables).encode()).hexdigest()[:12]
    text = (FOLDER / template).read_text()
    if template.endswith(".ps1"):
        data = ",\n".join(map(json.dumps, tables["step"]))
    else:
        text = (FOLDER / "frame.sh").read_text().replace("# PLATFORM\n", text)
        text = text.replace("# MIGRATIONS\n", (FOLDER / "migrations.sh").read_text())
        data = "\n".join(
            " ".join([name, *map(_word, row.values())])
            for name, rows in tables.items()
            for row in rows
        )
    return text.replace("@MARK@", mark).replace("# DATA", data)


def _word(value: object) -> str:
    """For Bash. Unlike `shlex.quote`, it leaves no control character in the file."""
    plain = str(value).encode()
    escaped = SAFE.sub(lambda it: b"\\x%02x" % it[0][0], plain)
    return f"{'$' * (escaped != plain)}'{escaped.decode()}'"


def _kubernetes(
    instance: Instance, assignment: Ints, steps: list[tuple[int, Move]]
) -> dict[str, list[Fields]]:
    """A pod is evicted once, at its first step, as the scheduler cannot be sent on a detour."""
    say = labels_of(instance)
    firsts: dict[int, Fields] = {}
    for wave, (process, source, _, _) in steps:
        name, uid = say.name("process", process), say.detail("process", "id", process)
        namespace, _, pod = name.partition("/")
        if not pod:
            raise InputError(f"--script: expected a pod's name as NAMESPACE/NAME; found {name!r}")
        eviction = {
            "apiVersion": "policy/v1",
            "kind": "Eviction",
            "metadata": {"name": pod, "namespace": namespace},
        }
        firsts.setdefault(
            process,
            {
                "wave": wave,
                "name": name,
                "from": say.name("machine", source),
                "to": say.name("machine", assignment[process]),
                "uid": uid,
                "path": f"/api/v1/namespaces/{quote(namespace, '')}/pods/{quote(pod, '')}/eviction",
                "body": json.dumps(
                    eviction | ({"deleteOptions": {"preconditions": {"uid": uid}}} if uid else {})
                ),
            },
        )
    return {
        "emptied": [
            {"name": say.name("machine", it)} for it in freed(Placement(instance, assignment))
        ],
        "step": list(firsts.values()),
    }


def _virtual(instance: Instance, _: Ints, steps: list[tuple[int, Move]]) -> dict[str, list[Fields]]:
    say = labels_of(instance)
    if any(move.kind == "restart" for _, move in steps):
        raise InputError(
            "--script: this plan has to stop guests, which no script does. Solve with --live"
        )

    def host(machine: int) -> str:
        return say.detail("machine", "host", machine) or say.name("machine", machine)

    def identity(process: int) -> str:
        found = say.detail("process", "id", process)
        if say.platform == "proxmox" and not re.fullmatch("(qemu|lxc)/[0-9]+", found):
            raise InputError(
                f"--script: expected an id such as qemu/100 for {say.name('process', process)}; "
                f"found {found!r}"
            )
        return found

    has_servers = (
        len({say.detail("machine", "server", it) for it in range(len(instance.capacity))}) > 1
    )
    rows, latest = [], dict[int, int]()
    for number, (wave, (process, source, target, _kind)) in enumerate(steps):
        rows.append(
            {
                "wave": wave,
                "name": say.detail("process", "vm", process) or say.name("process", process),
                "from": host(source),
                "to": host(target),
                "id": identity(process),
                "server": say.detail("machine", "server", source) * has_servers,
                "previous": latest.get(process, -1),
            }
        )
        latest[process] = number
    if say.platform != "proxmox":
        return {"step": rows}
    residents = np.flatnonzero(np.isin(instance.assignment, [move.target for _, move in steps]))
    known = sorted({*residents.tolist(), *latest})
    return {
        "expect": [
            {"id": identity(it), "node": "" if it in latest else host(instance.assignment[it])}
            for it in known
        ],
        "step": rows,
    }
