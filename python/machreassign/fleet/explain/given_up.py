"""The protections that a fleet has today, that nobody asked for, and that a plan gives up."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain.protections import what_fails
from machreassign.fleet.explain.section_figures import survivals_of
from machreassign.fleet.explain.tested import given_away
from machreassign.fleet.explain.tolerance import zone_losses
from machreassign.fleet.sections import ZONE, Section, clusters_of, sections_of, zones_of
from machreassign.model.arguments import Ints, frozen
from machreassign.model.caveat import GivenUp
from machreassign.model.derived import homes_of, labels_of, last_remembered, with_checked
from machreassign.model.instance import Instance
from machreassign.model.words import a_few
from machreassign.solver import Placement, Protection, common_protection, failover_of, settled

MOST_ALWAYS_TESTED = 5_000
"""With more processes, only a plan that frees or drains machines is tested. The tests take about
as long as reading the fleet twice."""


@last_remembered
def given_up_by(instance: Instance, assignment: Ints) -> tuple[GivenUp, ...]:
    """The assignment must be valid. A cluster is tried for one more machine, and for its zones."""
    after = Placement(instance, assignment)
    if not _is_worth_testing(after):
        return ()
    today = _before_the_drains(instance)
    return (*_zones_given_up(today, after), *_machines_given_up(today, after))


def _is_worth_testing(after: Placement) -> bool:
    """A plan that keeps every machine keeps their room in total, and seldom gives anything up."""
    instance = after.instance
    if (after.machine == homes_of(instance)).all():
        return False
    is_small = len(after.machine) <= MOST_ALWAYS_TESTED
    takes_machines = given_away(after).any() or (instance.availability == "drain").any()
    return bool(takes_machines or (instance.survive and is_small))


def given_up_lines(after: Placement) -> Iterator[str]:
    """Each sentence stands once, after the sections of which it is true."""
    clusters_by_message = defaultdict(list)
    for each in given_up_by(after.instance, after.given):
        # Where no failure at all is planned for, a sentence of its own says so.
        if each.survive != 1 or after.instance.survive:
            clusters_by_message[each.message].append(each.cluster or "")
    for message, names in clusters_by_message.items():
        yield f"{a_few(names)}: {message}" if all(names) else message


def _before_the_drains(instance: Instance) -> Placement:
    """A machine that is yet to be drained takes restarts today."""
    availability = np.where(instance.availability == "drain", "open", instance.availability)
    if (availability != instance.availability).any():
        instance = with_checked(instance, availability=frozen(availability))
    return Placement(instance, instance.assignment)


def _machines_given_up(today: Placement, after: Placement) -> Iterator[GivenUp]:
    instance = after.instance
    one_more = _with_one_more_failure(after)
    if not one_more:
        return
    tested = settled(today, one_more)
    sections = sections_of(instance)
    counts = [common_protection(tested.instance, section.machines).count for section in sections]
    before = survivals_of(tested, failover_of(tested))
    has_it = [count > 0 and old == "yes" for count, old in zip(counts, before, strict=True)]
    if not any(has_it):
        return
    tested = settled(after, one_more, given_away(after))
    afterwards = survivals_of(tested, failover_of(tested))
    for section, count, had_it, new in zip(sections, counts, has_it, afterwards, strict=True):
        if had_it and new != "yes":
            failing = what_fails(count, labels_of(instance).words)
            yield _given_up(instance, section, count, failing, is_certain=new == "no")


def _with_one_more_failure(after: Placement) -> list[Protection]:
    """For the clusters that the plan changes."""
    instance = after.instance
    is_changed = (after.usage != Placement(instance, instance.assignment).usage).any(axis=1)
    machines_by_count = defaultdict[int, list[int]](list)
    for cluster in clusters_of(instance):
        if is_changed[cluster.machines].any():
            count = common_protection(instance, cluster.machines).count + 1
            machines_by_count[count] += cluster.machines.tolist()
    return [
        Protection(count, machines=tuple(sorted(machines)))
        for count, machines in machines_by_count.items()
    ]


def _zones_given_up(today: Placement, after: Placement) -> Iterator[GivenUp]:
    instance = after.instance
    zones = zones_of(instance)
    sections = sections_of(instance)
    asked = [common_protection(instance, section.machines).scope for section in sections]
    if zones is None or all(scope == zones for scope in asked):
        return
    before = zone_losses(today)
    if not any(loss.is_survived for losses in before for loss in losses.values()):
        return
    afterwards = zone_losses(after, given_away(after))
    for section, old, new in zip(sections, before, afterwards, strict=True):
        if lost := [zone for zone in old if old[zone].is_survived and not new[zone].is_survived]:
            failing = f"the {ZONE} {a_few(lost)}"
            if len(lost) > 1:
                failing = f"any one of the {ZONE}s {a_few(lost)}"
            is_certain = not all(new[zone].is_undecided for zone in lost)
            yield _given_up(instance, section, ZONE, failing, is_certain=is_certain)


def _given_up(
    instance: Instance, section: Section, survive: int | str, failing: str, *, is_certain: bool
) -> GivenUp:
    afterwards = "gives that up" if is_certain else "is not shown to keep it"
    message = (
        f"Today there is room for the failure of {failing}, and this plan {afterwards}. "
        f"--survive {survive} keeps it"
    )
    is_drained = (instance.availability[section.machines] == "drain").any()
    message += ", as far as the drain allows." if is_drained else "."
    return GivenUp(survive, section.name if len(sections_of(instance)) > 1 else None, message)
