"""Replacements that were ready, and have not stayed so."""

from collections import Counter

from machreassign.fleet.apply.eviction import Eviction
from machreassign.fleet.apply.live_cluster import LiveCluster

STEADY_SECONDS = 10
"""How long a replacement that has relapsed must be ready again before the run goes on. More sees
through a slower crash loop, and holds a run up for longer after a single hiccup."""


class Relapses:
    """A pod in a crash loop is ready now and then, so its past is remembered."""

    def __init__(self, cluster: LiveCluster, steady_seconds: float) -> None:
        self._cluster = cluster
        self._steady_seconds = steady_seconds
        self.counts = Counter[str]()
        """How often each pod, by uid, has stopped being ready."""
        self._states: dict[str, tuple[bool, int]] = {}
        """Whether each was serving when it was last seen, and its restarts until then."""
        self._unsteady_until: dict[str, float] = {}

    def is_unsteady(self, uid: str, now: float) -> bool:
        """Is asked again and again about a pod, from the moment that it is first ready."""
        pod = self._cluster.pods.get(uid)
        if pod is None or pod.is_leaving:
            return False
        is_serving = self._cluster.is_serving(pod)
        was_serving, restarts = self._states.get(uid, (is_serving, pod.restarts))
        self._states[uid] = (is_serving, pod.restarts)
        has_relapsed = was_serving and (not is_serving or pod.restarts > restarts)
        if has_relapsed:
            self.counts[uid] += 1
        if has_relapsed or not is_serving:
            self._unsteady_until[uid] = now + self._steady_seconds
        return now < self._unsteady_until.get(uid, now)


def has_lost_replacement(eviction: Eviction, others: list[Eviction], cluster: LiveCluster) -> bool:
    """Whether its ready replacement has failed or gone, and no ready pod has come for that one."""
    pod = cluster.pods.get(eviction.replacement.uid) if eviction.replacement else None
    controller = cluster.controllers.get(eviction.pod.owner.uid)
    if not eviction.is_replaced or (pod and not pod.is_leaving) or controller is None:
        return False
    awaited = sum(each.pod.owner.uid == controller.uid and not each.is_served for each in others)
    ready = sum(map(cluster.is_serving, cluster.pods_of(controller.uid)))
    return ready + awaited < (controller.size or 0)
