"""The scripts that migrate VMs."""

from pathlib import Path

from machreassign.fleet.platforms.scripts import Job
from machreassign.fleet.platforms.scripts.migrations import migration_tables
from machreassign.fleet.platforms.scripts.rounds import RollJob, shell_roll, virtual_tables
from machreassign.fleet.platforms.scripts.templates import powershell_script, shell_script

FOLDER = Path(__file__).parent


def for_govc(job: Job) -> str:
    return shell_script(FOLDER / "apply.sh", migration_tables(job))


def for_powercli(job: Job) -> str:
    return powershell_script(FOLDER / "apply.ps1", migration_tables(job))


def for_roll(job: RollJob) -> dict[str, str]:
    tables = virtual_tables(job)
    scripts = {
        "roll.sh": shell_roll(FOLDER / "roll.sh", tables),
        "roll.ps1": powershell_script(FOLDER / "roll.ps1", tables),
    }
    for name, moves in job.rounds_with_moves():
        own_tables = migration_tables(moves)
        scripts[f"{name}.sh"] = shell_script(FOLDER / "apply.sh", own_tables)
        scripts[f"{name}.ps1"] = powershell_script(FOLDER / "apply.ps1", own_tables)
    return scripts
