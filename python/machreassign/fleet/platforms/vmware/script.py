"""The scripts that migrate VMs."""

import json
from pathlib import Path

from machreassign.fleet.platforms.scripts import Job, filled, shell_script
from machreassign.fleet.platforms.scripts.migrations import steps_of

FOLDER = Path(__file__).parent


def for_govc(job: Job) -> str:
    return shell_script(FOLDER / "apply.sh", {"step": steps_of(job)})


def for_powercli(job: Job) -> str:
    return filled((FOLDER / "apply.ps1").read_text(), ",\n".join(map(json.dumps, steps_of(job))))
