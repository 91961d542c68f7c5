"""The look before an eviction. Requests that do not depend on each other are made side by side."""

from concurrent.futures import ThreadPoolExecutor

from machreassign.fleet.apply import gate
from machreassign.fleet.apply.api import Api, ClusterError, UnreachableError
from machreassign.fleet.apply.controllers import Controller, read_controller
from machreassign.fleet.apply.guard import workloads
from machreassign.fleet.apply.guard.admission import Replacement, try_replacement
from machreassign.fleet.apply.guard.objections import Objection
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import MARK, LivePod
from machreassign.fleet.apply.run_options import RunOptions
from machreassign.fleet.apply.run_record import RunRecord
from machreassign.fleet.apply.steps import Step


class Look:
    def __init__(
        self, api: Api, cluster: LiveCluster, record: RunRecord, options: RunOptions
    ) -> None:
        self._api = api
        self._cluster = cluster
        self._record = record
        self._options = options
        self._pool = ThreadPoolExecutor()

    def before_evicting(self, step: Step) -> LivePod | Objection:
        """Returns the pod as it is now. The slow dry runs come first, and the reads last."""
        replacement = self.replacement_of(step.pod)
        if isinstance(replacement, Objection):
            return replacement
        if objection := self._objection_to_placing(replacement, step):
            return objection
        found = self._read_workload(step.pod)
        if isinstance(found, Objection):
            return found
        controller, replicas = found
        pod = next((pod for pod in replicas if pod.uid == step.pod.uid), None)
        if pod is None or pod.is_leaving:
            return Objection("it has gone meanwhile", is_lasting=False)
        options = self._options.import_options
        if reason := workloads.why_held(pod, controller, self._cluster, options):
            return Objection(reason)
        reason = workloads.why_short(controller, replicas, self._cluster)
        if reason := reason or workloads.why_not_whole(pod.workload, self._cluster):
            return Objection(reason, is_lasting=False)
        return pod

    def _read_workload(self, pod: LivePod) -> tuple[Controller, list[LivePod]] | Objection:
        """Its controller and that one's pods. A selector never changes, so the watch's will do."""
        watched = self._cluster.controllers.get(pod.owner.uid)
        listing = self._pool.submit(workloads.read_pods_of, self._api, watched) if watched else None
        controller = self._controller_of(pod)
        if isinstance(controller, Objection):
            return controller
        replicas = listing.result() if listing else workloads.read_pods_of(self._api, controller)
        return controller, replicas

    def _controller_of(self, pod: LivePod, *, may_lag: bool = False) -> Controller | Objection:
        """A watch will do for a dry run, since the server is asked again before the eviction."""
        if not pod.controller:
            return Objection("it has no controller to replace it")
        watched = self._cluster.controllers.get(pod.owner.uid) if may_lag else None
        try:
            controller = watched or read_controller(self._api, pod)
        except UnreachableError:
            raise
        except ClusterError as error:
            return Objection(f"its {pod.owner.kind} could not be read ({error})")
        if controller is None:
            return Objection(f"its {pod.owner.kind} has gone")
        if controller.why_no_replacement:
            return Objection(controller.why_no_replacement)
        return controller

    def replacement_of(self, pod: LivePod) -> Replacement | Objection:
        """The pod that would replace this one. The record keeps its size for the next plan."""
        controller = self._controller_of(pod, may_lag=True)
        if isinstance(controller, Objection):
            return controller
        if reason := workloads.why_volume_is_lost(pod, self._cluster):
            return Objection(reason)
        gate_trial = self._pool.submit(self._why_gate_would_stay, pod)
        replacement = try_replacement(self._api, pod, controller, self._cluster)
        if isinstance(replacement, Objection):
            return replacement
        if reason := self._why_not_schedulable(replacement.pod) or gate_trial.result():
            return Objection(reason)
        if replacement.is_as_admitted or controller.template:
            self._record.replacement_demands[pod.uid] = replacement.pod.demand
        return replacement

    def _why_not_schedulable(self, replacement: LivePod) -> str:
        if replacement.node:
            return f"its replacement would be bound to {replacement.node}"
        gates = [each.name for each in replacement.spec.scheduling_gates if each.name != MARK]
        if gates and "gated" not in self._options.import_options.unhold:
            return f"its replacement would wait behind the scheduling gate {gates[0]}"
        return ""

    def _why_gate_would_stay(self, pod: LivePod) -> str:
        return gate.why_not_liftable(self._api, pod) if self._options.steer == "gate" else ""

    def _objection_to_placing(self, replacement: Replacement, step: Step) -> Objection | None:
        target = self._cluster.nodes.get(step.target)
        if target is None or not target.is_open:
            return Objection(f"{step.target} takes no pods", is_lasting=False)
        if not target.suits(replacement.pod.spec):
            return Objection(f"its replacement could not run on {step.target}")
        if self._record.replacement_demands.get(step.pod.uid, step.demand) != step.demand:
            return Objection("its replacement has another size than planned", is_lasting=False)
        should_be_gated = self._options.steer == "gate"
        if replacement.is_as_admitted and replacement.pod.is_gated != should_be_gated:
            state = "is not in force" if should_be_gated else "of an earlier run is still in force"
            return Objection(f"the admission policy {state}", is_lasting=False)
        return None
