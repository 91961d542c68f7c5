"""The data of the script that evicts pods."""

import json
from pathlib import Path
from urllib.parse import quote

from machreassign.errors import InputError
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.kubernetes.emptied import to_cordon
from machreassign.fleet.platforms.scripts import Fields, Job, shell_script
from machreassign.model.derived import labels_of
from machreassign.solver import Placement


def write(job: Job) -> str:
    return shell_script(Path(__file__).with_name("apply.sh"), _tables(job))


def _tables(job: Job) -> dict[str, list[Fields]]:
    """A pod is evicted once, at its first step, as the scheduler cannot be sent on a detour."""
    instance, assignment = job.instance, job.assignment
    say = labels_of(instance)
    firsts: dict[int, Fields] = {}
    for wave, (process, source, _, _) in job.steps:
        name, uid = say.name("process", process), facts_of(instance).process(process).id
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
        "emptied": [{"name": it} for it in to_cordon(Placement(instance, assignment), job.rules)],
        "step": list(firsts.values()),
    }
