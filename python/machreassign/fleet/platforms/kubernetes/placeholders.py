"""Pods of very low priority, which only reserve room until others need it."""

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory
from machreassign.fleet.platforms.kubernetes.pods import Replicas

EXPENDABLE_BELOW = -10
"""Cluster Autoscaler's default: a pod of lower priority keeps no node."""


def discount_placeholders(inventory: Inventory, replica_sets: list[Replicas]) -> None:
    """The scheduler preempts a placeholder, so it takes no room and keeps no node in use."""
    if not inventory.heeds("placeholder"):
        return
    placeholders = [
        pod
        for replicas in replica_sets
        if replicas.spec.priority < EXPENDABLE_BELOW
        for pod in replicas.members
    ]
    inventory.hold((pod for pod in placeholders if pod.machine == NOWHERE), "placeholder")
    running = [pod for pod in placeholders if not pod.is_fixed]
    for pod in running:
        pod.is_daemon = True
        pod.demand = {}
    if running:
        inventory.note(
            f"Pods of a priority below {EXPENDABLE_BELOW}, which give way to the others "
            f"(placeholder): {len(running):,}."
        )
