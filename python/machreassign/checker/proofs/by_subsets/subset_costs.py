"""Which subsets of the movable processes one machine may hold, and the least that each costs."""

import numpy as np

from machreassign.checker.arrays import Flags
from machreassign.checker.costs import FULL
from machreassign.checker.curves import curve_costs
from machreassign.checker.overload import most_allowed
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.arithmetic import Exact, exact
from machreassign.model.arguments import Ints
from machreassign.model.derived import closed_of, cost_scale_of, homes_of, move_matrix_of
from machreassign.model.instance import Instance
from machreassign.model.policy import STAYING
from machreassign.model.weights import move_weights_of, running_weights_of


class SubsetCosts:
    """Each of its methods answers for all subsets at once."""

    def __init__(self, instance: Instance, pinned_only: Ints, movable: Ints) -> None:
        """`pinned_only` is an assignment in which only the pinned processes run."""
        self._instance = instance
        self._pinned = Placement(instance, pinned_only)
        self._movable = movable
        self._homes = homes_of(instance)[movable]
        self._requirement = instance.requirement[movable]
        subsets = np.arange(2 ** len(movable))
        self.has: Flags = ((subsets[:, None] >> np.arange(len(movable))) & 1) == 1
        """For each subset and each movable process, whether the subset has it."""

    def on(self, machine: int) -> dict[int, int]:
        """For each subset that the machine may hold, no more than its share of the cost."""
        usage = self._pinned.usage[machine] + self.has @ self._requirement
        factors = cost_scale_of(self._instance)
        costs = (
            self._move_cost(machine)
            + self._load_cost(machine, usage) * factors.load_factor
            + self._running_cost(machine, usage)
            + self._balance_cost(machine, usage)
            + self._unevenness(machine, usage)
        )
        is_valid = self._fits(machine, usage) & self._is_welcome(machine) & self._can_be_together()
        return {subset: int(costs[subset]) for subset in np.flatnonzero(is_valid).tolist()}

    def _fits(self, machine: int, usage: Ints) -> Flags:
        """The processes that leave the machine keep their transient resources on it."""
        instance = self._instance
        leaves = ~self.has & (self._homes == machine)
        held = usage + np.where(instance.transient, leaves @ self._requirement, 0)
        return np.asarray((held <= most_allowed(instance)[machine]).all(axis=1))

    def _is_welcome(self, machine: int) -> Flags:
        instance = self._instance
        availability = instance.availability[machine]
        may_come = instance.allowed.admits(machine)[self._movable]
        if availability != "open":
            may_come &= (self._homes == machine) & (availability in STAYING)
        return np.asarray(~self.has[:, ~may_come].any(axis=1))

    def _can_be_together(self) -> Flags:
        """A subset has few enough of each service, and all or none of each `together` group."""
        instance = self._instance
        is_valid = np.ones(len(self.has), bool)
        services = instance.service[self._movable]
        for service in np.unique(services):
            count = self.has[:, services == service].sum(axis=1)
            is_valid &= count <= instance.max_per_machine[service]
        groups = instance.together[self._movable]
        for group in np.unique(groups[groups >= 0]):
            has_member = self.has[:, groups == group]
            is_valid &= has_member.all(axis=1) | ~has_member.any(axis=1)
        return is_valid

    def _move_cost(self, machine: int) -> Exact:
        """Being placed costs nothing."""
        instance = self._instance
        distances = move_matrix_of(instance).costs(self._homes, np.array(machine))
        own_costs = np.where(self._homes == machine, 0, instance.process_move_cost[self._movable])
        costs = exact(distances) * move_weights_of(instance).machine
        costs += exact(own_costs) * move_weights_of(instance).process
        costs[self._homes < 0] = 0
        return exact(exact(self.has) @ costs)

    def _load_cost(self, machine: int, usage: Ints) -> Exact:
        excess = np.maximum(usage - self._instance.safety_capacity[machine], 0)
        return exact(exact(excess) @ exact(self._instance.load_weight))

    def _running_cost(self, machine: int, usage: Ints) -> Exact:
        """With the curves. Traffic is no sum over the machines, and is left out."""
        instance = self._instance
        costs = np.full(len(usage), running_weights_of(instance)[machine], object)
        if instance.goal == "cost":
            costs += curve_costs(instance, np.full(len(usage), machine), usage)
        is_in_use = self.has.any(axis=1) | self._pinned.in_use[machine]
        return np.where(is_in_use, costs, 0)

    def _balance_cost(self, machine: int, usage: Ints) -> Exact:
        instance = self._instance
        costs = np.zeros(len(usage), object)
        if instance.goal == "relieve" and instance.availability[machine] != "down":
            free = exact(instance.capacity[machine] - usage)
            for first, second, target, weight in instance.balance.tolist():
                costs += np.maximum(target * free[:, first] - free[:, second], 0) * weight
        return costs

    def _unevenness(self, machine: int, usage: Ints) -> Exact:
        """The machine's part in the variance of the utilisations, less what rounding could take.

        The mean that the true cost uses is within two steps of this one, and its variance loses at
        most one step.
        """
        instance = self._instance
        is_counted = ~closed_of(instance)
        costs = np.zeros(len(usage), object)
        for resource, weight in enumerate(cost_scale_of(instance).even_weights):
            capacity = int(instance.capacity[machine, resource])
            if not is_counted[machine] or not capacity:
                continue
            total_capacity = int(instance.capacity[is_counted, resource].sum())
            pinned_usage = int(self._pinned.usage[is_counted, resource].sum())
            total_usage = pinned_usage + int(self._requirement[:, resource].sum())
            mean = total_usage * FULL // total_capacity
            utilisation = exact(usage[:, resource]) * FULL // capacity
            distance = np.maximum(abs(utilisation - mean) - 2, 0)
            variance = np.maximum(capacity * distance**2 // total_capacity - 1, 0)
            costs += variance * weight // FULL**2
        return costs
