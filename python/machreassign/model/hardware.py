"""What a machine really has, as opposed to what it may give out."""

import numpy as np
from numpy.typing import NDArray

from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, remembered
from machreassign.model.instance import Instance

MEASURED = {"cpu_used": "cpu", "memory_used": "memory"}
"""Each measured resource, with the one that is requested or configured."""


@remembered
def own_use_of(instance: Instance) -> Ints:
    """An import takes what a host uses itself out of its capacity, but it is part of its load."""
    say, own = labels_of(instance), np.zeros_like(instance.capacity)
    for resource, name in enumerate(instance.resource_names or ()):
        if cells := (say.details or {}).get(("machine", f"{name}_own")):
            share = np.array([float(it.replace(",", ".") or 0) for it in cells])
            own[:, resource] = np.rint(instance.capacity[:, resource] * share / (1 - share))
    return own


@remembered
def hardware_of(instance: Instance) -> NDArray[np.float64]:
    """The capacities without any overcommit, and with what each machine uses itself."""
    whole = (instance.capacity + own_use_of(instance)).astype(float)
    for resource, ratios in (labels_of(instance).overcommit or {}).items():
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
    for resource in (say.overcommit or {}) if say.words.is_virtual else ():
        threads = 1 + (say.words.has_clusters and say.name("resource", resource) == "cpu")
        largest[:, resource] = np.rint(threads * hardware_of(instance)[:, resource])
    return largest


def fill_limit(instance: Instance) -> Ints:
    """How far a machine can be filled at no load cost."""
    safe = np.minimum(instance.safety_capacity, instance.capacity)
    return np.where(instance.load_weight > 0, safe, instance.capacity)
