"""What each machine uses itself, and so the capacity that it has for measured use."""

from collections.abc import Iterable, Mapping

import numpy as np

from machreassign.fleet.facts import Quantity
from machreassign.fleet.platforms.inventory import Inventory, Measurements, Workload

MOST_OWN_SHARE = 0.99
"""A host keeps at least a sliver for its guests, so that its utilisation is defined."""
LATEST_MOMENTS = 12
"""A machine's own use is read from so many at the end of its history. More smooth out noise, but
reach back to when its workloads ran elsewhere."""
MOST_NOISE = 0.05
"""By this share of its size, a machine's measurement may be below that of its workloads. Less takes
noise for workloads that have moved, and more takes their load for a machine's own use."""

Uses = Mapping[Workload, int]
"""What each workload uses at the export's instant, or what stands in for that."""


def set_measured_capacities(
    inventory: Inventory, quantity: Quantity, uses_on: Mapping[int, Uses], *, step: int
) -> None:
    """`uses_on` is by machine. The capacities are rounded down to the `step`."""
    measured = inventory.measured[quantity]
    resource = quantity.measured_name
    unexplained = {
        machine: _unexplained_use(inventory, measured, machine, uses_on[machine])
        for machine in range(len(inventory.machines))
    }
    if _have_workloads_moved(inventory, quantity, uses_on):
        with_history = measured.series_of_machines
        mean = sum(unexplained[machine] for machine in with_history) // len(with_history)
        unexplained |= dict.fromkeys(with_history, mean)
        inventory.note(
            "Workloads have moved or been added since the end of the history, so the use that they "
            f"do not explain is shared evenly in {resource}."
        )
    for machine, amount in unexplained.items():
        _set_capacity(inventory, quantity, machine, unexplained=amount, step=step)
    at_one_instant = measured.of_machines.keys() - measured.series_of_machines.keys()
    workloads = (own for machine in at_one_instant for own in uses_on[machine])
    if _lacks_same_instant(inventory, measured, workloads):
        inventory.note(
            f"The nodes' own use is left out of {resource}, as they have one measurement and "
            "their pods a history. Give the nodes' history too."
        )


def _unexplained_use(inventory: Inventory, measured: Measurements, machine: int, uses: Uses) -> int:
    """How much more a machine uses than its workloads. Both must be measured at the same time, so
    a history is never compared with an instant."""
    if machine in measured.series_of_machines:
        level = sum(use for workload, use in uses.items() if workload not in measured.series)
        return _beyond_series(measured, machine, uses) - level
    if _lacks_same_instant(inventory, measured, uses):
        return 0
    return measured.of_machines.get(machine, 0) - sum(uses.values())


def _beyond_series(measured: Measurements, machine: int, workloads: Iterable[Workload]) -> int:
    """At the end of its history, what a machine uses beyond its workloads that have one."""
    of_machine = measured.series_of_machines[machine]
    latest = np.flatnonzero(~np.isnan(of_machine))[-LATEST_MOMENTS:]
    of_workloads = sum(measured.series[own][latest] for own in workloads if own in measured.series)
    return int(np.median(of_machine[latest] - of_workloads))


def _have_workloads_moved(
    inventory: Inventory, quantity: Quantity, uses_on: Mapping[int, Uses]
) -> bool:
    """Whether today's workloads of some machine used more than that machine did. What they left
    elsewhere would then look like the own use of the machines that they came from."""
    measured = inventory.measured[quantity]
    return any(
        -_beyond_series(measured, machine, uses_on[machine])
        > MOST_NOISE * _size(inventory, quantity, machine)
        for machine in measured.series_of_machines
    )


def _size(inventory: Inventory, quantity: Quantity, machine: int) -> int:
    """In the unit of the measurements."""
    size = inventory.machines[machine].capacity.get(quantity.value, 0)
    return inventory.at_speed(size, machine) if quantity is Quantity.CPU else size


def _lacks_same_instant(
    inventory: Inventory, measured: Measurements, workloads: Iterable[Workload]
) -> bool:
    """Whether only a history tells what some of a machine's workloads use. For guests, their sizes
    stand in, since they cannot use more."""
    return not inventory.platform.is_virtual and any(
        workload in measured.series and workload not in measured.of_workloads
        for workload in workloads
    )


def _set_capacity(
    inventory: Inventory, quantity: Quantity, index: int, *, unexplained: int, step: int
) -> None:
    """What a machine's workloads do not explain of its use is its own, and stays when they go."""
    machine = inventory.machines[index]
    whole = _size(inventory, quantity, index)
    own_use = min(max(unexplained, 0), int(MOST_OWN_SHARE * whole))
    machine.capacity[quantity.measured_name] = (whole - own_use) // step * step
    machine.own_share[quantity.measured_name] = round(own_use / max(whole, 1), 4)
