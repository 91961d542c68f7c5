"""The resources of an import, with capacities that hold what each machine runs today."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from machreassign.errors import InputError
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.fleet.platforms.inventory import Inventory, Machine
from machreassign.fleet.platforms.overcommit import set_overcommit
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


def fit_capacities(
    inventory: Inventory, resources: Sequence[str], overcommit: Mapping[str, Fraction]
) -> None:
    """Makes the fleet valid as it is today. `overcommit` has the ratios that the user gave."""
    held = _held_today(inventory)
    if inventory.platform.is_virtual:
        set_overcommit(inventory, held, overcommit)
    elif overcommit:
        raise InputError(
            "overcommit: the scheduler never overcommits requests, so it is for virtual machines"
        )
    cordoned = []
    for machine, amounts in zip(inventory.machines, held, strict=True):
        for resource in _overfull_resources(machine, resources, amounts):
            machine.capacity[resource] = amounts[resource]
            if resource not in inventory.added_resources:
                cordoned.append(f"{machine.name} ({resource})")
                if machine.is_open:
                    machine.availability = "cordoned"
    if cordoned:
        inventory.note(
            f"Cordoned, with the capacity raised to what they hold today: {a_few(cordoned)}."
        )


def _overfull_resources(
    machine: Machine, resources: Sequence[str], held: Counter[str]
) -> list[str]:
    if machine.is_down:
        return []
    return [
        resource
        for resource in resources
        if held[resource] > machine.capacity.get(resource, 0) * machine.overcommit.get(resource, 1)
    ]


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
