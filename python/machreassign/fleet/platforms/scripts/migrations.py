"""The steps of a plan for virtual machines, each with the steps that it cannot do without."""

from collections import defaultdict
from collections.abc import Iterator

from machreassign.errors import InputError
from machreassign.fleet.facts import facts_of
from machreassign.fleet.platforms.scripts import Fields, Job
from machreassign.model.derived import groups_of, labels_of
from machreassign.model.instance import Instance
from machreassign.solver import Placement


def steps_of(job: Job) -> list[Fields]:
    instance, say = job.instance, labels_of(job.instance)
    if any(move.kind == "restart" for _, move in job.steps):
        raise InputError(
            "--script: this plan has to stop guests, which no script does. Solve with --live"
        )
    has_servers = (
        len({facts_of(instance).machine(it).server for it in range(len(instance.capacity))}) > 1
    )
    rows, latest, leaders = [], dict[int, int](), dict[tuple[int, int], int]()
    for number, ((wave, move), needs) in enumerate(zip(job.steps, _needs(job), strict=True)):
        party = int(instance.together[move.process])
        rows.append(
            {
                "wave": wave,
                "name": facts_of(instance).process(move.process).vm
                or say.name("process", move.process),
                "from": host_name(instance, move.source),
                "to": host_name(instance, move.target),
                "id": facts_of(instance).process(move.process).id,
                "server": facts_of(instance).machine(move.source).server * has_servers,
                "previous": latest.get(move.process, -1),
                "leader": leaders.setdefault((wave, party), number) if party >= 0 else number,
                "needs": needs,
            }
        )
        latest[move.process] = number
    return rows


def host_name(instance: Instance, machine: int) -> str:
    say = labels_of(instance)
    return facts_of(instance).machine(machine).host or say.name("machine", machine)


def _needs(job: Job) -> Iterator[list[int]]:
    """A step needs those that leave its target, unless it has room without them. It also needs the
    last step of anything that it shares a rule with, and so all that came before that.
    """
    instance, ties = job.instance, _ties(job.instance)
    fullest = Placement(instance, instance.assignment).usage.copy()
    departures, latest = defaultdict[int, list[int]](list), dict[object, int]()
    waves = defaultdict(list)
    for number, (wave, move) in enumerate(job.steps):
        waves[wave].append((number, move))
    for steps in waves.values():
        for _, move in steps:
            fullest[move.target] += instance.requirement[move.process]
        for _, move in steps:
            is_tight = (fullest[move.target] > instance.capacity[move.target]).any()
            tied = {latest[it] for it in ties[move.process] if it in latest}
            yield sorted(tied.union(departures[move.target] if is_tight else ()))
        for number, move in steps:
            departures[move.source].append(number)
            latest |= dict.fromkeys(ties[move.process], number)


def _ties(instance: Instance) -> list[list[object]]:
    """For each process, its service and the rules that it shares with others."""
    ties: list[list[object]] = [[("service", it)] for it in instance.service.tolist()]
    for at, group in enumerate(groups_of(instance)):
        for process in (*group.members, *group.others):
            ties[process].append(at)
    depending = set(instance.dependencies.ravel().tolist())
    for own, service in zip(ties, instance.service.tolist(), strict=True):
        own += ["dependencies"] * (service in depending)
    return ties
