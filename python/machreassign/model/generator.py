"""Random valid instances that resemble the official ones.

The original assignment is drawn first. Capacities, spread and dependencies are then fitted around
it, so it is valid by construction.
"""

import numpy as np
from numpy.random import Generator

from machreassign import _core
from machreassign.model.arguments import Flag, Ints, Whole, whole_number
from machreassign.model.fleet_generator import fleet_fields
from machreassign.model.goals import Goal, checked_goal
from machreassign.model.instance import Instance
from machreassign.model.move_matrix import MoveMatrix

MEAN_MACHINE = 50_000_000
"""The most that the mean machine uses of a resource, which keeps capacities within 31 bits."""
LARGEST_SERVICE = 50


def generate(
    *,
    processes: Whole,
    machines: Whole,
    resources: Whole = 3,
    seed: Whole = 1,
    tight: Flag = False,
    goal: Goal = "relieve",
) -> Instance:
    """Make an instance with heavy-tailed sizes, mixed machines and every constraint in play.

    A loose instance can be brought close to its lower bound. A `tight` one has little room and
    a few giant processes. For any `goal` but relieve, it is an operator's fleet instead: a few
    kinds of machine, services of replicas, pools, daemons and groups.
    """
    processes = whole_number("processes", processes, most=_core.MAX_PROCESSES)
    machines = whole_number("machines", machines, least=1, most=_core.MAX_MACHINES)
    resources = whole_number("resources", resources, least=1, most=_core.MAX_RESOURCES)
    random = np.random.default_rng(whole_number("seed", seed, most=2**64 - 1))
    tight = bool(tight)
    if checked_goal(goal) != "relieve":
        fill = 0.8 if tight else 0.6
        return Instance(goal=goal, **fleet_fields(random, processes, machines, resources, fill))

    locations = min(machines, max(3, min(100, round(machines**0.5))))
    neighborhoods = min(5, (machines + 3) // 4)
    location = random.permutation(machines) % locations
    neighborhood = random.permutation(machines) % neighborhoods
    service, assignment = _place_services(random, processes, machines)
    requirement = _requirements(random, processes, machines, resources, tight)
    transient = np.arange(resources) % 3 == (2 if resources > 2 else resources - 1)
    capacity, safety_capacity = _capacities(random, requirement, assignment, machines, tight)
    return Instance(
        capacity=capacity,
        safety_capacity=safety_capacity,
        requirement=requirement,
        assignment=assignment,
        transient=transient,
        load_weight=10,
        location=location,
        neighborhood=neighborhood,
        service=service,
        spread_min=_spread(random, service, location[assignment]),
        dependencies=_dependencies(random, service, neighborhood[assignment]),
        balance=[(0, 1, 1, 10)] if resources > 1 else [],
        machine_move_cost=MoveMatrix.by_distance(location, neighborhood, (0, 1, 2)),  # type: ignore[arg-type]
        process_move_weight=1,
        service_move_weight=10,
        machine_move_weight=100,
    )


def _place_services(random: Generator, processes: int, machines: int) -> tuple[Ints, Ints]:
    """Half of the processes are in services of several, each on distinct machines."""
    largest = min(machines, LARGEST_SERVICE, max(2, min(machines // 2, processes // 8)))
    sizes = random.integers(min(2, largest), largest + 1, processes)
    sizes = sizes[np.cumsum(sizes) <= (processes + 1) // 2]
    alone = processes - int(sizes.sum())
    service = np.repeat(np.arange(len(sizes) + alone), np.concatenate([sizes, np.ones(alone, int)]))
    shares = random.choice([1.0, 2.0, 4.0], machines)
    placed = [random.choice(machines, size, replace=False) for size in sizes]
    placed.append(random.choice(machines, alone, p=shares / shares.sum()))
    order = random.permutation(processes)
    return service[order], np.concatenate(placed)[order]


def _requirements(
    random: Generator, processes: int, machines: int, resources: int, tight: bool
) -> Ints:
    size = np.exp(
        np.minimum(random.normal(0, 1.7 if tight else 1.3, (processes, 1)), 5.0 if tight else 3.0)
    )
    amounts = size * random.lognormal(0, 0.6, (processes, resources))
    scale = min(10_000, MEAN_MACHINE * machines / max(1, amounts.sum(axis=0).max()))
    return np.ceil(amounts * scale).astype(np.int64)


def _capacities(
    random: Generator, requirement: Ints, assignment: Ints, machines: int, tight: bool
) -> tuple[Ints, Ints]:
    usage = np.zeros((machines, requirement.shape[1]), np.int64)
    np.add.at(usage, assignment, requirement)
    # Some machines are nearly full and others have room, which is what there is to gain.
    size = (usage / np.maximum(usage.mean(axis=0), 1)).mean(axis=1, keepdims=True)
    even = np.maximum(size, 0.3) * usage.mean(axis=0)
    headroom = random.uniform(0.8, 1.4 if tight else 1.9, (machines, 1))
    capacity = np.maximum(usage * (1.02 if tight else 1.15), even * headroom)
    if not tight:
        # The balance cost asks for as much free of the second resource as of the first.
        capacity[:, 1:2] *= 1.15
    capacity = np.ceil(capacity) + 1
    safe_share = (1.0 if tight else 1.12) * usage.sum(axis=0) / capacity.sum(axis=0)
    return capacity.astype(np.int64), (capacity * np.minimum(safe_share, 0.95)).astype(np.int64)


def _spread(random: Generator, service: Ints, location: Ints) -> Ints:
    covered = np.bincount(np.unique(service * _core.MAX_MACHINES + location) // _core.MAX_MACHINES)
    return np.ceil(covered * random.uniform(0.4, 1, len(covered))).astype(np.int64)


def _dependencies(random: Generator, service: Ints, neighborhood: Ints) -> Ints:
    sizes = np.bincount(service)
    covered = np.zeros(len(sizes), np.int64)
    np.bitwise_or.at(covered, service, 1 << neighborhood)
    replicated = np.flatnonzero(sizes > 1)
    if not replicated.size:
        return np.empty((0, 2), np.int64)
    dependents = np.concatenate([np.repeat(replicated, 4), np.flatnonzero(sizes == 1)[::10]])
    needs = random.choice(replicated, len(dependents))
    is_met = (covered[dependents] & ~covered[needs] == 0) & (dependents != needs)
    return np.unique(np.column_stack([dependents, needs])[is_met], axis=0)
