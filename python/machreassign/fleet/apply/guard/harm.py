"""Watching for harm while a run goes on, and saying how many evictions may be under way."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from machreassign.fleet.apply.eviction import Eviction
from machreassign.fleet.apply.guard.objections import Stop
from machreassign.fleet.apply.guard.relapses import STEADY_SECONDS, Relapses, has_lost_replacement
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_node import fits, may_wait_for_cordon
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.run_options import RunOptions
from machreassign.fleet.apply.run_record import RunRecord

CORDON_WAIT_SECONDS = 2
"""How long a pod may wait for a node that we have cordoned. Less would stop a run for a pod that
only waits for another to stop."""
UNSCHEDULABLE_SECONDS = 20
"""How long a replacement may find no node at all. More gives an autoscaler time to add one."""


class Symptom(NamedTuple):
    """A sign of harm. No eviction begins while there is one, and one that lasts stops the run."""

    key: tuple[str, str]
    """Its kind, and the uid of the pod that it is about."""
    description: str
    patience: float
    """The seconds for which it may last."""
    failed_controller: str = ""
    """The uid of the controller whose new pod does not run, if that is the harm."""


class HarmWatch:
    def __init__(self, cluster: LiveCluster, record: RunRecord, options: RunOptions) -> None:
        self._cluster = cluster
        self._record = record
        self._options = options
        self._first_seen: dict[tuple[str, str], float] = {}
        self.failed_controllers: set[str] = set()
        """The uids of those whose replacement was failing at the last check."""
        self._relapses = Relapses(cluster, min(STEADY_SECONDS, options.timeout / 2))
        self._waiting_anyway = {
            pod.uid for pod in cluster.unplaced_pods() if _waits_despite_room(pod, cluster)
        }

    @property
    def has_symptoms(self) -> bool:
        return bool(self._first_seen)

    @property
    def most_under_way(self) -> int:
        """One at first, and one more for each replacement that has become ready."""
        replaced = sum(eviction.is_replaced for eviction in self._record.evictions)
        return min(1 + replaced, self._options.at_once)

    def check(self) -> None:
        now = time.monotonic()
        symptoms = list(self._symptoms(now))
        self._first_seen = {each.key: self._first_seen.get(each.key, now) for each in symptoms}
        self.failed_controllers = {each.failed_controller for each in symptoms} - {""}
        for symptom in symptoms:
            if now >= self._first_seen[symptom.key] + symptom.patience:
                raise Stop(symptom.description, gives_nodes_back=True)

    def waits_for_nodes(self, cluster: LiveCluster, nodes: list[str]) -> Iterator[Symptom]:
        """One for each pod that finds no node, and that one of these cordoned nodes could run."""
        waiting = [pod for pod in cluster.unplaced_pods() if may_wait_for_cordon(pod)]
        for pod in waiting:
            if pod.uid in self._waiting_anyway or self._waits_for_predecessor(pod):
                continue
            for name in nodes:
                if cluster.nodes[name].could_run(pod, cluster.pods_on(name)):
                    description = f"{pod.name} found no node while {name} was cordoned"
                    yield Symptom(("waits", pod.uid), description, CORDON_WAIT_SECONDS)
                    break

    def _symptoms(self, now: float) -> Iterator[Symptom]:
        for pod in self._cluster.preempted:
            if not pod.is_placeholder:
                yield Symptom(("preempted", pod.uid), f"{pod.name} was preempted", patience=0)
        yield from self.waits_for_nodes(self._cluster, self._closed_nodes())
        for eviction in self._record.under_way:
            if not eviction.is_served:
                yield from self._symptoms_of(eviction, now)
        for eviction in self._record.evictions:
            yield from self._relapse_of(eviction, now)

    def _closed_nodes(self) -> list[str]:
        """Those that we have cordoned, and those that we empty under the user's own cordon."""
        return [
            name
            for name, node in self._cluster.nodes.items()
            if node.has_our_cordon or (node.is_cordoned and name in self._record.nodes_to_free)
        ]

    def _symptoms_of(self, eviction: Eviction, now: float) -> Iterator[Symptom]:
        pod = eviction.pod
        replacement = eviction.replacement
        timeout = self._options.timeout
        # One that is ready in time may still sit out its minReadySeconds.
        if now > eviction.began + timeout and eviction.ready_since is None:
            description = f"{pod.name} had no ready replacement within {timeout:g} s"
            yield Symptom(
                ("late", pod.uid), description, patience=0, failed_controller=pod.owner.uid
            )
        if eviction.is_unplaced and self._has_lost_its_room(eviction):
            description = f"{eviction.step.target} can no longer take the replacement of {pod.name}"
            yield Symptom(("no room", pod.uid), description, patience=0)
        if replacement and replacement.is_unschedulable and eviction.has_stopped:
            description = f"the replacement of {pod.name} found no node"
            yield Symptom(("no node", pod.uid), description, UNSCHEDULABLE_SECONDS)
        if replacement and replacement.failed_start:
            description = f"the replacement of {pod.name} is in {replacement.failed_start}"
            yield Symptom(("failing", pod.uid), description, timeout, pod.owner.uid)

    def _has_lost_its_room(self, eviction: Eviction) -> bool:
        """Whether the replacement would have to wait, or to preempt another pod.

        The nodes must be given back before it is created, so this does not wait for the scheduler.
        """
        step = eviction.step
        if self._can_take(step.target, eviction):
            return False
        # Room elsewhere does not show that the pod's rules allow it there.
        if step.rule_count and self._could_preempt(step.pod):
            return True
        return not any(self._can_take(node, eviction) for node in step.allowed_nodes)

    def _can_take(self, node: str, eviction: Eviction) -> bool:
        cluster = self._cluster
        if not cluster.is_open(node) or not cluster.nodes[node].suits(eviction.pod.spec):
            return False
        return fits(eviction.step.demand, cluster.room(node))

    def _could_preempt(self, pod: LivePod) -> bool:
        others = (other for other in self._cluster.pods.values() if other.keeps_node)
        return any(other.spec.priority < pod.spec.priority for other in others)

    def _relapse_of(self, eviction: Eviction, now: float) -> Iterator[Symptom]:
        evicted = eviction.pod
        pod = eviction.replacement
        timeout = self._options.timeout
        if has_lost_replacement(eviction, self._record.under_way, self._cluster):
            description = f"the replacement of {evicted.name} has gone, and no other is ready"
            yield Symptom(("lost", evicted.uid), description, timeout, evicted.owner.uid)
        elif pod and eviction.has_been_ready and self._relapses.is_unsteady(pod.uid, now):
            description = f"{pod.name}, which replaced {evicted.name}, has not stayed ready"
            patience = timeout if self._relapses.counts[pod.uid] <= 1 else 0
            yield Symptom(("relapse", pod.uid), description, patience, pod.owner.uid)

    def _waits_for_predecessor(self, pod: LivePod) -> bool:
        """A rule or a volume may keep a replacement from its target until the old pod has gone."""
        return any(
            eviction.concerns(pod) and not eviction.has_stopped
            for eviction in self._record.under_way
        )


def _waits_despite_room(pod: LivePod, cluster: LiveCluster) -> bool:
    """Whether something that is not ours keeps the pod from an open node that could run it."""
    return may_wait_for_cordon(pod) and any(
        node.is_open and node.could_run(pod, cluster.pods_on(name))
        for name, node in cluster.nodes.items()
    )
