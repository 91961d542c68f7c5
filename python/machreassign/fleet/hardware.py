"""What a machine really has, as opposed to what it may give out."""

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.facts import facts_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, own_use_of, remembered
from machreassign.model.instance import Instance

MEASURED = {"cpu_used": "cpu", "memory_used": "memory"}
"""To be replaced by `measures_of`."""


@remembered
def hardware_of(instance: Instance) -> NDArray[np.float64]:
    """The capacities without any overcommit, and with what each machine uses itself."""
    whole = (instance.capacity + own_use_of(instance)).astype(float)
    for resource, ratios in labels_of(instance).overcommit.items():
        whole[:, resource] /= np.array(ratios, float)
    return whole


def shares_of(instance: Instance, usage: Ints) -> NDArray[np.float64]:
    """Each machine's use of its hardware."""
    whole = hardware_of(instance)
    return np.asarray((usage + own_use_of(instance)) / np.where(whole > 0, whole, np.inf))


def utilisation_of(instance: Instance, usage: Ints) -> NDArray[np.float64]:
    """Each machine's use of what it may give out, with what it uses itself."""
    own = own_use_of(instance)
    return np.asarray((usage + own) / np.maximum(instance.capacity + own, 1))


def largest_guest(instance: Instance) -> NDArray[np.float64]:
    """No overcommit lets a virtual machine be larger than its host. VMware counts cores, each of
    which may run two virtual CPUs at once."""
    say, largest = labels_of(instance), np.full(instance.capacity.shape, np.inf)
    for resource in say.overcommit if facts_of(instance).is_virtual else ():
        threads = 1 + (facts_of(instance).has_clusters and say.name("resource", resource) == "cpu")
        largest[:, resource] = np.rint(threads * hardware_of(instance)[:, resource])
    return largest


def fill_limit(instance: Instance) -> Ints:
    """How far a machine can be filled at no load cost."""
    safe = np.minimum(instance.safety_capacity, instance.capacity)
    return np.where(instance.load_weight > 0, safe, instance.capacity)


def room_without_largest(room: Ints, counts: Ints | None = None) -> Ints:
    """The room that some machines have together once the largest of them has failed.

    `room` has a row for each machine, which is one amount or one for each resource. Each resource
    loses the machine that has most of it. With `counts`, a row stands for so many equal machines.
    """
    if counts is None:
        counts = np.ones(len(room), np.int64)
    return np.asarray(counts @ room - room[counts > 0].max(axis=0, initial=0))
