"""What a failure would do to a valid solution."""

from collections.abc import Iterator

import numpy as np

from machreassign.fleet.explain import MOST_EXPLAINED
from machreassign.fleet.explain.caveats import marked, survival_caveats
from machreassign.fleet.explain.minimums import minimum_lines
from machreassign.fleet.explain.outages import all_outages, outage_lines
from machreassign.fleet.explain.protections import promise
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of
from machreassign.model.origin import Origin
from machreassign.solver import (
    Cause,
    Failover,
    Placement,
    describe_exposure,
    describe_missed_minimums,
    exempt_components,
    failover_of,
)


def survival_lines(after: Placement) -> list[str]:
    return [*promise_lines(after), *provision_lines(after)]


def promise_lines(after: Placement) -> Iterator[str]:
    """A sentence if every failure finds room."""
    failover = failover_of(after)
    if after.instance.survive and after.in_use.any() and _has_room(after, failover):
        line = promise(after.instance)
        if failover.excused.size:
            line += ", but for those that are excused"
        yield marked(f"{line}.", "survives", survival_caveats(after.instance))


def provision_lines(after: Placement) -> Iterator[str]:
    """What is excused from a restart, and which machines stay for a failure or a minimum."""
    labels = labels_of(after.instance)
    words = labels.words
    failover = failover_of(after)
    if failover.unrestartable.size:
        excused = labels.listed("process", failover.unrestartable)
        yield f"Excused, as they would be lost with their {words.machine}: {excused}."
    if failover.unholdable.size:
        excused = labels.listed("process", failover.unholdable)
        yield f"Excused, as no other {words.machine} could hold them: {excused}."
    if failover.lost_with_others.size:
        excused = labels.listed("process", failover.lost_with_others)
        yield f"Excused, as they are bound to {words.machines} that may fail together: {excused}."
    if failover.spares.size:
        yield f"Empty, but needed after a failure: {labels.listed('machine', failover.spares)}."
    yield from minimum_lines(after)


def _has_room(after: Placement, failover: Failover) -> bool:
    """The room is kept, and worth a sentence, also where restarts are by hand."""
    causes = {outage.cause for outage in all_outages(after, failover)}
    return not failover.exposed.size and causes <= {Cause.BY_HAND}


def exposure_lines(after: Placement) -> Iterator[str]:
    """Sentences on missed minimums, and on each cluster that is not shown to survive."""
    instance = after.instance
    yield from describe_missed_minimums(instance)
    failover = failover_of(after)
    if instance.survive:
        yield from outage_lines(after, failover)
    exposed = np.sort(failover.exposed)
    component_of = failover.component[exposed]
    by_component = [exposed[component_of == component] for component in np.unique(component_of)]
    for machines in by_component[:MOST_EXPLAINED]:
        yield _exposure_line(after, machines)
    if len(by_component) > MOST_EXPLAINED:
        pools = (_pool_name(after, machines) for machines in by_component[MOST_EXPLAINED:])
        yield f"Nor is room for a failure shown in {', '.join(pools)}."


def _exposure_line(after: Placement, exposed: Ints) -> str:
    """`exposed` are machines of one component."""
    words = labels_of(after.instance).words
    failover = failover_of(after)
    certain = np.setdiff1d(exposed, failover.undecided)
    if certain.size:
        pool = _pool_name(after, exposed)
        line = f"No room for a failure in {pool}. {describe_exposure(after, certain)}."
    else:
        line = f"{describe_exposure(after, exposed)}."
    if int(failover.component[exposed[0]]) in exempt_components(after):
        line += f" Emptying {words.machines} and placing {words.processes} come first."
    return line


def _pool_name(after: Placement, machines: Ints) -> str:
    """Of the smallest pool that has all these machines, and that the user knows."""
    labels = labels_of(after.instance)
    allowed = after.instance.allowed
    size_of = {
        name: len(pool)
        for name, pool in zip(allowed.pool_names, allowed.pools, strict=False)
        if labels.pool_origin(name) is not Origin.INVENTED and np.isin(machines, pool).all()
    }
    if size_of:
        return min(sorted(size_of), key=size_of.__getitem__)
    is_one_component = not failover_of(after).component.any()
    if is_one_component:
        return f"the {labels.words.fleet}"
    return f"the pool of {labels.name('machine', machines[0])}"
