"""An estimate of the default scheduler's scores, to foresee where our taints would be outweighed.

It takes a pod's preferences about other pods to be about its own replicas, as they nearly always
are. Each score runs from 0 to 1, and only the differences between nodes count.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from machreassign.fleet.apply.api import Json
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_node import SOFT_EFFECT
from machreassign.fleet.apply.live_pod import MARK, Demand, LivePod
from machreassign.fleet.platforms.kubernetes.nodes import HOSTNAME, ZONE
from machreassign.fleet.platforms.kubernetes.objects import NodePreference
from machreassign.fleet.platforms.kubernetes.taints import NodeTaint, tolerates

TAINT_WEIGHT = 3
NODE_AFFINITY_WEIGHT = 2
POD_AFFINITY_WEIGHT = 2
SPREAD_WEIGHT = 2
"""The scheduler's own weights. Those of room and of balance are 1."""
ROUNDING = 0.03
"""The scheduler rounds each score to a hundredth, so a smaller lead is none."""
BALANCE_BY_CHANGE_SINCE = (1, 36)
"""From this version on, balance is scored by how the pod changes it."""

Scores = NDArray[np.float64]


class SoftSpread(NamedTuple):
    key: str
    max_skew: int


DEFAULT_SPREADS = [SoftSpread(HOSTNAME, 3), SoftSpread(ZONE, 5)]
"""What the scheduler assumes for a pod that states no spread."""


def has_preferences(pod: LivePod) -> bool:
    return bool(_apart_keys(pod) or _own_soft_spreads(pod) or _node_preferences(pod))


def tolerates_our_taint(pod: LivePod) -> bool:
    return _tolerates(pod, {"key": MARK})


@dataclass(frozen=True, kw_only=True)
class ScoreEstimate:
    cluster: LiveCluster
    pod: LivePod
    """The pod that is to be replaced."""
    demand: Demand
    nodes: Sequence[str]
    """Those that have room for the replacement."""
    coming: list[str]
    """The nodes to which other replacements of its controller are on their way."""
    taint_count: int
    """How many taints we put on each node but the target."""
    version: tuple[int, int]

    def unreachable_nodes(self) -> set[str]:
        """Those that the scheduler would pass over even if they alone were without our taints."""
        as_other, per_taint = self._scores_with_all_tainted()
        as_target = as_other + per_taint * self._our_taints()
        is_reachable = as_target > as_other.max() + ROUNDING
        is_reachable[as_other.argmax()] = True
        return {self.nodes[index] for index in np.flatnonzero(~is_reachable).tolist()}

    def head_start_for(self, target: str) -> int:
        """How many of our taints the target has to be without, for the scheduler to choose it."""
        if target not in self.nodes:
            return 0
        scores, per_taint = self._scores_with_all_tainted()
        deficit = float(scores.max() - scores[self.nodes.index(target)])
        return math.ceil((deficit + ROUNDING) / per_taint)

    def _scores_with_all_tainted(self) -> tuple[Scores, float]:
        """Also returns what one taint takes off a score."""
        scores = (
            self._by_resources()
            + NODE_AFFINITY_WEIGHT * self._by_node_affinity()
            - POD_AFFINITY_WEIGHT * self._crowding()
            - SPREAD_WEIGHT * self._skew()
        )
        taints = self._other_taint_counts() + self._our_taints()
        # The scheduler divides each node's count of taints by the highest.
        per_taint = TAINT_WEIGHT / max(taints.max(), 1)
        return scores - per_taint * taints, per_taint

    def _our_taints(self) -> int:
        return 0 if tolerates_our_taint(self.pod) else self.taint_count

    def _other_taint_counts(self) -> Scores:
        counts = []
        for node in self.nodes:
            taints = self.cluster.nodes[node].other_soft_taints
            counts.append(sum(not _tolerates(self.pod, taint) for taint in taints))
        return np.array(counts, float)

    def _by_resources(self) -> Scores:
        """The scheduler likes a node that stays empty, and one whose CPU and memory fill alike."""
        resources = ("cpu", "memory")
        rooms = [self.cluster.room(node) for node in self.nodes]
        capacities = [self.cluster.nodes[node].capacity for node in self.nodes]
        room = np.array([[each[name] for name in resources] for each in rooms], float)
        capacity = np.array([[each.get(name) or 1 for name in resources] for each in capacities])
        free_before = room / capacity
        free_after = (room - [self.demand.get(name, 0) for name in resources]) / capacity
        imbalance = np.ptp(free_after, axis=1) / 2
        if self.version >= BALANCE_BY_CHANGE_SINCE:
            imbalance = (imbalance - np.ptp(free_before, axis=1) / 2) / 2
        return np.asarray(free_after.mean(axis=1) - imbalance)

    def _by_node_affinity(self) -> Scores:
        weights = np.zeros(len(self.nodes))
        for preference in _node_preferences(self.pod):
            is_met = [self.cluster.nodes[node].meets(preference.preference) for node in self.nodes]
            weights += preference.weight * np.array(is_met)
        return _over_highest(weights)

    def _crowding(self) -> Scores:
        """A pod that is stopping still counts here, and so does the one to be replaced."""
        hosts = [pod.node for pod in self.cluster.pods_of(self.pod.owner.uid)] + self.coming
        crowding = np.zeros(len(self.nodes))
        for key in _apart_keys(self.pod):
            crowding += self._counts_by_domain(key, hosts)
        return _over_highest(crowding - crowding.min())

    def _skew(self) -> Scores:
        replicas = self.cluster.replicas_of(self.pod)
        hosts = [pod.node for pod in replicas if pod.uid != self.pod.uid] + self.coming
        has_own = bool(self.pod.spec.topology_spread_constraints)
        skew = np.zeros(len(self.nodes))
        for spread in _own_soft_spreads(self.pod) if has_own else DEFAULT_SPREADS:
            domain_count = len({self._domain(node, spread.key) for node in self.nodes})
            counts = self._counts_by_domain(spread.key, hosts)
            skew += counts * math.log(domain_count + 2) + spread.max_skew - 1
        return _over_highest(skew)

    def _counts_by_domain(self, key: str, hosts: list[str]) -> Scores:
        """For each node, how many of the hosts are in its domain."""
        counts = Counter(filter(None, (self._domain(host, key) for host in hosts)))
        return np.array([counts[self._domain(node, key)] for node in self.nodes], float)

    def _domain(self, name: str, key: str) -> str:
        node = self.cluster.nodes.get(name)
        return str(node.labels.get(key, "")) if node else ""


def _over_highest(values: Scores) -> Scores:
    return np.asarray(values / (values.max() or 1))


def _tolerates(pod: LivePod, taint: Json) -> bool:
    return tolerates(pod.spec, NodeTaint(taint["key"], taint.get("value", ""), SOFT_EFFECT))


def _apart_keys(pod: LivePod) -> list[str]:
    """The topology keys of its preferred anti-affinity."""
    apart = pod.spec.affinity.pod_anti_affinity
    if apart is None:
        return []
    terms = (preference.pod_affinity_term for preference in apart.preferred)
    return [term.topology_key for term in terms if term]


def _own_soft_spreads(pod: LivePod) -> list[SoftSpread]:
    return [
        SoftSpread(spread.topology_key, spread.max_skew)
        for spread in pod.spec.topology_spread_constraints
        if spread.when_unsatisfiable == "ScheduleAnyway"
    ]


def _node_preferences(pod: LivePod) -> Sequence[NodePreference]:
    affinity = pod.spec.affinity.node_affinity
    return affinity.preferred if affinity else ()
