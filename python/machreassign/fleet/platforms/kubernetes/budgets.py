"""Disruption budgets, as the eviction API applies them."""

from collections.abc import Iterable

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory
from machreassign.fleet.platforms.kubernetes.objects import Budget
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.selection import Selection


def apply_budgets(inventory: Inventory, selection: Selection, budgets: Iterable[Budget]) -> None:
    def hold(each: Replicas, reason: str) -> None:
        """No budget is asked about a pod that has not started, or whose node is dead."""
        placed = (it for it in each.members if it.machine != NOWHERE and each.has_started)
        inventory.hold(
            (it for it in placed if inventory.machines[it.machine].availability != "down"), reason
        )

    covered = 0
    for budget in budgets:
        spec, status = budget.spec, budget.status
        matched = selection.in_namespace(budget.metadata.namespace, spec.selector)
        is_shut = (
            status.disruptions_allowed == 0
            or str(spec.max_unavailable) in ("0", "0%")
            or spec.min_available == "100%"
        )
        frees_unready = (
            spec.unhealthy_pod_eviction_policy == "AlwaysAllow"
            or status.current_healthy >= status.desired_healthy > 0
        )
        for each in selection.each(matched * is_shut):
            if each.is_ready or not frees_unready:
                hold(each, "budget")
        for each in selection.each(matched & covered):
            hold(each, "two-budgets")
        covered |= matched
