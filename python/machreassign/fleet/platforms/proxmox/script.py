"""The data of the script that migrates guests."""

import re
from pathlib import Path

import numpy as np

from machreassign.errors import InputError
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.scripts import Job, shell_script
from machreassign.fleet.platforms.scripts.migrations import host_name, steps_of
from machreassign.model.derived import labels_of


def write(job: Job) -> str:
    instance, say = job.instance, labels_of(job.instance)
    moving = {move.process for _, move in job.steps}
    residents = np.flatnonzero(np.isin(instance.assignment, [move.target for _, move in job.steps]))
    expected = []
    for process in sorted(moving.union(residents.tolist())):
        if not re.fullmatch("(qemu|lxc)/[0-9]+", found := facts_of(instance).process(process).id):
            raise InputError(
                "--script: expected an id such as qemu/100 for "
                f"{say.name('process', process)}; found {found!r}"
            )
        node = "" if process in moving else host_name(instance, instance.assignment[process])
        expected.append({"id": found, "node": node})
    return shell_script(
        Path(__file__).with_name("apply.sh"), {"expect": expected, "step": steps_of(job)}
    )
