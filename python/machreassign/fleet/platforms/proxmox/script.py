"""The script that migrates guests."""

import re
from dataclasses import dataclass
from pathlib import Path

from machreassign.errors import InputError
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.scripts import Job
from machreassign.fleet.platforms.scripts.migrations import host_name, migrations_of
from machreassign.fleet.platforms.scripts.templates import shell_script
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance

TEMPLATE = Path(__file__).with_name("apply.sh")
GUEST_ID = re.compile("(qemu|lxc)/[0-9]+")


@dataclass(frozen=True)
class ExpectedGuest:
    id: str
    node: str
    """Empty for a guest that moves."""


def write(job: Job) -> str:
    return shell_script(TEMPLATE, {"expect": _expected_guests(job), "step": migrations_of(job)})


def _expected_guests(job: Job) -> list[ExpectedGuest]:
    instance = job.instance
    moving = {step.move.process for step in job.steps}
    targets = {step.move.target for step in job.steps}
    expected = []
    for process, machine in enumerate(instance.assignment.tolist()):
        if process in moving:
            expected.append(ExpectedGuest(_guest_id(instance, process), node=""))
        elif machine in targets:
            node = host_name(instance, machine)
            expected.append(ExpectedGuest(_guest_id(instance, process), node))
    return expected


def _guest_id(instance: Instance, process: int) -> str:
    guest_id = facts_of(instance).process(process).id
    if not GUEST_ID.fullmatch(guest_id):
        name = labels_of(instance).name("process", process)
        raise InputError(
            f"--script: expected an id such as qemu/100 for {name}; found {guest_id!r}"
        )
    return guest_id
