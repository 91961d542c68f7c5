"""Loads at their busy times. Without a history, each figure here is the plain sum.

A *busy* load is the highest that is left without the moments that the risk allows. It decides
whether something fits. A *peak* is the highest of all, and is what a reader is shown.
"""

import numpy as np

from machreassign.model.arguments import Ints
from machreassign.model.instance import Instance
from machreassign.model.pools import Mask
from machreassign.solver import Placement, moments_at_risk, usual_peaks


def busy_loads(placement: Placement) -> Ints:
    """Machines x resources."""
    loads = placement.usage.copy()
    for resource in placement.loads:
        loads[:, resource] = np.maximum(loads[:, resource], usual_peaks(placement, resource))
    return loads


def busy_moment(instance: Instance, resource: int, amounts: Ints) -> int:
    """The moment at which these amounts over time are at their busy level."""
    return int(np.argsort(amounts, kind="stable")[-1 - moments_at_risk(instance, resource)])


def demand_over_time(instance: Instance, resource: int, processes: Ints | Mask) -> Ints:
    """What the processes need together of a resource that has a history, at each moment."""
    return np.asarray(instance.history.series[resource][processes].sum(axis=0, dtype=np.int64))


def busy_demand(instance: Instance, processes: Ints | Mask) -> Ints:
    """What the processes need together, of each resource. It is never below their mean."""
    demand: Ints = instance.requirement[processes].sum(axis=0)
    for resource in instance.history.series:
        amounts = demand_over_time(instance, resource, processes)
        demand[resource] = max(demand[resource], amounts[busy_moment(instance, resource, amounts)])
    return demand


def peaks_with(placement: Placement, machine: int, arriving: Ints) -> Ints:
    """The machine's peak of each resource, if these processes ran on it too."""
    instance = placement.instance
    peaks: Ints = placement.usage[machine] + instance.requirement[arriving].sum(axis=0)
    for resource, loads in placement.loads.items():
        peaks[resource] = (loads[machine] + demand_over_time(instance, resource, arriving)).max()
    return peaks


def count_above_safety(placement: Placement) -> int:
    """The machines that are above a safety capacity at any moment."""
    return int((placement.peaks > placement.instance.safety_capacity).any(axis=1).sum())


class FreeRoom:
    """What the machines have left below a limit, as processes are added to them on trial."""

    def __init__(self, placement: Placement, limit: Ints) -> None:
        self._instance = placement.instance
        self._free = limit - placement.usage
        self._free_over_time = {
            resource: limit[:, [resource]] - loads for resource, loads in placement.loads.items()
        }

    def lacks(self, process: int) -> Mask:
        """For each machine and resource, whether too little is left for the process."""
        demand = self._instance.requirement[process]
        lacks: Mask = (self._free < demand) & (demand > 0)
        for resource, free in self._free_over_time.items():
            series = self._instance.history.series[resource][process]
            if series.any():
                too_little = np.count_nonzero(free < series, axis=1)
                lacks[:, resource] |= too_little > moments_at_risk(self._instance, resource)
        return lacks

    def add(self, process: int, machine: int) -> None:
        self._free[machine] -= self._instance.requirement[process]
        for resource, free in self._free_over_time.items():
            free[machine] -= self._instance.history.series[resource][process]
