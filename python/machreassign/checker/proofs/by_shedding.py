"""The method `shedding`: each machine pays to shed its excess, or pays for keeping it.

If n processes leave a machine, they cost at least as much as its n cheapest moves, and take away no
more of a resource than its n largest processes. Whatever arrives only adds to the load. So each
machine adds to the aggregate bound the least of that over every n that it could get by with.

This needs no evidence, and takes about as long as a check.
"""

from typing import Any

import numpy as np

from machreassign.checker.arrays import first_of, pair, second_of, sums_by
from machreassign.checker.costs import aggregate_bound
from machreassign.checker.overload import most_allowed
from machreassign.checker.placement import Placement
from machreassign.checker.proofs.arithmetic import Exact, exact, number_type
from machreassign.checker.proofs.evidence import Evidence
from machreassign.checker.proofs.service_move import with_service_move
from machreassign.checker.rules import misplaced_processes
from machreassign.model.arguments import LARGEST, Ints
from machreassign.model.derived import closed_of, cost_scale_of, homes_of, move_matrix_of
from machreassign.model.instance import Instance
from machreassign.model.rules import Limits
from machreassign.model.weights import most_move_cost, move_weights_of


def proved(limits: Limits, _: Evidence) -> int:
    instance = limits.instance
    original = Placement(instance, instance.assignment)
    options = _Options(original, limits)
    excess = original.usage - instance.safety_capacity
    weights = _load_weights(instance, excess)
    numbers = number_type(_largest_cost(instance, excess, weights))

    costs = _move_costs(instance, options, numbers)
    for resource in np.flatnonzero(weights):
        kept = np.maximum(excess[options.machine, resource] - options.most_shed[resource], 0)
        costs += kept.astype(numbers) * weights[resource]

    # A machine starts from the fewest moves that it must make, which are mostly none.
    least = np.maximum(excess, 0).astype(numbers) @ weights.astype(numbers)
    fewest = _fewest_leavers(original, options)[options.machine]
    is_just_enough = options.count == fewest
    least[options.machine[is_just_enough]] = costs[is_just_enough]
    is_more = options.count > fewest
    np.minimum.at(least, options.machine[is_more], costs[is_more])
    return with_service_move(limits, aggregate_bound(instance).total + sum(least.tolist()))


def fewest_moves(limits: Limits) -> int:
    """No valid assignment moves fewer processes."""
    original = Placement(limits.instance, limits.instance.assignment)
    return int(_fewest_leavers(original, _Options(original, limits)).sum())


class _Options:
    """An *option* is a machine with a number of processes that leave it, from one up.

    A machine has as many options as it has processes that may leave.
    """

    def __init__(self, original: Placement, limits: Limits) -> None:
        homes = original.machine
        movable = np.flatnonzero((homes >= 0) & ~limits.pinned)
        self._processes = movable[np.argsort(homes[movable], kind="stable")]
        self.machine = homes[self._processes]
        self._first_of_machine = np.searchsorted(self.machine, self.machine)
        self.count = np.arange(len(movable)) - self._first_of_machine + 1
        self.most_shed = [self.largest_sums(amounts) for amounts in limits.instance.requirement.T]
        """For each resource and option, the most that the processes take with them."""

    def smallest_sums(self, value_of_process: Ints) -> Ints:
        """For each option, the sum of the `count` smallest values on its machine."""
        values = value_of_process[self._processes]
        ascending = second_of(np.sort(pair(self.machine, values)))
        sums = np.append(0, np.cumsum(ascending))
        within_machine: Ints = sums[1:] - sums[self._first_of_machine]
        return within_machine

    def largest_sums(self, value_of_process: Ints) -> Ints:
        """The largest values are those that lack least of the largest number."""
        lacking = self.smallest_sums(LARGEST - value_of_process)
        sums: Ints = self.count * LARGEST - lacking
        return sums


def _load_weights(instance: Instance, excess: Ints) -> Exact:
    """Where the whole fleet has an excess, the aggregate bound counts that resource already."""
    has_spare = excess[instance.availability != "down"].sum(axis=0) <= 0
    weights = np.where(has_spare, instance.load_weight, 0)
    return exact(weights) * cost_scale_of(instance).load_factor


def _largest_cost(instance: Instance, excess: Ints, weights: Exact) -> int:
    """No option costs more than the largest excess of each resource and a move of each process."""
    load = int(weights.sum()) * int(excess.max(initial=1))
    return load + most_move_cost(instance) + max(move_weights_of(instance)) + 1


def _move_costs(instance: Instance, options: _Options, numbers: type[Any]) -> Exact:
    """For each option, the cost of the cheapest processes, each going to the nearest machine."""
    matrix = move_matrix_of(instance)
    nearest = matrix.table.min(axis=1, initial=LARGEST)[matrix.row]
    own = options.smallest_sums(instance.process_move_cost).astype(numbers)
    distances = (options.count * nearest[options.machine]).astype(numbers)
    weights = move_weights_of(instance)
    costs: Exact = own * weights.process + distances * weights.machine
    return costs


def _fewest_leavers(original: Placement, options: _Options) -> Ints:
    """How many processes must leave each machine. One process may settle several reasons."""
    fewest: Ints = np.maximum(_not_allowed_to_stay(original), _too_many_of_a_service(original))
    overflows = original.usage - most_allowed(original.instance)
    for overflow, most_shed in zip(overflows.T, options.most_shed, strict=True):
        sheds_too_little = most_shed < overflow[options.machine]
        too_few = np.bincount(options.machine[sheds_too_little], minlength=len(fewest))
        fewest = np.maximum(fewest, np.where(overflow > 0, too_few + 1, 0))
    return fewest


def _not_allowed_to_stay(original: Placement) -> Ints:
    instance = original.instance
    homes = homes_of(instance)
    must_leave = original.works & closed_of(instance)[homes]
    must_leave[misplaced_processes(original)] = True
    return np.bincount(homes[must_leave], minlength=len(instance.capacity))


def _too_many_of_a_service(original: Placement) -> Ints:
    instance = original.instance
    placed = original.placed
    pairs = pair(instance.service[placed], original.machine[placed])
    distinct_pairs, counts = np.unique(pairs, return_counts=True)
    too_many = np.maximum(counts - instance.max_per_machine[first_of(distinct_pairs)], 0)
    return sums_by(second_of(distinct_pairs), too_many, len(instance.capacity))
