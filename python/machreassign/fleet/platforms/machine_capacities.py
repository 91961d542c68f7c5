"""The resources of an import, with capacities that hold what each machine runs today."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from fractions import Fraction
from statistics import median_low

from machreassign.errors import InputError
from machreassign.fleet.platforms.inventory import Inventory, Machine, members_of
from machreassign.model.units import decimal_text
from machreassign.model.words import a_few
from machreassign.solver import MAX_RESOURCES

USUAL = {"cpu": Fraction(4), "memory": Fraction(1)}
"""The overcommit of virtual machines, unless most hosts of a cluster have more today."""
STEPS = {"cpu": Fraction(1), "memory": Fraction(1, 20)}
FINEST_STEP = Fraction(1, 100)

Usage = list[Counter[str]]


def fit(inventory: Inventory, ratios: Mapping[str, Fraction]) -> list[str]:
    """Gives the resources, and sets the overcommit of each machine."""
    usage = [Counter[str]() for _ in range(len(inventory.machines) + 1)]
    demands = {id(it.demand): it.demand for it in inventory.workloads}
    for (at, demand), count in Counter(
        [(it.machine, id(it.demand)) for it in inventory.workloads]
    ).items():
        used = usage[at]
        for name, amount in demands[demand].items():
            used[name] += amount * count
    requested = {name for demand in demands.values() for name, amount in demand.items() if amount}
    measured = [it for it in ("cpu_used", "memory_used") if it in inventory.limits]
    resources = list(dict.fromkeys(["cpu", "memory", *measured, *sorted(requested)]))
    if len(resources) > MAX_RESOURCES:
        raise InputError(
            f"the workloads request {len(resources)} resources; at most {MAX_RESOURCES} can be held"
        )
    if inventory.platform.is_virtual:
        _overcommit(inventory, usage, ratios)
    elif ratios:
        raise InputError(
            "overcommit: the scheduler never overcommits requests, so it is for virtual machines"
        )
    overfull = []
    for machine, used in zip(inventory.machines, usage, strict=False):
        for name in resources if machine.availability != "down" else ():
            if used[name] > machine.capacity.get(name, 0) * machine.overcommit.get(name, 1):
                machine.capacity[name] = used[name]
                if name not in inventory.limits:
                    overfull.append(f"{machine.name} ({name})")
                    machine.availability = machine.availability.replace("open", "cordoned")
    if overfull:
        inventory.note(
            f"Cordoned, with the capacity raised to what they hold today: {a_few(overfull)}."
        )
    return resources


def _overcommit(inventory: Inventory, usage: Usage, given: Mapping[str, Fraction]) -> None:
    """A cluster has the ratio of its middle host. A host that is above it keeps what it has."""
    cluster_of = {
        at: name for pool, name in inventory.pool_names.items() for at in members_of(pool)
    }
    clusters: dict[str, list[tuple[Machine, Counter[str]]]] = defaultdict(list)
    for at, machine in enumerate(inventory.machines):
        clusters[cluster_of.get(at, "")].append((machine, usage[at]))
    sharing, above = defaultdict(list), []
    for cluster, hosts in clusters.items():
        ratios = []
        for name, usual in USUAL.items():
            today = [
                Fraction(used[name], it.capacity[name])
                if it.capacity[name] and it.availability != "down"
                else Fraction(0)
                for it, used in hosts
            ]
            ratios.append(given.get(name) or max(usual, _rounded(median_low(today), STEPS[name])))
            for (machine, _), own in zip(hosts, today, strict=True):
                machine.overcommit[name] = max(ratios[-1], _rounded(own, FINEST_STEP))
                above += [machine.name] * (own > ratios[-1])
        sharing[tuple(map(decimal_text, ratios))].append(cluster or "no cluster")
    parts = [
        f"{cpu} for CPU and {memory} for memory" + f" in {a_few(names)}" * (len(sharing) > 1)
        for (cpu, memory), names in sharing.items()
    ]
    text = f"The overcommit is {'; '.join(parts)}. Set it with --overcommit."
    if above:
        text += (
            f" These hosts are above it today, and get no fuller: {a_few(dict.fromkeys(above))}."
        )
    inventory.note(text)


def _rounded(ratio: Fraction, step: Fraction) -> Fraction:
    return math.ceil(ratio / step) * step
