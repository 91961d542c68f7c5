"""What a machine really has, as opposed to what it may give out."""

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.facts import VMWARE, Quantity, facts_of, measures_of
from machreassign.model.arguments import Ints
from machreassign.model.derived import labels_of, own_use_of, remembered
from machreassign.model.instance import Instance
from machreassign.solver import most_allowed, most_free_of_charge

THREADS_PER_CORE = 2
"""VMware counts cores, each of which may run so many virtual CPUs at once."""
SIZE_SPREAD = 3
"""Running costs by size have a mean within this factor of 1. A wider one would hide more prices
that were typed into an import's tables."""


@remembered
def hardware_of(instance: Instance) -> NDArray[np.float64]:
    """The capacities without any overcommit, and with what each machine uses itself."""
    hardware = (instance.capacity + own_use_of(instance)).astype(float)
    for resource, ratios in labels_of(instance).overcommit.items():
        hardware[:, resource] /= np.array(ratios, float)
    return hardware


def shares_of(instance: Instance, usage: Ints) -> NDArray[np.float64]:
    """Each machine's use of its hardware."""
    hardware = hardware_of(instance)
    return np.asarray((usage + own_use_of(instance)) / np.where(hardware > 0, hardware, np.inf))


def utilisation_of(instance: Instance, usage: Ints) -> NDArray[np.float64]:
    """Each machine's use of what it may give out, with what it uses itself."""
    own_use = own_use_of(instance)
    return np.asarray((usage + own_use) / np.maximum(instance.capacity + own_use, 1))


def largest_guest(instance: Instance) -> NDArray[np.float64]:
    """No overcommit lets a virtual machine be larger than its host."""
    facts = facts_of(instance)
    largest = np.full(instance.capacity.shape, np.inf)
    if not facts.is_virtual:
        return largest
    for resource in labels_of(instance).overcommit:
        measure = measures_of(instance)[resource]
        hardware = hardware_of(instance)[:, resource]
        if (
            facts.platform == VMWARE
            and measure.quantity is Quantity.CPU
            and not measure.is_measured
        ):
            hardware = hardware * THREADS_PER_CORE
        largest[:, resource] = np.rint(hardware)
    return largest


def fill_limit(instance: Instance) -> Ints:
    """How far a machine can be filled at no load cost."""
    safe = np.minimum(most_free_of_charge(instance), most_allowed(instance))
    return np.where(instance.load_weight > 0, safe, most_allowed(instance))


def has_prices(instance: Instance) -> bool:
    """Whether the running costs are in a unit of the user's.

    An import that is given no prices goes by size, and a mean machine then costs about 1. Its
    tables may have been given prices since.
    """
    facts = facts_of(instance)
    if facts.has_prices:
        return True
    if not has_own_running_costs(instance):
        return False
    costs = instance.running_cost[instance.running_cost > 0] * float(labels_of(instance).cost_unit)
    is_by_size = not costs.size or 1 / SIZE_SPREAD < costs.mean() < SIZE_SPREAD
    return facts.platform is None or not is_by_size


def has_own_running_costs(instance: Instance) -> bool:
    """Whether any machine costs something other than 1 to run."""
    return bool((instance.running_cost * float(labels_of(instance).cost_unit) != 1).any())
