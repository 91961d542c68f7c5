"""Whether a pod may be evicted, going by what it and its workload say."""

from machreassign.fleet.apply.api import Api, namespaced_path
from machreassign.fleet.apply.controllers import Controller
from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import LivePod, unfinished_pods
from machreassign.fleet.platforms.import_options import ImportOptions
from machreassign.fleet.platforms.kubernetes.reasons import REASONS


def why_held(
    pod: LivePod, controller: Controller, cluster: LiveCluster, options: ImportOptions
) -> str:
    """The import holds such pods too. This finds what has changed since the last plan."""
    holds = list(pod.holds)
    if pod.node in cluster.nodes and cluster.nodes[pod.node].is_protected:
        holds.append("protected-node")
    revision = pod.labels.get("controller-revision-hash")
    if revision and controller.newest_revision not in ("", revision):
        holds.append("upgrade")
    if "one-replica" in options.hold and controller.size == 1:
        holds.append("one-replica")
    in_force = (name for name in holds if name not in options.unhold)
    return next((f"it is now held: {REASONS[name]}" for name in in_force), "")


def why_volume_is_lost(pod: LivePod, cluster: LiveCluster) -> str:
    """A claim that is being deleted lasts only as long as the pod that uses it."""
    for name in pod.claims:
        claim = cluster.objects["PersistentVolumeClaim"].get(name)
        if claim is None or claim.metadata.deletion_timestamp:
            return f"its volume claim {name} is being deleted"
    return ""


def why_not_whole(workload: str, cluster: LiveCluster) -> str:
    """By the watches, for all its revisions. A kind that is not watched passes."""
    for controller in cluster.controllers_of(workload):
        if reason := why_short(controller, cluster.pods_of(controller.uid), cluster):
            return reason
    return ""


def why_short(controller: Controller, pods: list[LivePod], cluster: LiveCluster) -> str:
    """A controller is whole if it has just the pods that it wants, and all are ready."""
    staying = sum(not pod.is_leaving for pod in pods)
    ready = sum(map(cluster.is_serving, pods))
    wanted = len(pods) if controller.size is None else controller.size
    if staying > wanted:
        return f"{controller.workload} is being scaled down"
    if ready < wanted:
        return f"{controller.workload} is not whole, with {ready} of {wanted} pods ready"
    return ""


def is_rolling_out(workload: str, cluster: LiveCluster) -> bool:
    controllers = cluster.controllers_of(workload)
    return sum(bool(each.size or cluster.pods_of(each.uid)) for each in controllers) > 1


def read_pods_of(api: Api, controller: Controller) -> list[LivePod]:
    """From the server, since a watch may lag."""
    namespace = controller.name.partition("/")[0]
    selector = ",".join(f"{key}={value}" for key, value in controller.match_labels.items())
    listing = api.list(namespaced_path("v1", namespace, "pods"), labelSelector=selector)
    return [pod for pod in unfinished_pods(listing.items) if pod.owner.uid == controller.uid]
