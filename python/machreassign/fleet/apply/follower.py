"""What the cluster's news means for a run: which pod replaces which, and when the plan is stale."""

import time
from collections.abc import Callable

from machreassign.fleet.apply.api import Api
from machreassign.fleet.apply.approved_plan import ApprovedPlan
from machreassign.fleet.apply.controllers import WATCHED_KINDS, read_controller
from machreassign.fleet.apply.eviction import Eviction
from machreassign.fleet.apply.live_cluster import LiveCluster, NodeChange, PodChange
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.node_marks import NodeMarks
from machreassign.fleet.apply.plan_timer import PlanTimer
from machreassign.fleet.apply.run_record import RunRecord


class Follower:
    def __init__(
        self,
        *,
        api: Api,
        cluster: LiveCluster,
        approved: ApprovedPlan,
        record: RunRecord,
        marks: NodeMarks,
        timer: PlanTimer,
        timeout: float,
        report: Callable[[str], None],
    ) -> None:
        self._api = api
        self._cluster = cluster
        self._approved = approved
        self._record = record
        self._marks = marks
        self._timer = timer
        self._timeout = timeout
        self._report = report
        self.last_progress = time.monotonic()
        """When an eviction last came to its end."""
        self.new_pods: list[tuple[LivePod, str | None]] = []
        """Those that have yet to be steered, each with its target if it is a replacement."""

    def catch_up(self, seconds: float) -> None:
        """Waits so long for news, and takes in all that has come."""
        for change in self._cluster.catch_up(seconds):
            if isinstance(change, PodChange):
                self._notice_pod(change)
            else:
                self._notice_node(change)
        for eviction in list(self._record.under_way):
            self._follow(eviction)

    def _notice_pod(self, change: PodChange) -> None:
        old, new = change
        pod = new or old
        assert pod is not None
        if old is None:
            self._notice_new_pod(pod)
        is_ours = any(eviction.concerns(pod) for eviction in self._record.under_way)
        if not is_ours and _bearing_on_plan(old) != _bearing_on_plan(new):
            if self._approved.may_move(pod) or pod.node in self._record.nodes_to_free:
                self._timer.plan_now()
            else:
                self._timer.plan_soon()

    def _notice_new_pod(self, pod: LivePod) -> None:
        record = self._record
        for eviction in record.under_way:
            # Its last replacement may have gone in the same batch of news.
            eviction.forget_lost_replacement(self._cluster)
            if eviction.could_be_replaced_by(pod):
                eviction.accept(pod)
                (record.on_detour if eviction.step.is_detour else record.settled).add(pod.uid)
                self.new_pods.append((pod, eviction.step.target))
                return
        self.new_pods.append((pod, None))

    def _notice_node(self, change: NodeChange) -> None:
        old, new = change
        if old is None or new is None or old.terms != new.terms:
            self._timer.plan_now()
        elif new.name in self._record.closed_nodes:
            self._notice_lifted_cordon(new.name)
        elif old.is_open != new.is_open and new.name not in self._record.nodes_to_free:
            self._timer.plan_now()

    def _notice_lifted_cordon(self, name: str) -> None:
        """Whoever uncordons a node wants it in use, so we leave it alone."""
        node = self._marks.newest(name)
        if node is None or node.is_cordoned:
            return
        self._report(f"Someone has uncordoned {name}, so it is not freed.")
        self._record.keep(name, self._cluster.residents(name), f"someone has uncordoned {name}")
        self._timer.plan_now()

    def _follow(self, eviction: Eviction) -> None:
        was_placed = bool(eviction.landed_on)
        was_served = eviction.is_served
        eviction.update(self._cluster)
        if eviction.lacks_replacement:
            eviction.is_needless = self._has_enough_pods(eviction.pod)
        has_strayed = not was_placed and eviction.landed_on not in ("", eviction.step.target)
        if has_strayed or (eviction.is_needless and not was_served):
            self._timer.plan_now()
        if eviction.is_served and not was_served:
            self._report_served(eviction)
        is_late = time.monotonic() > eviction.began + self._timeout
        if eviction.is_served and (eviction.has_stopped or is_late):
            self._record.under_way.remove(eviction)
            self.last_progress = time.monotonic()

    def _has_enough_pods(self, evicted: LivePod) -> bool:
        """Whether its controller has been scaled down or deleted, and so wants no replacement."""
        if evicted.owner.kind in WATCHED_KINDS and evicted.owner.api_version == "apps/v1":
            controller = self._cluster.controllers.get(evicted.owner.uid)
        else:
            controller = read_controller(self._api, evicted)
        if controller is None:
            return True
        size = controller.size
        return size is not None and size <= len(self._cluster.replicas_of(evicted))

    def _report_served(self, eviction: Eviction) -> None:
        step = eviction.step
        if eviction.is_needless:
            news = "needs no replacement"
        else:
            news = f"left {step.source}, and is replaced on {eviction.landed_on}"
            if eviction.landed_on != step.target:
                news += f", not on {step.target}"
        total = self._record.allowance
        self._report(f"[{eviction.number}/{total}] {step.pod.name} {news}.")


def _bearing_on_plan(pod: LivePod | None) -> object:
    """What a plan knows of a pod. None if the pod takes no room in it."""
    if pod is None or pod.is_leaving or not pod.node:
        return None
    return pod.node, pod.demand, pod.holds, pod.labels, pod.owner.uid
