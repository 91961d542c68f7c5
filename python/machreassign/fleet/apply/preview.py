"""What a run will do, in sentences."""

from collections.abc import Iterable

from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.replanning import RemainingPlan
from machreassign.fleet.apply.step_queue import StepQueue
from machreassign.fleet.apply.steps import Step
from machreassign.model.words import a_few

MOST_SCORED_NODES = 100
"""In a larger cluster the scheduler, by default, compares only some of the nodes for each pod."""


def describe_plan(
    plan: RemainingPlan, queue: StepQueue, cluster: LiveCluster, *, lists_steps: bool
) -> list[str]:
    lines = [_count_of(plan.steps)]
    if lists_steps:
        steps = sorted(plan.steps, key=lambda step: (step.source, step.pod.name))
        lines += [f"  {step.pod.name}: {step.source} -> {step.target}" for step in steps]
    pods = [step.pod for step in plan.steps]
    single = (pod.workload for pod in pods if _size_of_workload(pod, cluster) == 1)
    with_data = (pod.workload for pod in pods if pod.has_local_data)
    finalized = (pod.name for pod in pods if pod.is_replaced_after_stopping and pod.has_finalizers)
    waits = {step.pod.name: queue.outside_obstacle(step) for step in plan.steps}
    return [
        *lines,
        *_listed("Nodes to cordon", plan.nodes_to_free),
        *_listed("Down for a moment, as they have one replica", single),
        *_listed("Lose the local data of a pod", with_data),
        *_listed("Down until their finalizers are removed", finalized),
        *(f"{node} cannot be freed: {reason}." for node, reason in plan.blocked_nodes.items()),
        *by_reason("Not moved", plan.left_out),
        *by_reason("Must wait", {name: reason for name, reason in waits.items() if reason}),
    ]


def warn_of_size(cluster: LiveCluster, steer: str) -> list[str]:
    if steer != "taint" or len(cluster.nodes) <= MOST_SCORED_NODES:
        return []
    return [
        f"With over {MOST_SCORED_NODES} nodes, the scheduler may not look at the planned one, "
        "unless percentageOfNodesToScore is 100. --steer gate does not depend on that."
    ]


def by_reason(title: str, reasons: dict[str, str]) -> list[str]:
    """One sentence for each reason, with the pods that have it."""
    pods_by_reason: dict[str, list[str]] = {}
    for pod, reason in reasons.items():
        pods_by_reason.setdefault(reason, []).append(pod)
    return [f"{title}, as {reason}: {a_few(pods)}." for reason, pods in pods_by_reason.items()]


def _size_of_workload(pod: LivePod, cluster: LiveCluster) -> int:
    """A workload that lacks pods, or is between two revisions, is larger than it looks."""
    wanted = sum(controller.size or 0 for controller in cluster.controllers_of(pod.workload))
    return wanted or len(cluster.replicas_of(pod))


def _count_of(steps: list[Step]) -> str:
    sentence = f"Evictions: {len(steps):,}."
    detours = sum(step.is_detour for step in steps)
    return f"{sentence} Detours among them: {detours:,}." if detours else sentence


def _listed(title: str, names: Iterable[str]) -> list[str]:
    distinct = sorted(set(names))
    return [f"{title}: {', '.join(distinct)}."] if distinct else []
