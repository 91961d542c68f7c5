"""Why a failure is not survived, in the platform's words: the limit that binds."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from machreassign.fleet.busy import busy_moment, demand_over_time
from machreassign.fleet.explain.amounts import amount_text
from machreassign.fleet.facts import Measure, facts_of, measures_of
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.fleet.sections import section_numbers, sections_of, separate_clusters
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, labels_of, lost_of, restart_requirement_of
from machreassign.model.instance import Instance
from machreassign.model.words import a_few, counted, opening
from machreassign.solver import (
    Cause,
    Failover,
    Outage,
    Placement,
    common_protection,
    has_wide_scenarios,
    left_without_machine,
    minimums_at_risk,
    outages_of,
    room_without_worst,
    votes_needed,
)


def all_outages(placement: Placement, failover: Failover) -> list[Outage]:
    return outages_of(placement, failover, among=np.ones(len(placement.in_use), bool))


def outage_lines(placement: Placement, failover: Failover) -> Iterator[str]:
    return lines_of(placement, all_outages(placement, failover))


def lines_of(placement: Placement, outages: list[Outage]) -> Iterator[str]:
    """Each sentence stands once, after the sections of which it is true."""
    sections = sections_of(placement.instance)
    sections_by_line = defaultdict(list)
    for section, outage in by_section(placement.instance, outages):
        name = "" if section is None or len(sections) == 1 else sections[section].name
        sections_by_line[describe_outage(placement, outage)].append(name)
    for line, names in sections_by_line.items():
        yield f"{a_few(names)}: {line}" if all(names) else line


def by_section(instance: Instance, outages: list[Outage]) -> Iterator[tuple[int | None, Outage]]:
    """The part of each outage in each section. A lost quorum is the whole fleet's.

    Where nothing could restart, it is idle to add that a restart would be by hand.
    """
    section_of = section_numbers(sections_of(instance), instance)
    is_all_lost = np.zeros(len(instance.capacity), bool)
    for outage in outages:
        machines = outage.machines
        if outage.cause in (Cause.QUORUM, Cause.NO_CONTROL):
            yield None, outage
            continue
        if outage.cause is Cause.ALL_LOST:
            is_all_lost[machines] = True
        elif outage.cause is Cause.BY_HAND:
            machines = machines[~is_all_lost[machines]]
        for section in np.unique(section_of[machines]).tolist():
            yield section, Outage(outage.cause, machines[section_of[machines] == section])


def describe_outage(placement: Placement, outage: Outage) -> str:
    match outage.cause:
        case Cause.DOWN:
            return _describe_down(placement, outage.machines)
        case Cause.QUORUM:
            return _describe_quorum(placement.instance)
        case Cause.NO_CONTROL:
            return _describe_lost_control(placement.instance)
        case Cause.MINIMUM:
            return _describe_minimum(placement.instance, outage.machines)
        case Cause.ALL_LOST:
            return _describe_all_lost(placement.instance, outage.machines)
        case Cause.BY_HAND:
            facts = facts_of(placement.instance)
            reasons = dict.fromkeys(facts.machine(index).no_restart for index in outage.machines)
            words = labels_of(placement.instance).words
            return (
                f"{opening('; '.join(reasons))}, so after a failure the {words.processes} must be "
                "restarted by hand."
            )


def binding_limit(placement: Placement, processes: Ints, failed: Ints) -> str:
    """A sentence on why the other machines cannot take these processes of the `failed` ones.

    It is empty where no single limit explains that.
    """
    instance = placement.instance
    labels = labels_of(instance)
    words = labels.words
    is_allowed = np.zeros(len(instance.capacity), bool)
    _, firsts = np.unique(instance.allowed.set_of[processes], return_index=True)
    for process in processes[firsts].tolist():
        is_allowed |= instance.allowed.mask(process, len(is_allowed))
    is_allowed[failed] = False
    takes_them = is_allowed & (instance.availability == "open")
    if not takes_them.any():
        if not is_allowed.any():
            return f"They may run on no other {words.machine}."
        return f"Every other {words.machine} that they may use is cordoned, drained or down."
    free = np.maximum(instance.capacity - placement.usage, 0)[takes_them].sum(axis=0)
    # A plan for a machine that is down keeps every capacity, and a restart only some.
    is_planned = (instance.availability[failed] == "down").all()
    requirement = instance.requirement if is_planned else restart_requirement_of(instance)
    needed = requirement[processes].sum(axis=0)
    for resource, loads in placement.loads.items():
        if is_planned or instance.limits_restarts[resource]:
            demands = demand_over_time(instance, resource, processes)
            rooms = np.maximum(instance.capacity[:, [resource]] - loads, 0)[takes_them].sum(axis=0)
            moment = busy_moment(instance, resource, demands - rooms)
            needed[resource] = demands[moment]
            free[resource] = rooms[moment]
    short = np.flatnonzero(needed > free)
    if not short.size:
        return ""
    measure = measures_of(instance)[short[np.argmin(free[short] / needed[short])]]
    when = "at a busy moment " if measure.index in placement.loads else ""
    need = amount_text(instance, measure.index, int(needed[measure.index]))
    room = amount_text(instance, measure.index, int(free[measure.index]))
    sentence = (
        f"The limit is {measure.name}: {when}they need {need}, and the other {words.machines} "
        f"have {room} free."
    )
    if _is_only_a_ratio(instance, measure, short):
        sentence += f" Their measured use would fit, so try --overcommit {measure.name}=RATIO."
    return sentence


def _is_only_a_ratio(instance: Instance, limit: Measure, short: Ints) -> bool:
    """Whether VMs lack only what is configured, while its use is measured and would fit."""
    measures = measures_of(instance)
    is_measured = any(other.is_measured and other.quantity is limit.quantity for other in measures)
    lacks_only_configured = all(
        measures[index].quantity in MEASURABLE and not measures[index].is_measured
        for index in short
    )
    return facts_of(instance).is_virtual and is_measured and lacks_only_configured


def _describe_down(placement: Placement, machines: Ints) -> str:
    instance = placement.instance
    labels = labels_of(instance)
    words = labels.words
    waiting = left_without_machine(placement)
    waiting = waiting[np.isin(instance.assignment[waiting], machines)]
    sentence = (
        f"With {labels.listed('machine', machines)} down, no {words.machine} was found for "
        f"{counted(len(waiting), words.process)}: {labels.listed('process', waiting)}."
    )
    is_lost = lost_of(instance)[waiting]
    if is_lost.all():
        return f"{sentence} They are lost with their {words.machine}."
    if is_lost.any():
        sentence += f" Of these, {is_lost.sum():,} cannot restart anywhere."
        waiting = waiting[~is_lost]
    if instance.pinned[waiting].all():
        reasons = dict.fromkeys(map(labels.why_pinned, waiting.tolist()))
        return f"{sentence} They are held: {'; '.join(reasons)}."
    return f"{sentence} {binding_limit(placement, waiting, failed=machines)}".rstrip()


def _describe_quorum(instance: Instance) -> str:
    words = labels_of(instance).words
    needed = votes_needed(instance)
    in_service = np.flatnonzero(~closed_of(instance))
    available = len(in_service)
    if available < needed:
        return f"Without the quorum of {counted(needed, words.machine)}, nothing restarts."
    return (
        f"The quorum is {counted(needed, words.machine)}, and a failure leaves "
        f"{_left_after_a_failure(instance, in_service):,}, so nothing restarts."
    )


def _describe_minimum(instance: Instance, machines: Ints) -> str:
    words = labels_of(instance).words
    minimum = next(own for own in minimums_at_risk(instance) if machines[0] in own.machines)
    in_service = minimum.among(~closed_of(instance))
    premise = f"With {counted(len(in_service), words.machine)} in service for {minimum.why}"
    left = _left_after_a_failure(instance, in_service)
    if left >= len(in_service) - 1:
        return f"{premise}, a failure is not survived. That takes {minimum.to_survive:,}."
    return (
        f"{premise}, the worst failure is not survived. It leaves {left:,}, and "
        f"{minimum.to_survive - 1:,} must be left."
    )


def _left_after_a_failure(instance: Instance, machines: Ints) -> int:
    """How many of these are left after the worst one."""
    protection = common_protection(instance, machines)
    left = room_without_worst(protection, machines, np.ones_like(machines))
    return min(int(left), len(machines) - 1)


def _describe_lost_control(instance: Instance) -> str:
    if has_wide_scenarios(instance):
        return "A failure may leave half of the control plane or less, and then nothing restarts."
    return "Half or more of the control plane is down, so nothing restarts."


def _describe_all_lost(instance: Instance, machines: Ints) -> str:
    words = labels_of(instance).words
    cluster = next(own for own in separate_clusters(instance) if machines[0] in own)
    if np.count_nonzero(instance.availability[cluster] != "down") == 1:
        return (
            f"No second {words.machine} is up in the cluster, so nothing restarts after a failure."
        )
    if common_protection(instance, cluster).is_wide:
        return (
            f"Each {words.process} is lost in some failure, as no {words.machine} that is left "
            "could take it."
        )
    return (
        f"Nothing restarts after a failure, as each {words.process} is tied to its "
        f"{words.machine}, or fits no other."
    )
