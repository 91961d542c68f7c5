"""The resources of an import, and how much of them each machine may give out."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from machreassign.errors import InputError
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.fleet.platforms.inventory import Inventory
from machreassign.fleet.platforms.overcommit import set_overcommit
from machreassign.fleet.platforms.overload import Excess, measured_shares, protect_full_machines
from machreassign.model.words import a_few
from machreassign.solver import MAX_RESOURCES


def resources_of(inventory: Inventory) -> list[str]:
    """CPU and memory, their measurements, and then whatever else any workload asks for."""
    requested = {
        resource
        for demand in _distinct_demands(inventory).values()
        for resource, amount in demand.items()
        if amount
    }
    measured = [
        quantity.measured_name
        for quantity in MEASURABLE
        if quantity.measured_name in inventory.added_resources
    ]
    resources = list(dict.fromkeys(["cpu", "memory", *measured, *sorted(requested)]))
    if len(resources) > MAX_RESOURCES:
        raise InputError(
            f"the workloads request {len(resources)} resources; at most {MAX_RESOURCES} can be held"
        )
    return resources


def set_limits(
    inventory: Inventory, resources: Sequence[str], overcommit: Mapping[str, Fraction]
) -> None:
    """No capacity is raised to what a machine holds. `overcommit` has the user's ratios."""
    held = _held_today(inventory)
    if inventory.platform.is_virtual:
        set_overcommit(inventory, held, overcommit)
        stated = list(overcommit)
    elif overcommit:
        raise InputError(
            "overcommit: the scheduler never overcommits requests, so it is for virtual machines"
        )
    else:
        stated = [resource for resource in resources if resource not in inventory.added_resources]
    excesses = _excesses(inventory, held, stated)
    if not inventory.platform.is_virtual:
        _cordon(inventory, [index for index in excesses if excesses[index].keys() & stated])
    protect_full_machines(inventory, held, excesses)


def _cordon(inventory: Inventory, machines: Sequence[int]) -> None:
    """The scheduler sends nothing to a node that has less than its pods request, not even in a
    drain or after a failure."""
    open_ones = [inventory.machines[index] for index in machines]
    open_ones = [machine for machine in open_ones if machine.is_open]
    for machine in open_ones:
        machine.availability = "cordoned"
    if open_ones:
        names = a_few(machine.name for machine in open_ones)
        inventory.note(f"Counted as cordoned, as their pods request more than they have: {names}.")


def _excesses(
    inventory: Inventory, held: Sequence[Counter[str]], stated: Sequence[str]
) -> dict[int, Excess]:
    """What machines hold above a `stated` limit, or are measured to need above their hardware.

    A limit that we only assumed is no reason to move anything.
    """
    shares = {
        quantity.measured_name: measured_shares(inventory, quantity) for quantity in MEASURABLE
    }
    excesses = {}
    for index, machine in enumerate(inventory.machines):
        overused = [resource for resource in shares if shares[resource][index] > 1]
        above = {name: held[index][name] - machine.limit(name) for name in (*stated, *overused)}
        for name in inventory.history.keys() & overused:
            above[name] = int((shares[name][index] - 1) * machine.limit(name))
        excess = {resource: amount for resource, amount in above.items() if amount > 0}
        if excess and not machine.is_down:
            excesses[index] = excess
    return excesses


def _held_today(inventory: Inventory) -> list[Counter[str]]:
    """For each machine, the sum of its workloads' demands."""
    demands = _distinct_demands(inventory)
    counts = Counter([(workload.machine, id(workload.demand)) for workload in inventory.workloads])
    held = defaultdict[int, Counter[str]](Counter)
    for (machine, demand_id), count in counts.items():
        amounts = held[machine]
        for resource, amount in demands[demand_id].items():
            amounts[resource] += amount * count
    return [held[machine] for machine in range(len(inventory.machines))]


def _distinct_demands(inventory: Inventory) -> dict[int, dict[str, int]]:
    """By their identity. Replicas share one, so there are far fewer than there are workloads."""
    return {id(workload.demand): workload.demand for workload in inventory.workloads}
