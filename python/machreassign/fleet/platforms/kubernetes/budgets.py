"""Disruption budgets, as the eviction API applies them."""

from collections.abc import Iterable

from machreassign.fleet.platforms.inventory import Inventory, Workload
from machreassign.fleet.platforms.kubernetes.controllers import on_live_nodes
from machreassign.fleet.platforms.kubernetes.objects import Budget
from machreassign.fleet.platforms.kubernetes.pod_selection import PodIndex
from machreassign.fleet.platforms.kubernetes.pods import Replicas


def hold_under_budgets(inventory: Inventory, pods: PodIndex, budgets: Iterable[Budget]) -> None:
    covered = 0
    for budget in budgets:
        matched = pods.in_namespace(budget.metadata.namespace, budget.spec.selector)
        if _allows_no_disruption(budget):
            for replicas in pods.replicas_in(matched):
                if replicas.is_ready or not _lets_unready_pods_go(budget):
                    inventory.hold(_subject_to_budgets(inventory, replicas), "budget")
        for replicas in pods.replicas_in(matched & covered):
            inventory.hold(_subject_to_budgets(inventory, replicas), "two-budgets")
        covered |= matched


def _allows_no_disruption(budget: Budget) -> bool:
    return (
        budget.status.disruptions_allowed == 0
        or str(budget.spec.max_unavailable) in ("0", "0%")
        or budget.spec.min_available == "100%"
    )


def _lets_unready_pods_go(budget: Budget) -> bool:
    is_healthy = budget.status.current_healthy >= budget.status.desired_healthy > 0
    return is_healthy or budget.spec.unhealthy_pod_eviction_policy == "AlwaysAllow"


def _subject_to_budgets(inventory: Inventory, replicas: Replicas) -> list[Workload]:
    """No budget is asked about a pod that has not started, or whose node is dead."""
    return on_live_nodes(inventory, replicas) if replicas.has_started else []
