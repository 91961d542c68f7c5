"""From measurements to the two resources that hold what workloads really use."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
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
from machreassign.fleet.platforms.own_use import Uses, set_measured_capacities
from machreassign.formats.tables.units import Series
from machreassign.formats.times import period_text
from machreassign.model.words import a_few

MEANINGS = {
    Quantity.CPU: "Measured CPU, in cores or, where the export has speeds, in GHz.",
    Quantity.MEMORY: "Measured memory.",
}
STEPS = {Quantity.CPU: 1, Quantity.MEMORY: MIB}
"""Demands are rounded up to these, and capacities down, so that the tables stay short."""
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
    uses_on = {
        machine: _uses(inventory, quantity, machine, workloads_on.get(machine, []))
        for machine in (NOWHERE, *range(len(inventory.machines)))
    }
    uses = {workload: use for own in uses_on.values() for workload, use in own.items()}
    for workload, use in uses.items():
        workload.set_demand(resource, (use + step - 1) // step * step)
    _raise_understated_series(inventory, quantity, uses)
    set_measured_capacities(inventory, quantity, uses_on, step=step)
    if inventory.measured[quantity].series:
        _add_history(inventory, quantity)


def _raise_understated_series(inventory: Inventory, quantity: Quantity, uses: Uses) -> None:
    """A host keeps the memory that a guest has freed, which the guest's own view does not show."""
    measured = inventory.measured[quantity]
    understated = measured.understated & measured.series.keys()
    guests = [
        guest
        for guest, use in uses.items()
        if guest in understated and use > measured.of_workloads.get(guest, use)
    ]
    for guest in guests:
        np.maximum(measured.series[guest], uses[guest], out=measured.series[guest])
    if guests:
        inventory.note(
            "Their hosts hold more for these than they report, so their history of "
            f"{quantity.measured_name} is raised to that: {a_few(guest.name for guest in guests)}."
        )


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


def _samples_text(inventory: Inventory, quantities: Sequence[Quantity]) -> str:
    names_by_period = defaultdict(list)
    for quantity in quantities:
        count = max(inventory.measured[quantity].sample_counts.values(), default=1)
        period = "one instant" if count <= 1 else f"{count:,} samples"
        names_by_period[period].append(quantity.measured_name)
    return " ".join(
        f"The measured load, {' and '.join(names)}, is of {period}."
        for period, names in names_by_period.items()
    )


def _note_text(inventory: Inventory, quantities: Sequence[Quantity]) -> str:
    text = _samples_text(inventory, quantities)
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
