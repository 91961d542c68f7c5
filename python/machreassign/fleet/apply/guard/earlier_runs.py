"""What earlier runs have left short. Without this, each rerun could take down one more workload."""

from collections.abc import Iterable

from machreassign.fleet.apply.approved_plan import ApprovedPlan
from machreassign.fleet.apply.guard.workloads import why_not_whole
from machreassign.fleet.apply.live_cluster import LiveCluster


class EarlierRuns:
    def __init__(self, approved: ApprovedPlan, cluster: LiveCluster) -> None:
        self._cluster = cluster
        self._workloads = _workloads_already_moved(approved, cluster)
        """Those that an earlier run may have evicted from, until each has been seen whole."""
        self._noted_controllers: set[str] = set()

    def recall(self, note: str) -> None:
        """A new export shows nothing of an earlier run, so that run leaves a note in the Lease."""
        self._noted_controllers = set(note.split())
        self._workloads.update(filter(None, map(self._workload_of, self._noted_controllers)))

    def note_with(self, failed_controllers: Iterable[str]) -> str:
        """The uids of the controllers that the next run should wait for."""
        uids = sorted(self._noted_controllers.union(failed_controllers))
        return " ".join(uid for uid in uids if why_not_whole(self._workload_of(uid), self._cluster))

    def why_to_wait(self) -> str:
        for workload in sorted(self._workloads):
            if reason := why_not_whole(workload, self._cluster):
                return f"an earlier run may have left a pod without a ready replacement: {reason}"
            self._workloads.remove(workload)
        return ""

    def _workload_of(self, controller_uid: str) -> str:
        controller = self._cluster.controllers.get(controller_uid)
        return controller.workload if controller else ""


def _workloads_already_moved(approved: ApprovedPlan, cluster: LiveCluster) -> set[str]:
    """A pod of the plan that has gone may have been evicted by a run that was killed."""
    pods = cluster.pods.values()
    waiting = {pod.name for pod in pods if approved.target_of(pod) and not pod.is_leaving}
    return {move.workload for name, move in approved.moves.items() if name not in waiting}
