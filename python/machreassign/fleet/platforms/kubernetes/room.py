"""What the scheduler sees as free on a node."""

from collections import Counter
from collections.abc import Iterable, Mapping

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory


def room_on(inventory: Inventory, nodes: Iterable[int]) -> dict[int, Counter[str]]:
    room = {node: Counter(inventory.machines[node].capacity) for node in set(nodes) - {NOWHERE}}
    if room:
        for pod in inventory.workloads:
            if pod.machine in room:
                room[pod.machine].subtract(pod.demand)
    return room


def fits(demand: Mapping[str, int], room: Counter[str]) -> bool:
    return all(amount <= room[resource] for resource, amount in demand.items() if amount)
