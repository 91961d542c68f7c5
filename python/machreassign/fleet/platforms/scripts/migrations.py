"""The data of a script that migrates virtual machines."""

from dataclasses import dataclass

from machreassign.errors import InputError
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.scripts.job import Job
from machreassign.fleet.platforms.scripts.prerequisites import prerequisites_of
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance

NO_STEP = -1


@dataclass(frozen=True, kw_only=True)
class Migration:
    wave: int
    name: str
    source: str
    target: str
    id: str
    server: str
    """Empty unless the fleet has several vCenters."""
    previous: int
    """The same guest's step before this one."""
    leader: int
    """The first step of those that move as one with this one."""
    needs: list[int]


def migrations_of(job: Job) -> list[Migration]:
    if job.plan.restarts:
        raise InputError(
            "--script: this plan has to stop guests, which no script does. Solve with --live"
        )
    instance = job.instance
    facts = facts_of(instance)
    has_several_servers = len({machine.server for machine in facts.machines}) > 1
    leaders = _leaders(job)
    prerequisites = prerequisites_of(job)
    last_step: dict[int, int] = {}
    migrations = []
    for number, (wave, move) in enumerate(job.steps):
        migrations.append(
            Migration(
                wave=wave,
                name=_guest_name(instance, move.process),
                source=host_name(instance, move.source),
                target=host_name(instance, move.target),
                id=facts.process(move.process).id,
                server=facts.machine(move.source).server if has_several_servers else "",
                previous=last_step.get(move.process, NO_STEP),
                leader=leaders[number],
                needs=prerequisites[number],
            )
        )
        last_step[move.process] = number
    return migrations


def host_name(instance: Instance, machine: int) -> str:
    return facts_of(instance).machine(machine).host or labels_of(instance).name("machine", machine)


def _guest_name(instance: Instance, process: int) -> str:
    return facts_of(instance).process(process).vm or labels_of(instance).name("process", process)


def _leaders(job: Job) -> list[int]:
    first_step: dict[tuple[int, int], int] = {}
    leaders = []
    for number, (wave, move) in enumerate(job.steps):
        group = int(job.instance.together[move.process])
        if group < 0:
            leaders.append(number)
        else:
            leaders.append(first_step.setdefault((wave, group), number))
    return leaders
