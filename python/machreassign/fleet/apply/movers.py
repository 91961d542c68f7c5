"""Which of today's pods carry out what is left of the plan, and where to."""

from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import dataclass, field

from machreassign.fleet.apply.intent import Intent
from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.pod import LivePod


@dataclass
class History:
    """What a run has done that the cluster does not show. Pods are given by uid."""

    left: int
    """The evictions that may still be made."""
    emptied: set[str]
    """The nodes that are still to be freed."""
    order: list[tuple[int, str, str]]
    """The moves of the last plan that are left: the wave, the pod, and the node if it is a
    detour."""
    settled: set[str] = field(default_factory=set)
    """These pods are not evicted, since they have been, or since they replace one that was."""
    on_detour: set[str] = field(default_factory=set)
    shunned: dict[str, set[str]] = field(default_factory=dict)
    """The nodes to which a pod's replacement cannot be steered."""
    postponed: set[str] = field(default_factory=set)
    """These could not be steered yet, and wait for the nodes that they prefer to fill up."""
    targets: dict[str, str] = field(default_factory=dict)
    """Once a pod has shunned a node, the last plan's targets. Another search may not find them."""
    given_up: dict[str, str] = field(default_factory=dict)
    """Why a pod or a whole workload is left alone."""


def lacking(
    intent: Intent, mirror: Mirror, leaving: Container[str] = ()
) -> dict[str, Counter[str]]:
    """For each workload and node, the pods that the plan has there, less those that are there."""
    found = defaultdict[str, Counter[str]](Counter)
    for workload in {it for it, _ in intent.arrivals}:
        found[workload].update(intent.wanted[workload])
    for pod in mirror.pods.values():
        if pod.node and not pod.is_leaving and pod.uid not in leaving:
            found[pod.workload][pod.node] -= 1
    return found


def movers(intent: Intent, mirror: Mirror, history: History) -> dict[LivePod, str | None]:
    """Each with its target, the most pressing first. One without a target has to leave its node.

    Replicas are alike, so after a rollout a new pod stands in for the one that the plan names.
    """
    pods = [
        it
        for it in mirror.pods.values()
        if it.node and it.keeps_node and not it.is_leaving and intent.approves(it)
    ]
    pods = sorted((it for it in pods if it.uid not in history.settled), key=lambda it: it.name)
    chosen = [
        it
        for it in pods
        if intent.target_of(it) or it.node in history.emptied or it.uid in history.on_detour
    ]
    uids = {it.uid for it in chosen}
    gaps = lacking(intent, mirror, uids)
    for pod in (
        it for it in pods if it.controller not in intent.controllers and it.uid not in uids
    ):
        if gaps[pod.workload][pod.node] < 0:
            gaps[pod.workload][pod.node] += 1
            chosen.append(pod)
    chosen.sort(key=lambda it: (it.node not in history.emptied, it.uid not in history.on_detour))

    targets: dict[LivePod, str | None] = {}
    for is_own_target in (True, False):
        for pod in (it for it in chosen if it not in targets):
            own = gaps[pod.workload]
            options = [intent.target_of(pod)] if is_own_target else [pod.node, *sorted(own)]
            if target := next((it for it in options if it and own[it] > 0), None):
                own[target] -= 1
                targets[pod] = target
    return {
        it: targets.get(it)
        for it in chosen
        if targets.get(it, None if it.node in history.emptied else it.node) != it.node
    }
