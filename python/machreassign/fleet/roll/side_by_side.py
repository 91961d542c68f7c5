"""The rounds of all clusters together: first the machines that can be emptied, then the held."""

import math
from dataclasses import dataclass, field

import numpy as np

from machreassign.fleet.roll.batches import Divider
from machreassign.fleet.roll.calendar import Calendar, Entry
from machreassign.fleet.roll.cluster import Cluster
from machreassign.fleet.roll.emptying import Emptier
from machreassign.fleet.roll.exact import improved, is_tiny
from machreassign.fleet.roll.room import Room
from machreassign.fleet.roll.scheduling import Schedule, Scheduler, repair, schedule
from machreassign.fleet.roll.steps import Step, standing_at
from machreassign.model.arguments import Ints


@dataclass
class Timetable:
    ordinary: list[list[Entry]] = field(default_factory=list)
    held: list[list[Entry]] = field(default_factory=list)
    fewest_rounds: int = 0


@dataclass
class _Progress:
    """Where a cluster stands once its ordinary rounds are over."""

    assignment: Ints
    emptied: list[int]
    held: list[int]
    unplanned: list[int]
    fewest_rounds: int


def timetable(clusters: list[Cluster], at_once: int, emptier: Emptier) -> Timetable:
    """The cluster that needs most rounds goes first. The others use those rounds to save moves."""
    bounds = {cluster: cluster.allowances.bound(cluster.to_empty) for cluster in clusters}
    total = sum(len(cluster.to_empty) for cluster in clusters)
    rounds = max(math.ceil(total / at_once), *(bound.rounds for bound in bounds.values()), 1)
    calendar = Calendar(rounds, at_once)
    progress = {}
    order = sorted(clusters, key=lambda cluster: (not cluster.is_broken, -bounds[cluster].rounds))
    for cluster in order:
        share = calendar.free_places()
        if at_once < total and cluster is not order[-1]:
            share = calendar.fair_share(len(cluster.to_empty), bounds[cluster].most_at_once)
        found, reserved = _schedule_within(cluster, share, emptier)
        if len(clusters) == 1 and is_tiny(cluster.instance):
            found.steps, found.fewest_rounds = improved(cluster, found.steps, emptier)
        calendar.book(cluster, found.steps, reserved)
        progress[cluster] = _Progress(
            assignment=found.steps[-1].assignment if found.steps else cluster.instance.assignment,
            emptied=[machine for step in found.steps for machine in step.machines],
            held=sorted([*cluster.surely_held, *found.not_emptied]),
            unplanned=found.unplanned,
            fewest_rounds=found.fewest_rounds,
        )
    held = Calendar(0, at_once)
    for cluster, own in progress.items():
        held.book(cluster, _held_steps(cluster, own, emptier), reserved=())
    return Timetable(calendar.rounds, held.rounds, _fewest_rounds(progress, at_once))


def next_round(clusters: list[Cluster], machines: list[int], emptier: Emptier) -> Timetable:
    """One round, of as many of these machines as can go. The held go only if no other can."""
    found = Timetable(fewest_rounds=1)
    ordinary, held = [], []
    for cluster in clusters:
        own = np.flatnonzero(np.isin(cluster.machines, machines)).tolist()
        scheduler = Scheduler(cluster, emptier, cluster.instance.assignment)
        batch = cluster.allowances.first_allowed(
            [machine for machine in own if machine not in cluster.surely_held]
        )
        if batch and (step := scheduler.largest_step_within(batch)[0]):
            ordinary.append(Entry(cluster, step))
        elif own:
            batch = cluster.allowances_for_held.first_allowed(own)
            held.append(Entry(cluster, scheduler.emptied_as_far_as_can_be(batch)))
    if ordinary:
        found.ordinary.append(ordinary)
    else:
        found.held.append(held)
    return found


def _schedule_within(
    cluster: Cluster, share: dict[int, int], emptier: Emptier
) -> tuple[Schedule, list[int]]:
    """Also gives the rounds that its steps are meant for. Each round must be valid, so the first
    mends a broken cluster even if it takes none of that cluster's machines."""
    found = Schedule()
    if 0 in share or not cluster.is_broken:
        found = schedule(cluster, cluster.instance.assignment, list(share.values()), emptier)
    if cluster.is_broken and not found.steps:
        mended = Step((), repair(cluster, emptier))
        share = {0: 0} | {number: places for number, places in share.items() if number}
        found = schedule(cluster, mended.assignment, list(share.values())[1:], emptier)
        found.steps.insert(0, mended)
    return found, list(share)


def _held_steps(cluster: Cluster, progress: _Progress, emptier: Emptier) -> list[Step]:
    if not progress.held or emptier.pace.ends_search:
        return []
    scheduler = Scheduler(cluster, emptier, progress.assignment)
    scheduler.mark_done(progress.emptied)
    room = Room(standing_at(cluster.instance, progress.assignment))
    divider = Divider(cluster.allowances_for_held, room, progress.held, ~cluster.is_chosen, ())
    steps = []
    for batch in divider.with_fewest_rounds():
        if emptier.pace.ends_search:
            break
        steps.append(scheduler.emptied_as_far_as_can_be(batch))
        scheduler.advance(steps[-1])
    return steps


def _fewest_rounds(progress: dict[Cluster, _Progress], at_once: int) -> int:
    """A machine that the search merely failed to empty is not proved to need a later round."""
    emptied = [cluster.allowances.bound(own.emptied).rounds for cluster, own in progress.items()]
    emptied += [own.fewest_rounds for own in progress.values()]
    emptied.append(math.ceil(sum(len(own.emptied) for own in progress.values()) / at_once))
    held = [
        cluster.allowances_for_held.bound(cluster.surely_held).rounds
        for cluster in progress
        if cluster.surely_held
    ]
    held.append(math.ceil(sum(len(cluster.surely_held) for cluster in progress) / at_once))
    in_any_order = [
        cluster.allowances.bound([*own.emptied, *own.held, *own.unplanned]).rounds
        for cluster, own in progress.items()
    ]
    return max(max(emptied) + max(held), *in_any_order)
