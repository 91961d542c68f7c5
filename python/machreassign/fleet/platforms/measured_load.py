"""From measurements to the resources `cpu_used` and `memory_used`."""

from collections import Counter, defaultdict

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Limit, Machine, Workload

MEANINGS = {
    "cpu": "Measured CPU, in cores or, where the export has speeds, in GHz.",
    "memory": "Measured memory.",
}
STEPS = {"cpu": 1, "memory": 1 << 20}
MOST_OWN = 0.99
"""A host keeps at least a sliver for its guests, so that its utilisation is defined."""
UNSIZED = "unsized"


def apply(inventory: Inventory) -> None:
    resources = [it for it in MEANINGS if inventory.use[it] or inventory.host_use[it]]
    residents = defaultdict(list)
    for workload in inventory.workloads if resources else ():
        residents[workload.machine].append(workload)
    _count_unsized(inventory)
    for resource in resources:
        name, step = f"{resource}_used", STEPS[resource]
        meaning = f"{MEANINGS[resource]} A machine's capacity is less what it uses itself."
        inventory.limits[name] = Limit(meaning, is_in_bytes=resource == "memory")
        for at in (NOWHERE, *range(len(inventory.machines))):
            used = _shares(inventory, resource, at, residents[at])
            for workload, amount in used.items():
                workload.demand = workload.demand | {name: -(-amount // step) * step}
            if at != NOWHERE:
                machine = inventory.machines[at]
                whole = _scaled(machine, resource, machine.capacity.get(resource, 0))
                own = min(
                    max(inventory.host_use[resource].get(at, 0) - sum(used.values()), 0),
                    int(MOST_OWN * whole),
                )
                machine.capacity[name] = (whole - own) // step * step
                machine.own_share[name] = round(own / max(whole, 1), 4)
    if resources:
        _note(inventory, resources)


def _scaled(machine: Machine, resource: str, amount: int) -> int:
    return amount * machine.speed // 1000 if resource == "cpu" else amount


def _shares(
    inventory: Inventory, resource: str, at: int, workloads: list[Workload]
) -> dict[Workload, int]:
    """A workload without a measurement counts at its size. Where only a host is measured, its
    guests share its use by their sizes, as do those whose measurement is only their own view.
    """
    measured, total = inventory.use[resource], inventory.host_use[resource].get(at)
    machine = inventory.machines[at]
    sizes = {it: _scaled(machine, resource, it.demand.get(resource, 0)) for it in workloads}
    if total is None or not inventory.platform.is_virtual:
        return {it: measured.get(it, size) if it.demand else 0 for it, size in sizes.items()}
    is_shared = not any(it in measured for it in workloads)
    used = {it: measured.get(it, 0 if is_shared else size) for it, size in sizes.items()}
    spare = {
        it: max(size - used[it], 0)
        for it, size in sizes.items()
        if is_shared or (resource == "memory" and it in inventory.understated)
    }
    whole = max(sum(spare.values()), 1)
    unexplained = min(max(total - sum(used.values()), 0), whole)
    return {it: amount + spare.get(it, 0) * unexplained // whole for it, amount in used.items()}


def _count_unsized(inventory: Inventory) -> None:
    """What has neither a request nor a measurement is of unknown size, and not of none."""
    unsized = [
        it
        for it in inventory.workloads
        if not (it.is_daemon or it.demand.get("cpu") or it.demand.get("memory"))
        and not any(it in inventory.use[name] for name in MEANINGS)
    ]
    if inventory.platform.is_virtual or all(it.is_fixed for it in unsized):
        return
    most = max(Counter(it.machine for it in unsized).values())
    meaning = (
        "Workloads of unknown size. `pack` puts no more on a machine than the fullest has today."
    )
    # The capacity leaves room for a drain, which has no choice but to pile them up.
    inventory.limits[UNSIZED] = Limit(meaning, safety=0.25)
    for machine in inventory.machines:
        machine.capacity[UNSIZED] = 4 * most
    for workload in unsized:
        workload.demand = workload.demand | {UNSIZED: 1}
    inventory.note(
        f"Pods with no request and no measurement, whose size is unknown: {len(unsized):,}. "
        f"`pack` puts at most {most:,} of them on a node. Give --usage to pack them by their "
        "real size."
    )


def _note(inventory: Inventory, resources: list[str]) -> None:
    names = " and ".join(f"{it}_used" for it in resources)
    taken = "one instant" if inventory.samples <= 1 else f"{inventory.samples:,} samples"
    text = f"The measured load, {names}, is of {taken}."
    lacking = [
        it
        for it in inventory.workloads
        if it.demand and any(it not in inventory.use[name] for name in resources)
    ]
    if lacking:
        how = (
            "their size, or at a share of their host's use"
            if inventory.platform.is_virtual
            else "their requests"
        )
        text += f" Workloads without a measurement count at {how}: {len(lacking):,}."
    inventory.note(text)
