"""The script that migrates guests."""

import re
from dataclasses import dataclass
from pathlib import Path

from machreassign.errors import InputError
from machreassign.fleet.explain.retiring import removal_text
from machreassign.fleet.platforms.scripts import Job
from machreassign.fleet.platforms.scripts.migrations import migration_tables
from machreassign.fleet.platforms.scripts.rounds import RollJob, shell_roll, virtual_tables
from machreassign.fleet.platforms.scripts.templates import shell_script
from machreassign.model.derived import is_retiring

TEMPLATE = Path(__file__).with_name("apply.sh")
GUEST_ID = re.compile("(qemu|lxc)/[0-9]+")


@dataclass(frozen=True)
class _Warning:
    """The script prints it after the moves, and after the nodes that it calls free."""

    text: str


def write(job: Job) -> str:
    tables = migration_tables(job)
    for guest in tables["guest"]:
        if not GUEST_ID.fullmatch(guest.id):
            raise InputError(
                f"--script: expected an id such as qemu/100 for {guest.name}; found {guest.id!r}"
            )
    if is_retiring(job.instance):
        tables = {**tables, "warning": [_Warning(removal_text(job.instance))]}
    return shell_script(TEMPLATE, tables)


def for_roll(job: RollJob) -> dict[str, str]:
    scripts = {"roll.sh": shell_roll(TEMPLATE.with_name("roll.sh"), virtual_tables(job))}
    return scripts | {f"{name}.sh": write(moves) for name, moves in job.rounds_with_moves()}
