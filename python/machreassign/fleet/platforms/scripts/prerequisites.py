"""Which steps of a plan cannot do without which, so that a script knows what else to skip."""

from collections import defaultdict
from itertools import groupby

from machreassign.fleet.platforms.scripts.job import Job
from machreassign.model.derived import groups_of
from machreassign.model.history import with_peaks
from machreassign.model.instance import Instance
from machreassign.solver import Placement


def prerequisites_of(job: Job) -> list[list[int]]:
    """For each step, the numbers of the earlier steps that it needs.

    A step needs those that leave its target, unless it has room without them. It also needs the
    last step of anything that it shares a rule with, and so all that came before that.
    """
    instance = job.instance
    rules = rules_by_process(instance)
    usage_if_none_left = Placement(instance, instance.assignment).peaks.copy()
    demands = with_peaks(instance.requirement, instance.history)
    departures: dict[int, list[int]] = defaultdict(list)
    last_under_rule: dict[int, int] = {}
    prerequisites = []
    for _, wave in groupby(enumerate(job.steps), key=lambda numbered: numbered[1].wave):
        moves = {number: step.move for number, step in wave}
        for move in moves.values():
            usage_if_none_left[move.target] += demands[move.process]
        for move in moves.values():
            needed = {
                last_under_rule[rule] for rule in rules[move.process] if rule in last_under_rule
            }
            if (usage_if_none_left[move.target] > instance.capacity[move.target]).any():
                needed.update(departures[move.target])
            prerequisites.append(sorted(needed))
        for number, move in moves.items():
            departures[move.source].append(number)
            last_under_rule |= dict.fromkeys(rules[move.process], number)
    return prerequisites


def rules_by_process(instance: Instance) -> list[list[int]]:
    """For each process, a number for each rule that it is under.

    Its service counts as a rule, and so do all dependencies between services together.
    """
    groups = groups_of(instance)
    dependency_rule = len(groups)
    first_service_rule = dependency_rule + 1
    dependent_services = set(instance.dependencies.ravel().tolist())
    rules = []
    for service in instance.service.tolist():
        own = [first_service_rule + service]
        if service in dependent_services:
            own.append(dependency_rule)
        rules.append(own)
    for number, group in enumerate(groups):
        for process in (*group.members, *group.others):
            rules[process].append(number)
    return rules
