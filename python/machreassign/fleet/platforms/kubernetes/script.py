"""The script that evicts pods."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from machreassign.errors import InputError
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.kubernetes.emptied import to_cordon
from machreassign.fleet.platforms.scripts.job import Job, Step
from machreassign.fleet.platforms.scripts.templates import shell_script
from machreassign.model.derived import labels_of

TEMPLATE = Path(__file__).with_name("apply.sh")


@dataclass(frozen=True)
class EmptiedNode:
    name: str


@dataclass(frozen=True, kw_only=True)
class Eviction:
    wave: int
    name: str
    source: str
    target: str
    uid: str
    path: str
    body: str
    """The path and the body are those of the request to the API server."""


def write(job: Job) -> str:
    emptied = [EmptiedNode(name) for name in to_cordon(job.after, job.rules)]
    evictions = [_eviction(job, step) for step in _first_steps(job)]
    return shell_script(TEMPLATE, {"emptied": emptied, "step": evictions})


def _first_steps(job: Job) -> list[Step]:
    """A pod is evicted once, at its first step, as the scheduler cannot be sent on a detour."""
    first_steps: dict[int, Step] = {}
    for step in job.steps:
        first_steps.setdefault(step.move.process, step)
    return list(first_steps.values())


def _eviction(job: Job, step: Step) -> Eviction:
    labels = labels_of(job.instance)
    process = step.move.process
    name = labels.name("process", process)
    namespace, _, pod = name.partition("/")
    if not pod:
        raise InputError(f"--script: expected a pod's name as NAMESPACE/NAME; found {name!r}")
    uid = facts_of(job.instance).process(process).id
    return Eviction(
        wave=step.wave,
        name=name,
        source=labels.name("machine", step.move.source),
        target=labels.name("machine", job.assignment[process]),
        uid=uid,
        path=f"/api/v1/namespaces/{quote(namespace, safe='')}/pods/{quote(pod, safe='')}/eviction",
        body=json.dumps(_request_body(namespace, pod, uid)),
    )


def _request_body(namespace: str, pod: str, uid: str) -> dict[str, Any]:
    body: dict[str, Any] = {
        "apiVersion": "policy/v1",
        "kind": "Eviction",
        "metadata": {"name": pod, "namespace": namespace},
    }
    if uid:
        # The server then spares a later pod of the same name.
        body["deleteOptions"] = {"preconditions": {"uid": uid}}
    return body
