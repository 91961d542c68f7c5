"""Whether a pod's own preferences would outweigh our taint.

This is an estimate of the default scheduler's scores, with its weights. It takes a pod's
preferences to be about its own replicas, as they nearly always are.
"""

import math
from collections import Counter
from collections.abc import Iterable

from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.pod import LivePod
from machreassign.fleet.platforms.kubernetes.nodes import HOSTNAME, ZONE

TAINT_WEIGHT, AFFINITY_WEIGHT, SPREAD_WEIGHT = 3, 2, 2
MARGIN = 0.03
"""The scheduler rounds each score to a hundredth, so a smaller lead is none."""
DEFAULT_SPREADS = (HOSTNAME, 3), (ZONE, 5)


def shunned(mirror: Mirror, pod: LivePod, nodes: Iterable[str], coming: list[str]) -> set[str]:
    """Of the nodes that a replacement may use, those that it would pass over even if they alone had
    no taint. Other replacements are `coming` to some nodes."""
    nodes = [it for it in nodes if mirror.fits(pod, it)]
    replicas = [it.node for it in mirror.replicas(pod.controller) if it.uid != pod.uid] + coming

    def counts(key: str, hosts: list[str]) -> tuple[list[int], int]:
        """The pods in the domain of each node, and the number of domains."""
        known = mirror.others["Node"]
        domain = {
            it: (known[it].metadata.labels or {}).get(key) for it in {*nodes, *hosts} if it in known
        }
        found = Counter(filter(None, map(domain.get, hosts)))
        return [found[domain[it]] for it in nodes], len({domain[it] for it in nodes})

    crowding, skew = [0.0] * len(nodes), [0.0] * len(nodes)
    for key in pod.apart_by:
        # A pod that is stopping still counts here, but not for a spread.
        for at, count in enumerate(
            counts(
                key, [*(it.node for it in mirror.of_controller[pod.controller].values()), *coming]
            )[0]
        ):
            crowding[at] += count
    for key, most in DEFAULT_SPREADS if pod.spread_by is None else pod.spread_by:
        found, domains = counts(key, replicas)
        for at, count in enumerate(found):
            skew[at] += count * math.log(domains + 2) + most - 1
    span = max(crowding, default=0) - min(crowding, default=0) or 1
    widest = max(skew, default=0) or 1
    scores = [
        _by_resources(mirror, pod, node)
        - AFFINITY_WEIGHT * crowding[at] / span
        - SPREAD_WEIGHT * skew[at] / widest
        for at, node in enumerate(nodes)
    ]
    best = max(scores, default=0)
    return {
        node
        for node, score in zip(nodes, scores, strict=True)
        if score + TAINT_WEIGHT <= best + MARGIN
    }


def _by_resources(mirror: Mirror, pod: LivePod, node: str) -> float:
    """The scheduler likes a node that stays empty, and one whose CPU and memory fill alike."""
    room, capacity = mirror.room(node), mirror.capacity[node]
    cpu, memory = (
        (room[it] - pod.demand.get(it, 0)) / (capacity.get(it) or 1) for it in ("cpu", "memory")
    )
    return (cpu + memory) / 2 - abs(cpu - memory) / 2
