"""A workload with neither a request nor a measurement is of unknown size, and not of none."""

from collections import Counter

from machreassign.fleet.facts.measures import UNSIZED
from machreassign.fleet.platforms.inventory import AddedResource, Inventory, Workload

DRAIN_FACTOR = 4
"""A drain has no choice but to pile such workloads up, so a machine can take this many times what
`pack` puts on it. More lets more drains succeed, on nodes that may then run short."""


def limit_unsized_workloads(inventory: Inventory) -> None:
    """Adds a resource that counts them, so that `pack` does not put them all on one machine."""
    if inventory.platform.is_virtual:
        return
    unsized = _unsized_workloads(inventory)
    if all(workload.is_fixed for workload in unsized):
        return
    most_today = max(Counter(workload.machine for workload in unsized).values())
    inventory.added_resources[UNSIZED] = AddedResource(
        "Workloads of unknown size. `pack` puts no more on a machine than the fullest has today.",
        safety=1 / DRAIN_FACTOR,
    )
    for machine in inventory.machines:
        machine.capacity[UNSIZED] = DRAIN_FACTOR * most_today
    for workload in unsized:
        workload.set_demand(UNSIZED, 1)
    inventory.note(
        f"Pods with no request and no measurement, whose size is unknown: {len(unsized):,}. "
        f"`pack` puts at most {most_today:,} of them on a node. Give --usage to pack them by their "
        "real size."
    )


def _unsized_workloads(inventory: Inventory) -> list[Workload]:
    measurements = inventory.measured.values()
    return [
        workload
        for workload in inventory.workloads
        if not (workload.is_daemon or workload.demand.get("cpu") or workload.demand.get("memory"))
        and not any(
            workload in measured.of_workloads or workload in measured.series
            for measured in measurements
        )
    ]
