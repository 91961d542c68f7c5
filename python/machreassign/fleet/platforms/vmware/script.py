"""The scripts that migrate VMs."""

from pathlib import Path

from machreassign.fleet.platforms.scripts import Job
from machreassign.fleet.platforms.scripts.migrations import migration_tables
from machreassign.fleet.platforms.scripts.templates import powershell_script, shell_script

FOLDER = Path(__file__).parent


def for_govc(job: Job) -> str:
    return shell_script(FOLDER / "apply.sh", migration_tables(job))


def for_powercli(job: Job) -> str:
    return powershell_script(FOLDER / "apply.ps1", migration_tables(job))
