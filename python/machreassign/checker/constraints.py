"""The five hard constraints, one function each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from machreassign.checker.placement import PLACES, Placement
from machreassign.model.derived import labels_of

TESTS_AT_ONCE = 1_000_000
"""Bounds the memory of the dependency test."""


@dataclass(frozen=True)
class Violation:
    """One broken constraint or rule. `str()` gives the message."""

    kind: str
    message: str

    def __str__(self) -> str:
        return self.message


def capacity(placement: Placement) -> Iterator[Violation]:
    instance, say = placement.instance, labels_of(placement.instance)
    for machine, resource in np.argwhere(placement.usage > instance.capacity):
        yield Violation(
            "capacity",
            f"Machine {say.name('machine', machine)} uses "
            f"{say.amount(resource, placement.usage[machine, resource])} of resource "
            f"{say.name('resource', resource)}, above its capacity of "
            f"{say.amount(resource, instance.capacity[machine, resource])}.",
        )


def conflict(placement: Placement) -> Iterator[Violation]:
    instance, say = placement.instance, labels_of(placement.instance)
    placed = placement.placed
    pairs = instance.service[placed] * PLACES + placement.machine[placed]
    distinct, counts = np.unique(pairs, return_counts=True)
    limits = instance.max_per_machine[distinct // PLACES]
    if (counts <= limits).all():
        return
    order, ends = placed[np.argsort(pairs, kind="stable")], np.cumsum(counts)
    for at in np.flatnonzero(counts > limits):
        processes = order[ends[at] - counts[at] : ends[at]]
        limit = f", which may take {limits[at]} of them" if limits[at] > 1 else ""
        yield Violation(
            "conflict",
            f"Processes {say.listed('process', processes)} of service "
            f"{say.name('service', instance.service[processes[0]])} share machine "
            f"{say.name('machine', placement.machine[processes[0]])}{limit}.",
        )


def spread(placement: Placement) -> Iterator[Violation]:
    instance, say = placement.instance, labels_of(placement.instance)
    services = placement.presence(instance.location) // PLACES
    locations = np.bincount(services, minlength=len(instance.spread_min))
    # A process that does not run is not held against its service.
    absent = np.bincount(instance.service[placement.machine < 0], minlength=len(locations))
    for service in np.flatnonzero(locations + absent < instance.spread_min):
        yield Violation(
            "spread",
            f"Service {say.name('service', service)} runs in {locations[service]} of the "
            f"{instance.spread_min[service]} locations that it needs.",
        )


def dependency(placement: Placement) -> Iterator[Violation]:
    instance, say = placement.instance, labels_of(placement.instance)
    present = placement.presence(instance.neighborhood)
    pairs = np.sort(instance.dependencies[:, 0] * PLACES + instance.dependencies[:, 1])
    services, needs = np.divmod(pairs[np.diff(pairs, prepend=-1) != 0], PLACES)
    starts = np.searchsorted(present, services * PLACES)
    counts = np.searchsorted(present, (services + 1) * PLACES) - starts
    for batch in np.array_split(np.arange(len(services)), counts.sum() // TESTS_AT_ONCE + 1):
        # One test for each dependency and each neighborhood where its service runs.
        pair = np.repeat(batch, counts[batch])
        neighborhoods = (
            present[starts[pair] + np.arange(len(pair)) - np.searchsorted(pair, pair)] % PLACES
        )
        wanted = needs[pair] * PLACES + neighborhoods
        missing = present.take(np.searchsorted(present, wanted), mode="clip") != wanted
        for unmet, neighborhood in zip(pair[missing], neighborhoods[missing], strict=True):
            yield Violation(
                "dependency",
                f"Service {say.name('service', services[unmet])} runs in neighborhood "
                f"{say.name('neighborhood', neighborhood)} without service "
                f"{say.name('service', needs[unmet])}, which it depends on.",
            )


def transient(placement: Placement) -> Iterator[Violation]:
    instance, say = placement.instance, labels_of(placement.instance)
    held = placement.usage + placement.left_behind
    for machine, resource in np.argwhere((held > instance.capacity) & instance.transient):
        yield Violation(
            "transient",
            f"Machine {say.name('machine', machine)} holds "
            f"{say.amount(resource, held[machine, resource])} of transient resource "
            f"{say.name('resource', resource)} during the moves, "
            f"{say.amount(resource, placement.left_behind[machine, resource])} of it for processes "
            f"that leave, above its capacity of "
            f"{say.amount(resource, instance.capacity[machine, resource])}.",
        )


CONSTRAINTS = (capacity, conflict, spread, dependency, transient)
