"""What makes a valid assignment plainly impossible, found without a search."""

from collections.abc import Iterator

import numpy as np

from machreassign.checker.placement import PLACES, Placement
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits


def first_obstacle(instance: Instance, limits: Limits) -> str | None:
    tests = (_rules, _demand, _immovable_usage, _oversized_process, _services, _moves)
    return next((found for test in tests for found in test(instance, limits)), None)


def _rules(instance: Instance, limits: Limits) -> Iterator[str]:
    say, evicted = instance._labels, limits.drained[instance.assignment]
    for process in np.flatnonzero(evicted & limits.pinned):
        yield (
            f"Process {say.name('process', process)} is pinned to machine "
            f"{say.name('machine', instance.assignment[process])}, which is drained."
        )
    if limits.max_moves is not None and evicted.sum() > limits.max_moves:
        yield (
            "Emptying the drained machines "
            f"({say.listed('machine', np.flatnonzero(limits.drained))}) "
            f"takes {evicted.sum()} moves, but max_moves is {limits.max_moves}."
        )
    if evicted.any() and limits.drained.all():
        yield "Every machine is drained, so there is no capacity left."


def _demand(instance: Instance, limits: Limits) -> Iterator[str]:
    say = instance._labels
    demand, capacity = (
        instance.requirement.sum(axis=0),
        instance.capacity[~limits.drained].sum(axis=0),
    )
    machines = "machines that are not drained" if limits.drained.any() else "machines"
    for resource in np.flatnonzero(demand > capacity):
        yield (
            f"The processes need {say.amount(resource, demand[resource])} of resource "
            f"{say.name('resource', resource)}, but the {machines} have a capacity of "
            f"{say.amount(resource, capacity[resource])}."
        )


def _immovable_usage(instance: Instance, limits: Limits) -> Iterator[str]:
    say, usage = instance._labels, Placement(instance, instance.assignment).usage
    pinned = np.zeros_like(usage)
    np.add.at(pinned, instance.assignment[limits.pinned], instance.requirement[limits.pinned])
    for cause, held in (
        (
            "which is transient, so moving processes away frees none of it",
            usage * instance.transient,
        ),
        ("for pinned processes alone", pinned),
    ):
        for machine, resource in np.argwhere(held > instance.capacity):
            yield (
                f"Machine {say.name('machine', machine)} has a capacity of "
                f"{say.amount(resource, instance.capacity[machine, resource])} but uses "
                f"{say.amount(resource, held[machine, resource])} of resource "
                f"{say.name('resource', resource)}, {cause}."
            )


def _oversized_process(instance: Instance, limits: Limits) -> Iterator[str]:
    homeless = (instance.requirement > instance.capacity[instance.assignment]).any(axis=1)
    capacities = np.unique(instance.capacity[~limits.drained], axis=0)
    for process in np.flatnonzero(homeless | limits.drained[instance.assignment]):
        if not (instance.requirement[process] <= capacities).all(axis=1).any():
            name = instance._labels.name("process", process)
            yield f"Process {name} is above the capacity of every machine that it may run on."


def _services(instance: Instance, limits: Limits) -> Iterator[str]:
    say, is_open = instance._labels, ~limits.drained
    sizes = np.bincount(instance.service, minlength=len(instance.spread_min))
    for service in np.flatnonzero(sizes > is_open.sum()):
        yield (
            f"Service {say.name('service', service)} has {sizes[service]} processes, "
            "which conflict "
            f"on a shared machine, but only {is_open.sum()} machines may be used."
        )
    pins = np.sort((instance.service * PLACES + instance.assignment)[limits.pinned])
    for pin in pins[1:][np.diff(pins) == 0]:
        yield (
            f"Two processes of service {say.name('service', pin // PLACES)} conflict, as both are "
            f"pinned to machine {say.name('machine', pin % PLACES)}."
        )
    reach = np.minimum(sizes, len(np.unique(instance.location[is_open])))
    for service in np.flatnonzero(reach < instance.spread_min):
        yield (
            f"Service {say.name('service', service)} needs a spread of "
            f"{instance.spread_min[service]} "
            f"locations, but its processes can reach {reach[service]}."
        )
    dependents, needs = instance.dependencies.T
    for service, needed in instance.dependencies[(sizes[dependents] > 0) & (sizes[needs] == 0)]:
        yield (
            f"Service {say.name('service', service)} has a dependency on service "
            f"{say.name('service', needed)}, which has no process."
        )


def _moves(instance: Instance, limits: Limits) -> Iterator[str]:
    if (
        limits.max_moves is not None
        and (needed := fewest_moves(instance, limits)) > limits.max_moves
    ):
        yield f"The repair takes at least {needed} moves, but max_moves is {limits.max_moves}."


def fewest_moves(instance: Instance, limits: Limits) -> int:
    """No valid assignment moves fewer: each machine must shed this many, whatever it takes in."""
    machines, home = len(instance.capacity), instance.assignment
    leaving = np.bincount(home, minlength=machines) * limits.drained
    pairs, counts = np.unique(instance.service * PLACES + home, return_counts=True)
    leaving = np.maximum(leaving, np.bincount(pairs % PLACES, counts - 1, machines).astype(int))
    over = Placement(instance, home).usage - instance.capacity
    order = np.argsort(home, kind="stable")
    starts = np.searchsorted(home[order], np.arange(machines + 1))
    for machine, resource in np.argwhere(over > 0):
        amounts = instance.requirement[order[starts[machine] : starts[machine + 1]], resource]
        shed = np.cumsum(np.sort(amounts)[::-1])
        leaving[machine] = max(leaving[machine], np.searchsorted(shed, over[machine, resource]) + 1)
    return int(leaving.sum())
