"""Pods of very low priority, which only reserve room until others need it."""

from collections import Counter, defaultdict

from machreassign.fleet.platforms.bit_sets import set_of
from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.room import fits, room_on

EXPENDABLE_BELOW = -10
"""Cluster Autoscaler's default: a pod of lower priority keeps no node."""


class FilledNodes:
    """The nodes on which placeholders take the room that a pod would need. The scheduler preempts
    only if no node fits, so it would send the pod elsewhere."""

    def __init__(self, inventory: Inventory, placeholders: list[Workload]) -> None:
        """The placeholders must still have their demands."""
        taken = defaultdict[int, Counter[str]](Counter)
        for pod in placeholders:
            taken[pod.machine].update(pod.demand)
        self.nodes = set_of(taken)
        self._room = room_on(inventory, taken)
        self._crowded = _crowded_nodes(inventory, taken) if taken else 0
        self._by_demand: dict[int, int] = {}

    def avoided_by(self, pod: Workload) -> int:
        # Replicas share one demand, so its identity finds most answers.
        if id(pod.demand) not in self._by_demand:
            too_full = (node for node, room in self._room.items() if not fits(pod.demand, room))
            self._by_demand[id(pod.demand)] = self._crowded | set_of(too_full)
        filled = self._by_demand[id(pod.demand)]
        return filled if pod.machine == NOWHERE else filled & ~(1 << pod.machine)


def _crowded_nodes(inventory: Inventory, taken: dict[int, Counter[str]]) -> int:
    """Those that have no room for the mean load beside their placeholders."""
    crowded = set()
    for resource in ("cpu", "memory"):
        capacities = [machine.capacity.get(resource, 0) for machine in inventory.machines]
        requested = sum(pod.demand.get(resource, 0) for pod in inventory.workloads)
        reserved = sum(amounts[resource] for amounts in taken.values())
        free_share = 1 - (requested - reserved) / max(sum(capacities), 1)
        crowded |= {node for node in taken if taken[node][resource] > free_share * capacities[node]}
    return set_of(crowded)


def discount_placeholders(inventory: Inventory, replica_sets: list[Replicas]) -> FilledNodes:
    """The scheduler preempts a placeholder, so it takes no room and keeps no node in use."""
    if not inventory.heeds("placeholder"):
        return FilledNodes(inventory, [])
    placeholders = [
        pod
        for replicas in replica_sets
        if replicas.spec.priority < EXPENDABLE_BELOW
        for pod in replicas.members
    ]
    inventory.hold((pod for pod in placeholders if pod.machine == NOWHERE), "placeholder")
    running = [pod for pod in placeholders if not pod.is_fixed]
    filled = FilledNodes(inventory, running)
    for pod in running:
        pod.is_daemon = True
        pod.demand = {}
    if running:
        inventory.note(
            f"Pods of a priority below {EXPENDABLE_BELOW}, which give way to the others "
            f"(placeholder): {len(running):,}."
        )
    if running and any(_cannot_preempt(replicas) for replicas in replica_sets):
        inventory.doubt(
            ("survives", "free"),
            "Some pods have preemptionPolicy: Never, so they cannot take a placeholder's room.",
        )
    return filled


def _cannot_preempt(replicas: Replicas) -> bool:
    spec = replicas.spec
    return spec.preemption_policy == "Never" and spec.priority >= EXPENDABLE_BELOW
