"""Which pods would come back after their node's failure."""

from machreassign.fleet.platforms.inventory import NOWHERE, Inventory, Workload, hosts_of
from machreassign.fleet.platforms.kubernetes.pods import Replicas
from machreassign.fleet.platforms.kubernetes.taints import UNREACHABLE_TAINT, tolerates
from machreassign.model.minimums import SMALLEST_SURVIVING_QUORUM
from machreassign.model.words import a_few

LABELS_OF_CONTROLLERS = frozenset({"pod-template-hash", "controller-revision-hash"})
DOUBTFUL_RESTARTS = {
    "device": "need a device that the export does not show",
    "node-setup": "need an image, a profile, a sysctl or a driver of their node",
    "inline-disk": "have a disk whose zone is not known",
    "host-path": "would restart without the data in their host path",
    "controller": "have a controller that may not restart them elsewhere",
    "scheduler": "are placed by another scheduler",
}
"""By the reason for which pods are held, why room may not be enough for them."""


def mark_bare_pods(inventory: Inventory, replica_sets: list[Replicas]) -> None:
    """Nothing recreates a pod without a controller. If an export has lost its owners, a label
    still shows most controllers."""
    if not inventory.heeds("no-controller"):
        return
    bare = [replicas for replicas in replica_sets if not (replicas.owner or replicas.is_daemon)]
    lacks_owners = not any(replicas.owner for replicas in replica_sets if not replicas.is_static)
    for replicas in bare:
        if not lacks_owners or LABELS_OF_CONTROLLERS.isdisjoint(replicas.labels):
            for pod in replicas.members:
                if pod.machine != NOWHERE:
                    pod.is_restartable = False
    if bare and lacks_owners:
        inventory.doubt(
            ("survives", "proved", "fit"),
            "No pod in the export has an owner, so we cannot tell which would be recreated.",
        )


def doubt_restarts(inventory: Inventory, replica_sets: list[Replicas]) -> None:
    _doubt_small_control_plane(inventory)
    _doubt_late_restarts(inventory, replica_sets)
    doubtful = [
        pod for pod in inventory.workloads if pod.held in DOUBTFUL_RESTARTS and _would_restart(pod)
    ]
    if doubtful:
        reasons = {pod.held for pod in doubtful}
        causes = [words for reason, words in DOUBTFUL_RESTARTS.items() if reason in reasons]
        inventory.doubt(
            ("survives",),
            f"Room may not be enough for held pods that {', or '.join(causes)}.",
            hosts_of(doubtful),
        )


def _doubt_small_control_plane(inventory: Inventory) -> None:
    """A managed cluster shows no control plane, and its provider keeps that up."""
    nodes = [machine for machine in inventory.machines if machine.facts.is_control_plane]
    if 0 < len(nodes) < SMALLEST_SURVIVING_QUORUM:
        inventory.doubt(
            ("survives",),
            f"The control plane runs only on {a_few(node.name for node in nodes)}. If it fails "
            "there, no pod restarts until it is back.",
        )


def _doubt_late_restarts(inventory: Inventory, replica_sets: list[Replicas]) -> None:
    """A StatefulSet waits until its old pod is known to be gone, and a pod that tolerates an
    unreachable node for good is never evicted from it."""
    late = [
        pod
        for replicas in replica_sets
        if _is_stateful(replicas) or tolerates(replicas.spec, UNREACHABLE_TAINT)
        for pod in replicas.members
        if _would_restart(pod)
    ]
    if late:
        inventory.doubt(
            ("survives",),
            "Pods of a StatefulSet, and those that tolerate an unreachable node, restart only once "
            f"their failed node is deleted or tainted out-of-service ({len(late):,} here).",
            hosts_of(late),
        )


def _is_stateful(replicas: Replicas) -> bool:
    return replicas.owner is not None and replicas.owner.kind == "StatefulSet"


def _would_restart(pod: Workload) -> bool:
    return pod.is_restartable and not pod.is_daemon and pod.machine != NOWHERE
