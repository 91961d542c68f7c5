"""Checking the restarts after all failures at once. Each failure is judged as if it were the only
one."""

import numpy as np
from numpy.typing import NDArray

from machreassign.checker.failover.ties import broken_failures
from machreassign.checker.placement import PLACES, Placement
from machreassign.checker.rules import misplaced_processes
from machreassign.model.arguments import Ints


def refused_failures(placement: Placement, target: Ints, remains: NDArray[np.bool_]) -> Ints:
    """The machines whose restarts break something. `target` is negative for what does not
    restart."""
    instance, failed = placement.instance, placement.machine
    leaves = target >= 0
    takes = remains & (instance.availability == "open")
    is_wrong = leaves & (~takes[target] | (target == failed) | instance.daemon)
    is_wrong[misplaced_processes(Placement(instance, target))] = True

    members = np.flatnonzero((instance.together >= 0) & (failed >= 0))
    one_target = np.zeros(instance.together.max(initial=-1) + 1, np.int64)
    one_target[instance.together[members]] = target[members]
    is_wrong[members] |= target[members] != one_target[instance.together[members]]

    pairs, pair_of = np.unique(failed[leaves] * PLACES + target[leaves], return_inverse=True)
    is_over = np.zeros(len(pairs), bool)
    for resource, free in enumerate((instance.capacity - placement.usage).T):
        arriving = np.zeros(len(pairs), np.int64)
        np.add.at(arriving, pair_of, instance.requirement[leaves, resource])
        is_over |= arriving > free[pairs % PLACES]
    refused = [failed[is_wrong], pairs[is_over] // PLACES, broken_failures(placement, target)]
    return np.unique(np.concatenate(refused))
