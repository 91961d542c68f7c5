"""What one machine may take, and what that costs it."""

from dataclasses import dataclass

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.proofs.arithmetic import Exact, exact
from machreassign.checker.proofs.evidence import LARGEST_PRICE
from machreassign.model.arguments import Ints
from machreassign.model.derived import homes_of, move_matrix_of
from machreassign.model.instance import Instance
from machreassign.model.policy import STAYING


@dataclass(frozen=True)
class Thresholds:
    """A machine's safety capacities, then its capacities, and then its balances."""

    amounts: Exact
    """What each process takes of each threshold. It may be negative for a balance."""
    room: Exact
    """What an empty machine has left of each."""
    highest_prices: list[int]
    """A price may be as high as the weight of the cost, or any for a capacity."""


def thresholds_of(instance: Instance, machine: int, scale: int) -> Thresholds:
    # A process keeps its transient resources on its original machine, whether it stays or not.
    is_resident = homes_of(instance) == machine
    held = np.where(is_resident[:, None] & instance.transient, instance.requirement, 0)
    capacity = instance.capacity[machine]
    amounts = [
        instance.requirement,
        instance.requirement - held,
        _imbalances(instance, instance.requirement),
    ]
    room = [
        instance.safety_capacity[machine],
        capacity - held.sum(axis=0),
        _imbalances(instance, capacity),
    ]
    is_up = instance.availability[machine] != "down"
    highest_prices = [
        *(weight * scale for weight in instance.load_weight.tolist()),
        *[LARGEST_PRICE] * len(capacity),
        *(weight * scale if is_up else 0 for _, _, _, weight in instance.balance.tolist()),
    ]
    return Thresholds(np.hstack(amounts), np.concatenate(room), highest_prices)


def _imbalances(instance: Instance, resources: Ints) -> Exact:
    """A machine pays a balance cost for as much as this is larger of its load than its capacity."""
    first, second, target, _ = instance.balance.T
    imbalances: Exact = exact(resources[..., second]) - exact(resources[..., first]) * target
    return imbalances


def move_costs(instance: Instance, machine: int) -> Exact:
    """What it costs for each process to end on this machine."""
    homes = homes_of(instance)
    distances = move_matrix_of(instance).costs(homes, np.array(machine))
    own_costs = np.where(homes == machine, 0, instance.process_move_cost)
    costs: Exact = exact(distances) * instance.machine_move_weight
    costs += exact(own_costs) * instance.process_move_weight
    return costs


def welcome_processes(instance: Instance, machine: int) -> Flags:
    """Whether each process may end on this machine."""
    availability = instance.availability[machine]
    is_allowed = instance.allowed.admits(machine)
    if availability == "open":
        return is_allowed
    if availability in STAYING:
        is_resident: Flags = homes_of(instance) == machine
        return is_allowed & is_resident
    return np.zeros_like(is_allowed)
