"""Amounts of a resource with their unit, for a sentence."""

import numpy as np

from machreassign.fleet.facts import VMWARE, Measure, Quantity, facts_of, measures_of
from machreassign.fleet.hardware import hardware_of
from machreassign.model.instance import Instance

ROUNDING_OF_CORES = 0.02
"""Measured and configured capacities that differ by less than this share are both in cores. With
more, a slow host's GHz would be taken for cores."""


def amount_text(instance: Instance, resource: int, amount: int) -> str:
    """Only an import knows what its CPU is counted in. Bytes bring their own unit."""
    measure = measures_of(instance)[resource]
    number = measure.unit.roughly(amount)
    is_cpu = Quantity.CPU in (measure.quantity, measure.follows)
    if not is_cpu or facts_of(instance).platform is None:
        return number
    if measure.name == Quantity.CPU.reserved_name:
        return f"{number} MHz"
    if measure.is_measured and _is_in_gigahertz(instance, measure):
        return f"{number} GHz"
    return "1 CPU" if number == "1" else f"{number} CPUs"


def _is_in_gigahertz(instance: Instance, used: Measure) -> bool:
    """Tables do not store that. Without speeds, a host has as much to use as it has cores."""
    if facts_of(instance).platform != VMWARE:
        return False
    hardware = hardware_of(instance)
    for measure in measures_of(instance):
        if measure.quantity is Quantity.CPU and not measure.is_measured:
            cores = hardware[:, measure.index]
            is_in_cores = np.isclose(hardware[:, used.index], cores, rtol=ROUNDING_OF_CORES)
            return not is_in_cores[cores > 0].any()
    return True
