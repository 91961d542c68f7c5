"""From measurements to the two resources that hold what workloads really use."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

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

MEANINGS = {
    Quantity.CPU: "Measured CPU, in cores or, where the export has speeds, in GHz.",
    Quantity.MEMORY: "Measured memory.",
}
STEPS = {Quantity.CPU: 1, Quantity.MEMORY: MIB}
"""Demands are rounded up to these, and capacities down, so that the tables stay short."""
MOST_OWN_SHARE = 0.99
"""A host keeps at least a sliver for its guests, so that its utilisation is defined."""


def add_measured_resources(inventory: Inventory) -> None:
    quantities = [quantity for quantity in MEASURABLE if inventory.measured[quantity]]
    if not quantities:
        return
    workloads_on = defaultdict[int, list[Workload]](list)
    for workload in inventory.workloads:
        workloads_on[workload.machine].append(workload)
    for quantity in quantities:
        _add_resource(inventory, quantity, workloads_on)
    inventory.note(_note_text(inventory, quantities))


def _add_resource(
    inventory: Inventory, quantity: Quantity, workloads_on: Mapping[int, list[Workload]]
) -> None:
    resource = quantity.measured_name
    step = STEPS[quantity]
    inventory.added_resources[resource] = AddedResource(
        f"{MEANINGS[quantity]} A machine's capacity is less what it uses itself.",
        is_in_bytes=quantity is Quantity.MEMORY,
    )
    for machine in (NOWHERE, *range(len(inventory.machines))):
        uses = _uses(inventory, quantity, machine, workloads_on.get(machine, []))
        for workload, amount in uses.items():
            workload.set_demand(resource, (amount + step - 1) // step * step)
        if machine != NOWHERE:
            _set_capacity(inventory, quantity, machine, used_by_workloads=sum(uses.values()))


def _set_capacity(
    inventory: Inventory, quantity: Quantity, index: int, *, used_by_workloads: int
) -> None:
    """What a machine's workloads do not explain of its use is its own, and stays when they go."""
    machine = inventory.machines[index]
    whole = machine.capacity.get(quantity.value, 0)
    if quantity is Quantity.CPU:
        whole = inventory.at_speed(whole, index)
    unexplained = inventory.measured[quantity].of_machines.get(index, 0) - used_by_workloads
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
