"""Random fleets that resemble an operator's: a few kinds of machine, and services of replicas."""

from typing import Any

import numpy as np
from numpy.random import Generator

from machreassign.model.arguments import Ints
from machreassign.model.policy import ALONE, ANY

KINDS = 6
SIZES = 36
REPLICAS = 25
"""Of a mean service."""
PROCESSES_FOR_A_PAIR = 100
STEPS = 10_000
"""Of each resource on a mean machine."""


def fleet_fields(
    random: Generator,
    processes: int,
    machines: int,
    resources: int,
    fill: float,
    *,
    has_rules: bool = True,
) -> dict[str, Any]:
    """The arguments of a valid instance whose mean utilisation is about `fill`.

    Each kind of machine and each size of process leans to other resources. Without `has_rules`,
    there are no pools, daemons or groups.
    """
    shapes = random.choice([0.5, 1, 2], (KINDS, 1)) * random.uniform(0.6, 1.5, (KINDS, resources))
    kind = random.integers(0, KINDS, machines)
    shapes /= shapes[kind].mean(axis=0)
    prices = np.ceil(20 * shapes.mean(axis=1) * random.uniform(0.85, 1.15, KINDS))
    capacity = np.ceil(shapes * STEPS).astype(np.int64)[kind]

    daemons = machines if has_rules and processes >= 4 * machines else 0
    workers = processes - daemons
    services = max(workers // REPLICAS, min(workers, 6), 1)
    shares = random.lognormal(0, 1.2, services)
    service = np.sort(random.choice(services, workers, p=shares / shares.sum()))
    service = np.unique(service, return_inverse=True)[1].ravel()
    replicas = np.bincount(service)
    sizes = random.lognormal(0, 0.7, (SIZES, 1)) * random.lognormal(0, 0.5, (SIZES, resources))
    amounts = sizes[random.integers(0, SIZES, len(replicas))][service]
    scale = fill * capacity.sum(axis=0) / np.maximum(amounts.sum(axis=0), 1e-9)
    requirement = np.ceil(np.minimum(amounts * scale, capacity.min(axis=0) * 0.8)).astype(np.int64)

    in_pool = np.flatnonzero(kind <= max(kind.min(), KINDS // 2 - 1))
    is_confined = (random.random(len(replicas)) < 0.1) & has_rules
    limits = np.maximum(
        random.choice([1, 2, 3, ANY], len(replicas)),
        -(-4 * replicas // np.where(is_confined, len(in_pool), machines)),
    )
    agent = np.full(resources, STEPS // 200)
    free = capacity - agent if daemons else capacity.copy()
    assignment = _scatter(
        random,
        free,
        requirement,
        service,
        limits,
        [in_pool if confined else np.arange(machines) for confined in is_confined],
    )
    capacity = capacity - np.minimum(free, 0)

    together = _pairs(assignment, processes) if has_rules else np.full(processes, ALONE)
    return {
        "capacity": capacity,
        "safety_capacity": capacity,
        "running_cost": prices[kind],
        "requirement": np.vstack([requirement, np.tile(agent, (daemons, 1))]),
        "assignment": np.append(assignment, np.arange(daemons)),
        "service": np.append(service, np.full(daemons, len(replicas))),
        "max_per_machine": np.append(limits, [1] if daemons else []),
        "daemon": np.arange(processes) >= workers,
        "together": together,
        "allowed": dict.fromkeys(np.flatnonzero(is_confined[service]).tolist(), in_pool),
        "service_move_weight": 0,
    }


def _pairs(assignment: Ints, processes: int) -> Ints:
    """The `together` of each process: a few pairs that share a machine must stay together."""
    together = np.full(processes, ALONE)
    by_machine = np.argsort(assignment, kind="stable")
    for first in range(0, len(assignment) - 1, PROCESSES_FOR_A_PAIR):
        pair = by_machine[first : first + 2]
        if assignment[pair[0]] == assignment[pair[1]]:
            together[pair] = first
    return together


def _scatter(
    random: Generator, free: Ints, requirement: Ints, service: Ints, limits: Ints, hosts: list[Ints]
) -> Ints:
    """Each service's replicas go to random machines with room, the largest first.

    Where there is no room, `free` ends below zero.
    """
    assignment = np.zeros(len(service), np.int64)
    starts = np.searchsorted(service, np.arange(len(limits) + 1))
    for number in np.argsort(-requirement[starts[:-1]].sum(axis=1), kind="stable"):
        first, end = starts[number : number + 2]
        amounts = requirement[first]
        candidates = hosts[number]
        counts = np.zeros(len(candidates), np.int64)
        while first < end:
            has_place = counts < limits[number]
            fitting = np.flatnonzero(has_place & (free[candidates] >= amounts).all(axis=1))
            drawn = fitting if fitting.size else np.flatnonzero(has_place)
            drawn = random.choice(drawn, min(end - first, len(drawn) // 3 + 1), replace=False)
            assignment[first : first + len(drawn)] = candidates[drawn]
            free[candidates[drawn]] -= amounts
            counts[drawn] += 1
            first += len(drawn)
    return assignment
