"""The challenge's five hard constraints, one function each."""

from collections.abc import Iterator

import numpy as np

from machreassign.checker.arrays import (
    Flags,
    cells,
    counted_pairs,
    distinct,
    first_of,
    is_among,
    pair,
    ranges,
    second_of,
)
from machreassign.checker.overload import most_allowed
from machreassign.checker.placement import Placement

# Stored pickles look for `Violation` in this module.
from machreassign.checker.verdict import Violation
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, remembered
from machreassign.model.instance import Instance

TESTS_AT_ONCE = 1_000_000
"""The dependencies are tested in batches of about this size. Larger ones take more memory."""


def capacity(placement: Placement) -> Iterator[Violation]:
    """No machine uses more of a resource than it has, but for an overload that is tolerated."""
    instance = placement.instance
    labels = labels_of(instance)
    for machine, resource in cells(placement.usage > most_allowed(instance)):
        used = labels.amount(resource, placement.usage[machine, resource])
        yield Violation(
            "capacity",
            f"Machine {labels.name('machine', machine)} uses {used} of resource "
            f"{labels.name('resource', resource)}, above {_limit(instance, machine, resource)}.",
        )


def _limit(instance: Instance, machine: int, resource: int) -> str:
    labels = labels_of(instance)
    most = most_allowed(instance)[machine, resource]
    if most < instance.capacity[machine, resource]:
        return f"the {labels.amount(resource, most)} that keeps its headroom under the goal cost"
    return f"its capacity of {labels.amount(resource, instance.capacity[machine, resource])}"


def conflict(placement: Placement) -> Iterator[Violation]:
    """No machine has more processes of a service than the service's `max_per_machine`."""
    instance = placement.instance
    limited = _of_services_that_can_conflict(instance)
    placed = limited[placement.machine[limited] >= 0]
    pairs = pair(instance.service[placed], placement.machine[placed])
    distinct_pairs, counts = counted_pairs(pairs)
    crowded = np.flatnonzero(counts > instance.max_per_machine[first_of(distinct_pairs)])
    if not crowded.size:
        return
    by_pair = placed[np.argsort(pairs, kind="stable")]
    starts = np.cumsum(counts) - counts
    for start, count in zip(starts[crowded], counts[crowded], strict=True):
        yield _conflict_of(placement, by_pair[start : start + count].tolist())


@remembered
def _of_services_that_can_conflict(instance: Instance) -> Ints:
    sizes = np.bincount(instance.service, minlength=len(instance.max_per_machine))
    return _processes_of(instance, sizes > instance.max_per_machine)


def _processes_of(instance: Instance, services: Flags) -> Ints:
    return services[instance.service].nonzero()[0]


def _conflict_of(placement: Placement, processes: list[int]) -> Violation:
    instance = placement.instance
    labels = labels_of(instance)
    service = instance.service[processes[0]]
    machine = placement.machine[processes[0]]
    sentence = (
        f"Processes {labels.listed('process', processes)} of service "
        f"{labels.name('service', service)} share machine {labels.name('machine', machine)}"
    )
    if instance.max_per_machine[service] > 1:
        sentence += f", which may take {instance.max_per_machine[service]} of them"
    return Violation("conflict", f"{sentence}.")


def spread(placement: Placement) -> Iterator[Violation]:
    """Each service runs in at least `spread_min` locations.

    A process that does not run is not held against its service, so it counts as a location.
    """
    instance = placement.instance
    labels = labels_of(instance)
    is_tested, members = _services_that_spread(instance)
    if not is_tested.any():
        return
    service_count = len(instance.spread_min)
    present = placement.presence(instance.location, members)
    locations = np.bincount(first_of(present), minlength=service_count)
    not_running = np.bincount(instance.service[placement.machine < 0], minlength=service_count)
    for service in (is_tested & (locations + not_running < instance.spread_min)).nonzero()[0]:
        yield Violation(
            "spread",
            f"Service {labels.name('service', service)} runs in {locations[service]} of the "
            f"{instance.spread_min[service]} locations that it needs.",
        )


@remembered
def _services_that_spread(instance: Instance) -> tuple[Flags, Ints]:
    """Whether each service could lack a location, and their processes. Any process gives one."""
    has_a_process = np.bincount(instance.service, minlength=len(instance.spread_min)) > 0
    could_lack: Flags = instance.spread_min > has_a_process
    return could_lack, _processes_of(instance, could_lack)


def dependency(placement: Placement) -> Iterator[Violation]:
    """In each neighborhood where a service runs, the services that it depends on run too."""
    instance = placement.instance
    labels = labels_of(instance)
    if not instance.dependencies.size or _dependencies_plainly_hold(placement):
        return
    dependent, needed, involved = _dependencies_of(instance)
    present = placement.presence(instance.neighborhood, involved)

    # The neighborhoods of a service stand together in `present`, and each of them is one test.
    starts = present.searchsorted(pair(dependent, 0))
    counts = present.searchsorted(pair(dependent + 1, 0)) - starts
    batch_count = int(counts.sum()) // TESTS_AT_ONCE + 1
    batch_size = -(-len(dependent) // batch_count)
    for first in range(0, len(dependent), batch_size):
        batch = np.arange(first, min(first + batch_size, len(dependent)))
        tested = batch.repeat(counts[batch])
        neighborhoods = second_of(present[ranges(starts[batch], counts[batch])])
        is_missing = ~is_among(pair(needed[tested], neighborhoods), present)
        for unmet, neighborhood in zip(tested[is_missing], neighborhoods[is_missing], strict=True):
            yield Violation(
                "dependency",
                f"Service {labels.name('service', dependent[unmet])} runs in neighborhood "
                f"{labels.name('neighborhood', neighborhood)} without service "
                f"{labels.name('service', needed[unmet])}, which it depends on.",
            )


def _dependencies_plainly_hold(placement: Placement) -> bool:
    """A quick test with a table of services and neighborhoods, where that is small enough."""
    instance = placement.instance
    service_count = len(instance.spread_min)
    neighborhood_count = int(instance.neighborhood.max(initial=0)) + 1
    if max(service_count, len(instance.dependencies)) * neighborhood_count > TESTS_AT_ONCE:
        return False
    placed = placement.placed
    runs_in = np.zeros((service_count, neighborhood_count), bool)
    runs_in[instance.service[placed], instance.neighborhood[placement.machine[placed]]] = True
    dependent, needed = instance.dependencies.T
    return not (runs_in.take(dependent, axis=0) & ~runs_in.take(needed, axis=0)).any()


def _dependencies_of(instance: Instance) -> tuple[Ints, Ints, Ints]:
    """Each dependency once, as the service and the one that it needs; and their processes."""
    pairs = distinct(pair(instance.dependencies[:, 0], instance.dependencies[:, 1]))
    is_involved = np.zeros(len(instance.spread_min), bool)
    is_involved[instance.dependencies] = True
    return first_of(pairs), second_of(pairs), _processes_of(instance, is_involved)


def transient(placement: Placement) -> Iterator[Violation]:
    """A process that moves needs its transient resources on both machines at once."""
    instance = placement.instance
    labels = labels_of(instance)
    if not instance.transient.any():
        return
    held = placement.usage + placement.left_behind
    for machine, resource in cells((held > most_allowed(instance)) & instance.transient):
        in_all = labels.amount(resource, held[machine, resource])
        for_leavers = labels.amount(resource, placement.left_behind[machine, resource])
        yield Violation(
            "transient",
            f"Machine {labels.name('machine', machine)} holds {in_all} of transient resource "
            f"{labels.name('resource', resource)} during the moves, {for_leavers} of it for "
            f"processes that leave, above {_limit(instance, machine, resource)}.",
        )


CONSTRAINTS = (capacity, conflict, spread, dependency, transient)
