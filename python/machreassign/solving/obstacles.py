"""What makes a valid assignment plainly impossible, found without a search.

An unplaced process may stay so, and is never in the way.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.placement import PLACES, Placement
from machreassign.checker.proofs.shedding import fewest_moves
from machreassign.checker.rules import forbidden
from machreassign.model.arguments import Ints
from machreassign.model.rules import Limits

MOST_EXAMINED = 2000
"""Each process, group or service that is examined takes a pass over the machines."""


class Fleet:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.instance = instance = limits.instance
        self.say, self.home, self.max_moves = instance._labels, instance._homes, limits.max_moves
        self.placement = Placement(instance, instance.assignment)
        self.runs = self.home >= 0
        self.pinned = limits.pinned & self.runs
        self.is_drained = instance.availability == "drain"
        self.is_open = instance.availability == "open"
        self.evicted = self.runs & ~instance.daemon & self.is_drained[self.home]
        self.barred = np.zeros(len(self.home), bool)
        self.barred[forbidden(self.placement)] = True

    @cached_property
    def pinned_usage(self) -> Ints:
        return Placement(self.instance, np.where(self.pinned, self.home, -1)).usage

    def options(self, process: int) -> NDArray[np.bool_]:
        """The machines that a running process may end on."""
        options = self.is_open & ~self.pinned[process]
        options[self.home[process]] = not self.evicted[process]
        return np.where(options, self.instance.allowed._mask(process, len(options)), False)

    def can_hold(self, processes: list[int]) -> bool:
        options = np.logical_and.reduce([self.options(process) for process in processes])
        amounts = self.instance.requirement[processes][~self.pinned[processes]].sum(axis=0)
        return bool(
            (amounts <= (self.instance.capacity - self.pinned_usage)[options]).all(axis=1).any()
        )


def first_obstacle(limits: Limits) -> str | None:
    fleet = Fleet(limits)
    tests = (_rules, _demand, _immovable_usage, _homeless, _groups, _conflicts, _services, _moves)
    return next((found for test in tests for found in test(fleet)), None)


def _rules(fleet: Fleet) -> Iterator[str]:
    say, evicted = fleet.say, fleet.evicted
    for process in np.flatnonzero((evicted | fleet.barred) & fleet.pinned):
        yield (
            f"Process {say.name('process', process)} is pinned to machine "
            f"{say.name('machine', fleet.home[process])}, "
            f"which is {'drained' if evicted[process] else 'not among its allowed machines'}."
        )
    if fleet.max_moves is not None and evicted.sum() > fleet.max_moves:
        yield (
            "Emptying the drained machines "
            f"({say.listed('machine', np.flatnonzero(fleet.is_drained))}) "
            f"takes {evicted.sum()} moves, but max_moves is {fleet.max_moves}."
        )
    if evicted.any() and not fleet.is_open.any():
        others = "" if fleet.is_drained.all() else ", cordoned or down"
        yield f"Every machine is drained{others}, so there is no capacity left."


def _demand(fleet: Fleet) -> Iterator[str]:
    """In the whole fleet, and then within each set of allowed machines."""
    instance, say, set_of = fleet.instance, fleet.say, fleet.instance.allowed._set_of
    counted = fleet.runs & ~(instance.daemon & fleet.is_drained[fleet.home])
    offered = np.where(
        fleet.is_open[:, None],
        instance.capacity,
        np.minimum(instance.capacity, fleet.placement.usage),
    )
    offered[instance._is_closed] = 0
    machines = (
        "machines"
        if fleet.is_open.all()
        else "machines that are not drained"
        if (fleet.is_open | fleet.is_drained).all()
        else "available machines"
    )
    cases = [
        (
            "The processes",
            instance.requirement[counted].sum(axis=0),
            f"the {machines}",
            offered.sum(axis=0),
        )
    ]
    bound = np.flatnonzero(counted & (set_of >= 0))
    demands = np.zeros((len(instance.allowed._sets), offered.shape[1]), np.int64)
    np.add.at(demands, set_of[bound], instance.requirement[bound])
    _, firsts, counts = np.unique(set_of[bound], return_index=True, return_counts=True)
    for process in bound[firsts[counts > 1]][:MOST_EXAMINED]:
        who = f"Process {say.name('process', process)} and the others with its allowed machines"
        mask = instance.allowed._mask(process, len(offered))
        cases.append((who, demands[set_of[process]], "those machines", offered[mask].sum(axis=0)))
    for who, demand, where, capacity in cases:
        for resource in np.flatnonzero(demand > capacity):
            yield (
                f"{who} need {say.amount(resource, demand[resource])} of resource "
                f"{say.name('resource', resource)}, but {where} have a capacity of "
                f"{say.amount(resource, capacity[resource])}."
            )


def _immovable_usage(fleet: Fleet) -> Iterator[str]:
    instance, say = fleet.instance, fleet.say
    for cause, held in (
        (
            "which is transient, so moving processes away frees none of it",
            fleet.placement.usage * instance.transient,
        ),
        ("for pinned processes alone", fleet.pinned_usage),
    ):
        for machine, resource in np.argwhere(held > instance.capacity):
            yield (
                f"Machine {say.name('machine', machine)} has a capacity of "
                f"{say.amount(resource, instance.capacity[machine, resource])} but uses "
                f"{say.amount(resource, held[machine, resource])} of resource "
                f"{say.name('resource', resource)}, {cause}."
            )


def _homeless(fleet: Fleet) -> Iterator[str]:
    instance = fleet.instance
    is_oversized = (
        instance.requirement > (instance.capacity - fleet.pinned_usage)[fleet.home]
    ).any(axis=1)
    leaving = np.flatnonzero(
        fleet.runs & ~fleet.pinned & (is_oversized | fleet.evicted | fleet.barred)
    )
    kinds = {
        (instance.requirement[it].tobytes(), instance.allowed._set_of[it]): it
        for it in leaving[::-1].tolist()
    }
    for process in sorted(kinds.values(), key=lambda it: -instance.requirement[it].sum())[
        :MOST_EXAMINED
    ]:
        name = fleet.say.name("process", process)
        if not fleet.options(process).any():
            yield f"Process {name} has to move, and none of its allowed machines is open."
        if not fleet.can_hold([process]):
            yield f"Process {name} is above the capacity of every machine that it may run on."


def _groups(fleet: Fleet) -> Iterator[str]:
    instance, say = fleet.instance, fleet.say
    groups: dict[int, list[int]] = defaultdict(list)
    for process in np.flatnonzero(fleet.runs & (instance.together >= 0)).tolist():
        groups[instance.together[process]].append(process)
    is_troubled = (
        fleet.evicted
        | fleet.barred
        | (fleet.placement.usage > instance.capacity)[fleet.home].any(axis=1)
    )
    for group, members in groups.items():
        name = f"Group {say.name('together', group)} ({say.listed('process', members)})"
        services = instance.service[members].tolist()
        for service in set(services):
            if services.count(service) > instance.max_per_machine[service]:
                many = f"more processes of service {say.name('service', service)}"
                yield f"{name} has {many} than may share a machine."
        if (is_troubled[members].any() or np.ptp(fleet.home[members])) and not fleet.can_hold(
            members
        ):
            yield f"{name} must be together, and no machine can hold it."


def _conflicts(fleet: Fleet) -> Iterator[str]:
    instance, say, set_of = fleet.instance, fleet.say, fleet.instance.allowed._set_of
    counted = np.flatnonzero(fleet.runs & ~(instance.daemon & fleet.is_drained[fleet.home]))
    in_service = ~instance._is_closed
    sizes = np.bincount(instance.service[counted], minlength=len(instance.spread_min))
    cases = [
        (it, sizes[it], in_service.sum())
        for it in np.flatnonzero(sizes > instance.max_per_machine * in_service.sum())
    ]
    bound = counted[set_of[counted] >= 0]
    _, firsts, counts = np.unique(
        instance.service[bound] * PLACES + set_of[bound], return_index=True, return_counts=True
    )
    for at in np.flatnonzero(counts > instance.max_per_machine[instance.service[bound[firsts]]])[
        :MOST_EXAMINED
    ]:
        process = bound[firsts[at]]
        cases.append(
            (
                instance.service[process],
                counts[at],
                (in_service & instance.allowed._mask(process, len(in_service))).sum(),
            )
        )
    for service, size, machines in cases:
        if size > (limit := instance.max_per_machine[service]) * machines:
            where = "on a shared machine" if limit == 1 else f"above {limit} on a machine"
            yield (
                f"Service {say.name('service', service)} has {size} processes, which conflict "
                f"{where}, but "
                "only "
                f"{machines} machines may be used. Raise its max_per_machine if they may share "
                "more."
            )
    pins, counts = np.unique(
        (instance.service * PLACES + fleet.home)[fleet.pinned], return_counts=True
    )
    for pin in pins[counts > instance.max_per_machine[pins // PLACES]]:
        yield (
            f"Processes of service {say.name('service', pin // PLACES)} conflict, as they are "
            f"pinned to machine {say.name('machine', pin % PLACES)}."
        )


def _services(fleet: Fleet) -> Iterator[str]:
    instance, say = fleet.instance, fleet.say
    sizes, running = (
        np.bincount(it, minlength=len(instance.spread_min))
        for it in (instance.service, instance.service[fleet.runs])
    )
    is_usable = ~instance._is_closed
    is_usable[fleet.home[fleet.runs & instance.daemon]] = True
    reach = np.minimum(running, len(set(instance.location[is_usable].tolist()))) + sizes - running
    for service in np.flatnonzero(reach < instance.spread_min):
        yield (
            f"Service {say.name('service', service)} needs a spread of "
            f"{instance.spread_min[service]} locations, but its processes can reach "
            f"{reach[service]}."
        )
    dependents, needs = instance.dependencies.T
    for service, needed in instance.dependencies[(running[dependents] > 0) & (sizes[needs] == 0)]:
        yield (
            f"Service {say.name('service', service)} has a dependency on service "
            f"{say.name('service', needed)}, which has no process."
        )


def _moves(fleet: Fleet) -> Iterator[str]:
    if fleet.max_moves is not None and (needed := fewest_moves(fleet.limits)) > fleet.max_moves:
        yield f"The repair takes at least {needed} moves, but max_moves is {fleet.max_moves}."
