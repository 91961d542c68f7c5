"""The data of a script that migrates virtual machines.

Its three tables are the hosts, the guests and the steps. They refer to each other by row number.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from machreassign.errors import InputError
from machreassign.fleet.facts import Quantity, facts_of, measures_of
from machreassign.fleet.platforms.scripts.job import Job
from machreassign.fleet.platforms.scripts.prerequisites import prerequisites_of, rules_by_process
from machreassign.fleet.platforms.scripts.templates import Tables
from machreassign.fleet.platforms.to_empty import machines_to_empty
from machreassign.model.derived import labels_of
from machreassign.model.instance import Instance

NO_STEP = -1
NO_LIMIT = -1


class Limit(NamedTuple):
    """A host may hold the lesser of the two. Either may be `NO_LIMIT`."""

    amount: int
    """In thousandths of a CPU, or in bytes."""
    overcommit: int
    """In thousandths of the hardware that the host has when the script runs."""


@dataclass(frozen=True, kw_only=True)
class Host:
    name: str
    server: str
    """Empty unless the fleet has several vCenters."""
    cpu_limit: int
    memory_limit: int
    cpu_overcommit: int
    memory_overcommit: int
    limits_use: bool
    """Whether the plan also keeps the memory in use within the host's own."""
    is_freed: bool


@dataclass(frozen=True, kw_only=True)
class Guest:
    """One that moves, or that shares a rule with one that does."""

    name: str
    id: str
    server: str
    route: list[int]
    """Every host on which the plan has it at some time."""
    rules: list[int]


@dataclass(frozen=True, kw_only=True)
class Migration:
    wave: int
    guest: int
    source: int
    target: int
    previous: int
    """The same guest's step before this one."""
    leader: int
    """The first step of those that move as one with this one."""
    needs: list[int]


def migration_tables(job: Job) -> Tables:
    if job.plan.restarts:
        raise InputError(
            "--script: this plan has to stop guests, which no script does. Solve with --live"
        )
    hosts = host_rows(job.instance, freed=set(machines_to_empty(job.after, job.rules)))
    guests = _guests(job, hosts)
    row_of_process = {process: row for row, process in enumerate(guests)}
    return {"host": hosts, "guest": list(guests.values()), "step": _steps(job, row_of_process)}


def host_rows(instance: Instance, *, freed: set[int]) -> list[Host]:
    facts = facts_of(instance)
    has_several_servers = len({machine.server for machine in facts.machines}) > 1
    limits_use = any(
        measure.quantity is Quantity.MEMORY and measure.is_measured
        for measure in measures_of(instance)
    )
    hosts = []
    for machine in range(len(instance.capacity)):
        cpu = _limit(instance, machine, Quantity.CPU)
        memory = _limit(instance, machine, Quantity.MEMORY)
        hosts.append(
            Host(
                name=facts.machine(machine).host or labels_of(instance).name("machine", machine),
                server=facts.machine(machine).server if has_several_servers else "",
                cpu_limit=cpu.amount,
                memory_limit=memory.amount,
                cpu_overcommit=cpu.overcommit,
                memory_overcommit=memory.overcommit,
                limits_use=limits_use,
                is_freed=machine in freed,
            )
        )
    return hosts


def _limit(instance: Instance, machine: int, quantity: Quantity) -> Limit:
    """What the plan lets a host give out. Edited tables may lack the resource, or its unit."""
    for measure in measures_of(instance):
        if measure.quantity is not quantity or measure.is_measured:
            continue
        ratios = labels_of(instance).overcommit.get(measure.index)
        overcommit = math.ceil(1000 * ratios[machine]) if ratios else NO_LIMIT
        capacity = int(instance.capacity[machine, measure.index]) * measure.unit.size
        if quantity is Quantity.CPU:
            return Limit(math.ceil(1000 * capacity), overcommit)
        if measure.unit.is_bytes:
            return Limit(math.ceil(capacity), overcommit)
        return Limit(NO_LIMIT, overcommit if ratios else 1000)
    return Limit(NO_LIMIT, NO_LIMIT)


def _guests(job: Job, hosts: list[Host]) -> dict[int, Guest]:
    """By process."""
    instance = job.instance
    facts = facts_of(instance)
    rules = rules_by_process(instance)
    rules_of_movers = {rule for step in job.steps for rule in rules[step.move.process]}
    routes = {
        process: {home, int(job.assignment[process])}
        for process, home in enumerate(instance.assignment.tolist())
        if home >= 0 and rules_of_movers.intersection(rules[process])
    }
    for step in job.steps:
        routes[step.move.process].add(step.move.target)
    return {
        process: Guest(
            name=facts.process(process).vm or labels_of(instance).name("process", process),
            id=facts.process(process).id,
            server=hosts[instance.assignment[process]].server,
            route=sorted(route),
            rules=rules[process],
        )
        for process, route in routes.items()
    }


def _steps(job: Job, row_of_process: dict[int, int]) -> list[Migration]:
    leaders = _leaders(job)
    prerequisites = prerequisites_of(job)
    last_step: dict[int, int] = {}
    migrations = []
    for number, (wave, move) in enumerate(job.steps):
        migrations.append(
            Migration(
                wave=wave,
                guest=row_of_process[move.process],
                source=move.source,
                target=move.target,
                previous=last_step.get(move.process, NO_STEP),
                leader=leaders[number],
                needs=prerequisites[number],
            )
        )
        last_step[move.process] = number
    return migrations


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
