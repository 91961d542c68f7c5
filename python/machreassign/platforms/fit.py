"""The resources of an import, with capacities that hold what each machine runs today."""

import math
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction

from machreassign import _core
from machreassign.errors import InputError
from machreassign.model.labels import decimal_text
from machreassign.platforms.inventory import Inventory, some

VCPUS_PER_CORE = 4
MEMORY_STEP = Fraction(1, 20)


def fit(inventory: Inventory) -> dict[str, Fraction]:
    """Gives each resource with its overcommit."""
    usage = [Counter[str]() for _ in range(len(inventory.machines) + 1)]
    demands = {id(it.demand): it.demand for it in inventory.workloads}
    for (at, demand), count in Counter(
        [(it.machine, id(it.demand)) for it in inventory.workloads]
    ).items():
        used = usage[at]
        for name, amount in demands[demand].items():
            used[name] += amount * count
    requested = {name for demand in demands.values() for name, amount in demand.items() if amount}
    overcommit = dict.fromkeys(["cpu", "memory", *sorted(requested)], Fraction(1))
    if len(overcommit) > _core.MAX_RESOURCES:
        raise InputError(
            f"the workloads request {len(overcommit)} resources; at most "
            f"{_core.MAX_RESOURCES} can be held"
        )
    running = [
        it for it in zip(inventory.machines, usage, strict=False) if it[0].availability != "down"
    ]
    for name, least, step in (("cpu", VCPUS_PER_CORE, Fraction(1)), ("memory", 1, MEMORY_STEP)):
        if inventory.is_virtual:
            overcommit[name] = highest_ratio(
                ((used[name], it.capacity.get(name, 0)) for it, used in running), least, step
            )
    overfull = []
    for machine, used in running:
        for name in (
            it for it in overcommit if used[it] > machine.capacity.get(it, 0) * overcommit[it]
        ):
            machine.capacity[name] = used[name]
            if name not in inventory.limits:
                overfull.append(f"{machine.name} ({name})")
                machine.availability = machine.availability.replace("open", "cordoned")
    if overfull:
        inventory.notes.append(
            f"Cordoned, with the capacity raised to what they hold today: {some(overfull)}."
        )
    if overcommit["memory"] > 1:
        inventory.notes.append(
            "Memory is overcommitted today, so a host may take "
            f"{decimal_text(overcommit['memory'])} times what it has."
        )
    return overcommit


def highest_ratio(pairs: Iterable[tuple[int, int]], least: int, step: Fraction) -> Fraction:
    """Of use to capacity, rounded up to a step."""
    ratio = max(
        (Fraction(used, capacity) for used, capacity in pairs if capacity), default=Fraction(0)
    )
    return max(Fraction(least), math.ceil(ratio / step) * step)
