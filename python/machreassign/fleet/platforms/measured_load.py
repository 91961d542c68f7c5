"""From measurements to the two resources that hold what workloads really use."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from machreassign.fleet.facts import Quantity
from machreassign.fleet.facts.measures import MEASURABLE
from machreassign.fleet.platforms.inventory import (
    MIB,
    NOWHERE,
    AddedResource,
    Inventory,
    Measurements,
    Workload,
)
from machreassign.formats.tables.units import Series
from machreassign.formats.times import period_text
from machreassign.model.words import a_few

MEANINGS = {
    Quantity.CPU: "Measured CPU, in cores or, where the export has speeds, in GHz.",
    Quantity.MEMORY: "Measured memory.",
}
STEPS = {Quantity.CPU: 1, Quantity.MEMORY: MIB}
"""Demands are rounded up to these, and capacities down, so that the tables stay short."""
MOST_OWN_SHARE = 0.99
"""A host keeps at least a sliver for its guests, so that its utilisation is defined."""
LATEST_MOMENTS = 12
"""A machine's own use is read from so many at the end of its history. More smooth out noise, but
reach back to when its workloads ran elsewhere."""
MOST_NOISE = 0.05
"""By this share of its size, a machine's measurement may be below that of its workloads. Less takes
noise for workloads that have moved, and more takes their load for a machine's own use."""
ROUNDING_ERROR = 1e-3
"""So little of a step is the float's doing, and is not rounded up."""


def add_measured_resources(inventory: Inventory) -> None:
    quantities = [quantity for quantity in MEASURABLE if inventory.measured[quantity]]
    if not quantities:
        return
    workloads_on = defaultdict[int, list[Workload]](list)
    for workload in inventory.workloads:
        workloads_on[workload.machine].append(workload)
    for quantity in quantities:
        _add_resource(inventory, quantity, workloads_on)
    over_time = [quantity for quantity in quantities if inventory.measured[quantity].series]
    if over_time:
        inventory.note(_history_text(inventory, over_time))
    if others := [quantity for quantity in quantities if quantity not in over_time]:
        inventory.note(_note_text(inventory, others))


def _add_resource(
    inventory: Inventory, quantity: Quantity, workloads_on: Mapping[int, list[Workload]]
) -> None:
    resource = quantity.measured_name
    step = STEPS[quantity]
    inventory.added_resources[resource] = AddedResource(
        f"{MEANINGS[quantity]} A machine's capacity is less what it uses itself.",
        is_in_bytes=quantity is Quantity.MEMORY,
    )
    measured = inventory.measured[quantity]
    unexplained = {}
    for machine in (NOWHERE, *range(len(inventory.machines))):
        uses = _uses(inventory, quantity, machine, workloads_on.get(machine, []))
        for workload, amount in uses.items():
            workload.set_demand(resource, (amount + step - 1) // step * step)
        if measured.series:
            _raise_understated_series(measured, uses)
        if machine != NOWHERE:
            unexplained[machine] = _unexplained_use(inventory, measured, machine, uses)
    if _have_workloads_moved(inventory, quantity, workloads_on):
        with_history = measured.series_of_machines
        mean = sum(unexplained[machine] for machine in with_history) // len(with_history)
        unexplained |= dict.fromkeys(with_history, mean)
        inventory.note(
            "Workloads have moved or been added since the end of the history, so the use that they "
            f"do not explain is shared evenly in {resource}."
        )
    for machine, amount in unexplained.items():
        _set_capacity(inventory, quantity, machine, unexplained=amount)
    if measured.series:
        _add_history(inventory, quantity)
    at_one_instant = measured.of_machines.keys() - measured.series_of_machines.keys()
    workloads = (own for machine in at_one_instant for own in workloads_on.get(machine, []))
    if _lacks_same_instant(inventory, measured, workloads):
        inventory.note(
            f"The nodes' own use is left out of {resource}, as they have one measurement and "
            "their pods a history. Give the nodes' history too."
        )


def _raise_understated_series(measured: Measurements, uses: Mapping[Workload, int]) -> None:
    """A host keeps the memory that a guest has freed, which the guest's own view does not show."""
    for guest in measured.understated & measured.series.keys() & uses.keys():
        if uses[guest] > measured.of_workloads.get(guest, uses[guest]):
            np.maximum(measured.series[guest], uses[guest], out=measured.series[guest])


def _add_history(inventory: Inventory, quantity: Quantity) -> None:
    """The demand of a workload that has a series is its mean."""
    measured = inventory.measured[quantity]
    step = STEPS[quantity]
    rows = [row for row, workload in enumerate(inventory.workloads) if workload in measured.series]
    workloads = [inventory.workloads[row] for row in rows]
    table = np.array([measured.series[workload] for workload in workloads]) / np.float32(step)
    steps = np.ceil(table - ROUNDING_ERROR) if quantity is Quantity.MEMORY else np.rint(table)
    for workload, mean in zip(workloads, steps.mean(axis=1, dtype=np.float64), strict=True):
        workload.set_demand(quantity.measured_name, int(mean) * step)
    series = Series.of(np.array(rows), steps.astype(np.uint32), Fraction(step))
    inventory.history[quantity.measured_name] = series


def _unexplained_use(
    inventory: Inventory, measured: Measurements, machine: int, uses: Mapping[Workload, int]
) -> int:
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
    inventory: Inventory, quantity: Quantity, workloads_on: Mapping[int, list[Workload]]
) -> bool:
    """Whether today's workloads of some machine used more than that machine did. What they left
    elsewhere would then look like the own use of the machines that they came from."""
    measured = inventory.measured[quantity]
    return any(
        -_beyond_series(measured, machine, workloads_on.get(machine, []))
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
    inventory: Inventory, quantity: Quantity, index: int, *, unexplained: int
) -> None:
    """What a machine's workloads do not explain of its use is its own, and stays when they go."""
    machine = inventory.machines[index]
    whole = _size(inventory, quantity, index)
    own_use = min(max(unexplained, 0), int(MOST_OWN_SHARE * whole))
    step = STEPS[quantity]
    machine.capacity[quantity.measured_name] = (whole - own_use) // step * step
    machine.own_share[quantity.measured_name] = round(own_use / max(whole, 1), 4)


def _uses(
    inventory: Inventory, quantity: Quantity, machine: int, workloads: Sequence[Workload]
) -> dict[Workload, int]:
    """What each workload of one machine uses. One without a measurement counts at its size."""
    measured = inventory.measured[quantity]
    resource = quantity.value
    sizes = {workload: workload.demand.get(resource, 0) for workload in workloads}
    if quantity is Quantity.CPU:
        sizes = {workload: inventory.at_speed(size, machine) for workload, size in sizes.items()}
    if inventory.platform.is_virtual and machine in measured.of_machines:
        return _uses_of_guests(measured, sizes, host_use=measured.of_machines[machine])
    return {
        workload: measured.of_workloads.get(workload, size) if workload.demand else 0
        for workload, size in sizes.items()
    }


def _uses_of_guests(
    measured: Measurements, sizes: Mapping[Workload, int], *, host_use: int
) -> dict[Workload, int]:
    """Where only a host is measured, its guests share its use by their sizes. Otherwise, what the
    guests' measurements do not explain goes to those whose measurement is only their own view.
    """
    if any(guest in measured.of_workloads for guest in sizes):
        uses = {guest: measured.of_workloads.get(guest, size) for guest, size in sizes.items()}
        sharing = [guest for guest in sizes if guest in measured.understated]
    else:
        uses = dict.fromkeys(sizes, 0)
        sharing = list(sizes)
    unused = {guest: max(sizes[guest] - uses[guest], 0) for guest in sharing}
    total_unused = max(sum(unused.values()), 1)
    unexplained = min(max(host_use - sum(uses.values()), 0), total_unused)
    for guest, amount in unused.items():
        uses[guest] += amount * unexplained // total_unused
    return uses


def _history_text(inventory: Inventory, quantities: Sequence[Quantity]) -> str:
    assert inventory.times is not None
    names = " and ".join(quantity.measured_name for quantity in quantities)
    text = f"The measured load, {names}, is a history of {period_text(inventory.times)}."
    series = [inventory.measured[quantity].series for quantity in quantities]
    level = [
        workload.name
        for workload in inventory.workloads
        if any(workload not in of_quantity for of_quantity in series)
    ]
    if not level:
        return text
    size = "size" if inventory.platform.is_virtual else "requests"
    return (
        f"{text} These have none, and count throughout at their one measurement or else at their "
        f"{size}: {a_few(level)}."
    )


def _note_text(inventory: Inventory, quantities: Sequence[Quantity]) -> str:
    names = " and ".join(quantity.measured_name for quantity in quantities)
    count = inventory.sample_count
    period = "one instant" if count <= 1 else f"{count:,} samples"
    text = f"The measured load, {names}, is of {period}."

    measured = [inventory.measured[quantity].of_workloads for quantity in quantities]
    unmeasured = sum(
        any(workload not in amounts for amounts in measured) for workload in inventory.workloads
    )
    if not unmeasured:
        return text
    if inventory.platform.is_virtual:
        stand_in = "their size, or at a share of their host's use"
    else:
        stand_in = "their requests"
    return f"{text} Workloads without a measurement count at {stand_in}: {unmeasured:,}."
