"""What each section survives, whatever is asked for: how many machines, and which zones."""

from dataclasses import dataclass

import numpy as np

from machreassign.fleet.explain.outages import all_outages
from machreassign.fleet.explain.section_figures import survivals_of
from machreassign.fleet.sections import sections_of, separate_clusters, zones_of
from machreassign.model.arguments import Ints
from machreassign.model.groups import Scope
from machreassign.model.pools import Mask
from machreassign.solver import (
    Cause,
    Failover,
    Placement,
    Protection,
    failover_of,
    outages_of,
    protections_of,
    settled,
)

MOST_FAILURES = 3
"""Failures at once are counted so far, or as far as is asked for. Each takes a further test."""


@dataclass(frozen=True, eq=False)
class CountSurvived:
    count: int
    """Any so many machines may fail at once."""
    is_exact: bool
    """Whether one more is known not to be survived."""
    lost: Ints
    """The section's processes that are excused in one of those failures."""


@dataclass(frozen=True, eq=False)
class ZoneLoss:
    """What the loss of one zone does to one section."""

    is_survived: bool
    is_undecided: bool
    lost: Ints
    """The section's processes that are bound to the zone, or to their machine in it."""


def counts_survived(placement: Placement) -> list[CountSurvived]:
    """For each section."""
    sections = sections_of(placement.instance)
    most = max([MOST_FAILURES, *(each.count for each in protections_of(placement.instance))])
    found = [CountSurvived(0, is_exact=False, lost=np.zeros(0, np.int64))] * len(sections)
    going_on = list(range(len(sections)))
    for count in range(1, most + 1):
        tested = settled(placement, [_protection_for(placement, going_on, count)])
        failover = failover_of(tested)
        survivals = survivals_of(tested, failover)
        for number in going_on:
            if survivals[number] == "yes":
                lost = _running_on(placement, failover.excused, sections[number].machines)
                found[number] = CountSurvived(count, is_exact=False, lost=lost)
            elif survivals[number] == "no":
                found[number] = CountSurvived(count - 1, is_exact=True, lost=found[number].lost)
        going_on = [number for number in going_on if survivals[number] == "yes"]
        if not going_on:
            break
    return found


def _protection_for(placement: Placement, numbers: list[int], count: int) -> Protection:
    """For the clusters of these sections. The others need no more tests."""
    sections = sections_of(placement.instance)
    wanted = np.concatenate([sections[number].machines for number in numbers])
    clusters = [
        machines
        for machines in separate_clusters(placement.instance)
        if np.isin(machines, wanted).any()
    ]
    return Protection(count, machines=tuple(np.sort(np.concatenate(clusters)).tolist()))


def zone_losses(placement: Placement, gone: Mask | None = None) -> list[dict[str, ZoneLoss]]:
    """For each section, by the name of each of its zones. `gone` machines take no restart."""
    sections = sections_of(placement.instance)
    zones = zones_of(placement.instance)
    if zones is None:
        return [{} for _ in sections]
    tested = settled(placement, [Protection(count=1, scope=zones)], gone)
    failover = failover_of(tested)
    labels = np.array(zones.labels)
    has_outage = _outages_by_zone(tested, failover, zones)
    return [
        {
            zone: _loss(
                tested, failover, section.machines[labels[section.machines] == zone], has_outage
            )
            for zone in sorted(set(labels[section.machines].tolist()) - {""})
        }
        for section in sections
    ]


def _outages_by_zone(tested: Placement, failover: Failover, zones: Scope) -> Mask:
    """Whether the loss of each machine's zone is not survived for another cause than room."""
    has_outage = np.zeros(len(zones.labels), bool)
    causes = {outage.cause for outage in all_outages(tested, failover)}
    if causes <= {Cause.ALL_LOST}:
        return has_outage
    # A lost majority is that of the worst zone, so each zone is tried as the only one.
    labels = np.array(zones.labels)
    for zone in set(zones.labels) - {""}:
        alone = Scope(zones.name, tuple(np.where(labels == zone, zone, "").tolist()))
        with_one_zone = settled(tested, [Protection(count=1, scope=alone)])
        for outage in outages_of(with_one_zone, failover, among=labels == zone):
            has_outage[outage.machines] |= outage.cause is not Cause.ALL_LOST
    return has_outage


def _loss(tested: Placement, failover: Failover, machines: Ints, has_outage: Mask) -> ZoneLoss:
    """`machines` are those of one section in one zone."""
    lost = _running_on(tested, failover.excused, machines)
    running = _running_on(tested, np.flatnonzero(tested.works), machines)
    exposed = np.intersect1d(machines, failover.exposed)
    is_all_lost = 0 < len(lost) == len(running)
    lacks_room = bool(np.setdiff1d(exposed, failover.undecided).size)
    fails = is_all_lost or lacks_room or bool(has_outage[machines].any())
    return ZoneLoss(
        is_survived=not fails and not exposed.size,
        is_undecided=not fails and bool(exposed.size),
        lost=lost,
    )


def _running_on(placement: Placement, processes: Ints, machines: Ints) -> Ints:
    return processes[np.isin(placement.machine[processes], machines)]
