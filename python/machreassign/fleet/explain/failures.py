"""Sentences on the room that a valid solution keeps for a failure."""

from dataclasses import replace

import numpy as np

from machreassign.fleet.explain import EXPLAINED
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, groups_of, labels_of, with_checked
from machreassign.model.origin import Origin
from machreassign.solver import (
    Failover,
    Placement,
    describe_exposure,
    exempt_components,
    failover_of,
)


def tested_failover(placement: Placement) -> Failover:
    """What each failure does, also where survival was not asked for. What `pack` frees is gone."""
    instance = placement.instance
    if instance.survive:
        return failover_of(placement)
    is_freed = Placement(instance, instance.assignment).in_use & ~placement.in_use
    is_freed[failover_of(placement).kept] = False
    is_gone = is_freed & (instance.availability == "open") & (instance.goal == "pack")
    left = with_checked(
        instance,
        groups=tuple(replace(it, goal=None) if it.goal else it for it in groups_of(instance)),
        goal="relieve",
        survive=1,
        assignment=placement.given,
        availability=np.where(is_gone, "drain", instance.availability),
    )
    found, kept = failover_of(Placement(left, left.assignment)), failover_of(placement)
    return replace(found, spares=kept.spares, voters=kept.voters)


def survival_lines(after: Placement) -> list[str]:
    """What is survived, what is excused, and which empty machines stay."""
    instance, say, found = after.instance, labels_of(after.instance), failover_of(after)
    lines, words = [], say.words
    if instance.survive and after.in_use.any() and not found.exposed.size:
        but = ", but for those that are excused" if found.excused.size else ""
        lines.append(
            f"If any one {words.machine} fails, the others have room for its "
            f"{words.processes}{but}."
        )
    if found.excused.size:
        lines.append(
            f"Excused, as no other {words.machine} could hold them: "
            f"{say.listed('process', found.excused)}."
        )
    if found.spares.size:
        lines.append(f"Empty, but needed after a failure: {say.listed('machine', found.spares)}.")
    if found.voters.size:
        lines.append(f"Empty, but needed for the quorum: {say.listed('machine', found.voters)}.")
    return lines


def exposures(after: Placement) -> list[str]:
    """A sentence for each component that is not shown to survive, and one if the quorum is lost."""
    found, lines, quorum = failover_of(after), [], after.instance.quorum
    words = labels_of(after.instance).words
    if (left := int((~closed_of(after.instance)).sum())) < quorum:
        lines.append(
            f"The quorum is {quorum} {words.machines}, and those that are neither drained nor down "
            f"are {left}."
        )
    components = sorted(set(found.component[found.exposed].tolist()))
    members = [np.flatnonzero(found.component == it) for it in components]
    for component, machines in zip(components, members[:EXPLAINED], strict=False):
        exposed = np.intersect1d(found.exposed, machines)
        certain = np.setdiff1d(exposed, found.undecided)
        text = f"No room for a failure in {_pool(after, exposed)}. " if certain.size else ""
        text += f"{describe_exposure(after, certain if certain.size else exposed)}."
        is_chore = component in exempt_components(after)
        chores = f" Emptying {words.machines} and placing {words.processes} come first."
        lines.append(text + chores * is_chore)
    if more := members[EXPLAINED:]:
        names = (_pool(after, np.intersect1d(found.exposed, it)) for it in more)
        lines.append(f"Nor is room for a failure shown in {', '.join(names)}.")
    return lines


def _pool(after: Placement, machines: Ints) -> str:
    """The smallest named pool that has all these machines."""
    allowed, found = after.instance.allowed, failover_of(after)
    named = zip(allowed.pools, allowed.pool_names, strict=False)
    fitting = [(len(pool), name) for pool, name in named if np.isin(machines, pool).all()]
    if given := [
        it for it in fitting if labels_of(after.instance).pool_origin(it[1]) is not Origin.INVENTED
    ]:
        return min(given)[1]
    if not found.component.any():
        return f"the {labels_of(after.instance).words.fleet}"
    return f"the pool of {labels_of(after.instance).name('machine', machines[0])}"
