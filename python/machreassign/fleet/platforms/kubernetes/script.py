"""The script that evicts pods."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.kubernetes.emptied import to_cordon
from machreassign.fleet.platforms.scripts.job import Job, Step
from machreassign.fleet.platforms.scripts.templates import Tables, shell_script
from machreassign.model.derived import labels_of

TEMPLATE = Path(__file__).with_name("apply.sh")


@dataclass(frozen=True)
class Node:
    name: str


@dataclass(frozen=True)
class Choice:
    """The nodes on which some pods may run."""

    nodes: list[int]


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
    choice: int


def write(job: Job) -> str:
    instance = job.instance
    labels = labels_of(instance)
    machines = len(instance.capacity)
    choices: list[Choice] = []
    choice_of_set: dict[int, int] = {}
    evictions = []
    for step in _first_steps(job):
        allowed_set = int(instance.allowed.set_of[step.move.process])
        if allowed_set not in choice_of_set:
            choice_of_set[allowed_set] = len(choices)
            is_allowed = instance.allowed.mask(step.move.process, machines)
            choices.append(Choice(np.flatnonzero(is_allowed).tolist()))
        evictions.append(_eviction(job, step, choice_of_set[allowed_set]))
    tables: Tables = {
        "node": [Node(labels.name("machine", machine)) for machine in range(machines)],
        "choice": choices,
        "emptied": [Node(name) for name in to_cordon(job.after, job.rules)],
        "step": evictions,
    }
    return shell_script(TEMPLATE, tables)


def _first_steps(job: Job) -> list[Step]:
    """A pod is evicted once, at its first step, as the scheduler cannot be sent on a detour."""
    first_steps: dict[int, Step] = {}
    for step in job.steps:
        first_steps.setdefault(step.move.process, step)
    return list(first_steps.values())


def _eviction(job: Job, step: Step, choice: int) -> Eviction:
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
        choice=choice,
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
