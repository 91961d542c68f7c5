"""The guard, which every change to the cluster passes."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus

from machreassign.fleet.apply.api import (
    REFUSALS,
    Api,
    Json,
    Reply,
    Request,
    UnreachableError,
)
from machreassign.fleet.apply.approved_plan import ApprovedPlan
from machreassign.fleet.apply.guard import worth
from machreassign.fleet.apply.guard.earlier_runs import EarlierRuns
from machreassign.fleet.apply.guard.harm import HarmWatch
from machreassign.fleet.apply.guard.interruptions import Interruptions
from machreassign.fleet.apply.guard.lease import Lease
from machreassign.fleet.apply.guard.look import Look
from machreassign.fleet.apply.guard.objections import Objection, Stop
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.matching import pods_to_move
from machreassign.fleet.apply.measured_use import live_instance
from machreassign.fleet.apply.replanning import RemainingPlan, replan
from machreassign.fleet.apply.run_options import RunOptions
from machreassign.fleet.apply.run_record import RunRecord
from machreassign.fleet.apply.steps import Step

EVICTION_ANSWERS = REFUSALS | {HTTPStatus.TOO_MANY_REQUESTS}
"""A budget refuses an eviction with the status that otherwise means a busy server."""
EXAMINED_AT_ONCE = 4
"""The pods whose first dry runs are made side by side. More begins sooner, and loads the server."""


class Guard:
    def __init__(
        self,
        api: Api,
        cluster: LiveCluster,
        approved: ApprovedPlan,
        record: RunRecord,
        options: RunOptions,
        interruptions: Interruptions,
    ) -> None:
        self._api = api
        self._cluster = cluster
        self._approved = approved
        self._record = record
        self._options = options
        self._interruptions = interruptions
        self._look = Look(api, cluster, record, options)
        self.lease = Lease(api)
        self.harm = HarmWatch(cluster, record, options)
        self.earlier_runs = EarlierRuns(approved, cluster)
        self.doubt: Stop | None = None
        """Why the last plan is not worth carrying out, if it is not."""
        self._examined: set[str] = set()

    # Planning.

    def plan(self, *, with_dry_runs: bool = True) -> RemainingPlan:
        """The rest of the plan without the pods that could not be evicted. It sets `doubt`."""
        if with_dry_runs:
            self._examine(pods_to_move(self._approved, self._cluster, self._record))
        plan = replan(self._approved, self._cluster, self._record, self._options.import_options)
        self.doubt = worth.doubt_about(plan, self._approved, self._cluster)
        return plan

    def keep_a_node(self, plan: RemainingPlan) -> bool:
        """A plan is tight, so one stray pod can take its room for a failure. That should cost one
        node, and not the whole run. Returns whether a node is kept, which needs a new plan."""
        if not self.doubt or not self._record.has_departed_from_plan:
            return False
        node = worth.node_to_keep(plan, self._approved, self._cluster)
        if node:
            self._record.keep(node, self._cluster.residents(node), f"{node} is kept for a failure")
            self._record.kept_for_failure.append(node)
        return bool(node)

    def question_gain(self, plan: RemainingPlan) -> None:
        """Only a whole plan can be asked this, since its last few moves may gain nothing alone."""
        reason = worth.why_no_gain(plan, self._approved, self._cluster)
        if reason and not self.doubt:
            self.doubt = Stop(reason, gives_nodes_back=False)

    def _examine(self, pods: Iterable[LivePod]) -> None:
        """Finds lasting objections early, so that no node is half emptied before one is met."""
        known = self._examined.union(self._record.spared)
        new_pods = [pod for pod in pods if pod.uid not in known]
        with ThreadPoolExecutor(EXAMINED_AT_ONCE) as pool:
            for pod, objection in zip(new_pods, pool.map(self._rehearse, new_pods), strict=True):
                self._examined.add(pod.uid)
                if objection and objection.is_lasting:
                    self._record.spared[pod.uid] = objection.reason

    def _rehearse(self, pod: LivePod) -> Objection | None:
        """Dry runs of the pod's replacement, and of its eviction."""
        self._stop_if_interrupted()
        if isinstance(found := self._look.replacement_of(pod), Objection):
            return found
        path = f"{pod.path}/eviction"
        body = eviction_body(pod, {"uid": pod.uid})
        return _objection_in(self._api.dry_run("POST", path, body, allow=EVICTION_ANSWERS))

    # Deciding whether the run goes on.

    def check(self) -> None:
        """Is called all through a run, and raises `Stop` to end it."""
        self.lease.confirm()
        if self._cluster.is_current:
            self.harm.check()
        # Harm comes first, since it gives the nodes back and a signal does not.
        self._stop_if_interrupted()

    def why_paused(self) -> str:
        """Why no eviction may begin, however many are under way."""
        if self.doubt:
            return self.doubt.reason
        if self.harm.has_symptoms:
            return "an earlier eviction may have done harm"
        return self.earlier_runs.why_to_wait()

    def allows_another_eviction(self) -> bool:
        has_place = len(self._record.under_way) < self.harm.most_under_way
        return has_place and self._record.evictions_left > 0 and not self.why_paused()

    def why_not_to_free(self, nodes: set[str], cluster: LiveCluster) -> Stop | None:
        """However a run ends, no node stays cordoned that the cluster needs."""
        if not nodes:
            return None
        if waiting := next(self.harm.waits_for_nodes(cluster, sorted(nodes)), None):
            return Stop(waiting.description, gives_nodes_back=True)
        live = live_instance(cluster, self._approved, self._options.import_options)
        reason = worth.why_nodes_are_needed(live, [], nodes, self._approved, cluster)
        return Stop(reason, gives_nodes_back=True) if reason else None

    def _stop_if_interrupted(self) -> None:
        if received := self._interruptions.received:
            raise Stop(f"it received {received.name}", gives_nodes_back=False)

    # Changing the cluster.

    def change(self, request: Request) -> Reply:
        """For our cordons, taints, gates and policy. An eviction goes through `evict`."""
        self._stop_if_interrupted()
        return self.lease.write(request)

    def evict(self, step: Step) -> Objection | None:
        """Evicts the step's pod, unless the cluster as it is now speaks against that."""
        self.check()
        if not self.allows_another_eviction():
            return Objection(self.why_paused() or "other evictions are under way", is_lasting=False)
        found = self._look.before_evicting(step)
        objection = found if isinstance(found, Objection) else self._send_eviction(found)
        if objection and objection.is_lasting:
            self._record.spared[step.pod.uid] = objection.reason
            # Whatever has changed may hold for other pods too.
            self._examined.clear()
        return objection

    def _send_eviction(self, pod: LivePod) -> Objection | None:
        """The server evicts the pod only if it is still just as we saw it."""
        body = eviction_body(pod, {"uid": pod.uid, "resourceVersion": pod.version})
        # A later attempt would rest on an old look at the cluster.
        path = f"{pod.path}/eviction"
        request = Request("POST", path, body, allow=EVICTION_ANSWERS, is_repeatable=False)
        try:
            reply = self.change(request)
        except UnreachableError:
            objection = Objection("the server did not answer its eviction", is_lasting=False)
        else:
            if reply.status != HTTPStatus.INTERNAL_SERVER_ERROR:
                return _objection_in(reply)
            objection = Objection(f"its eviction failed ({reply.reason})")
        # The eviction may have been carried out all the same.
        return None if self._has_left(pod) else objection

    def _has_left(self, pod: LivePod) -> bool:
        folder = pod.path.rpartition("/")[0]
        items = self._api.list(folder, fieldSelector=f"metadata.name={pod.short_name}").items
        return not any(now.uid == pod.uid and not now.is_leaving for now in map(LivePod.of, items))


def eviction_body(pod: LivePod, preconditions: Json) -> Json:
    return {
        "apiVersion": "policy/v1",
        "kind": "Eviction",
        "metadata": {"name": pod.short_name, "namespace": pod.namespace},
        "deleteOptions": {"preconditions": preconditions},
    }


def _objection_in(reply: Reply) -> Objection | None:
    if reply.is_ok:
        return None
    passing = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.CONFLICT, HTTPStatus.NOT_FOUND)
    reason = f"its eviction was refused ({reply.reason})"
    return Objection(reason, is_lasting=reply.status not in passing)
