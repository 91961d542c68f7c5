"""Why a pod is held or kept from some nodes. The user can switch each reason off by its name."""

import re

from machreassign.fleet.platforms.field_table import UNKNOWN_FIELD
from machreassign.fleet.platforms.inventory import UNLISTED
from machreassign.fleet.platforms.kubernetes.label_index import is_set, label_text
from machreassign.fleet.platforms.kubernetes.objects import Annotations, Owner, Pod, Spec
from machreassign.fleet.platforms.kubernetes.taints import CORDON_TAINT, tolerates

REASONS = {
    "deleting": "being deleted",
    "no-controller": "without a controller",
    "job": "of a Job, whose work an eviction would lose",
    "controller": "under a controller that may choose the node itself",
    "opt-out": "annotated not to be evicted",
    "host-path": "with data in a host path",
    "inline-disk": "with a disk whose zone is not known",
    "device": "with a claim on a device",
    "scheduler": "placed by another scheduler, or as part of a gang",
    "tolerates-cordon": "tolerating a cordon, so that they could restart on the same node",
    "upgrade": "that would restart in a newer revision",
    "ordered": "of a StatefulSet that would not recreate them while an earlier pod is unready",
    "resized": "that would restart larger than they are",
    "node-setup": "needing an image, a profile, a sysctl or a driver that other nodes may lack",
    "gated": "waiting for a gate or a device",
    "placeholder": "pending as placeholders of very low priority",
    "budget": "under a disruption budget that allows none",
    "two-budgets": "under two disruption budgets",
    "local-volume": "with a volume on its node",
    "unknown-volume": "with a volume that is not bound or not in the export",
    "deleted-volume": "with a claim that is being deleted",
    "shared-volume": "sharing a volume that one node mounts at a time",
    "protected-node": "on a node that is annotated not to be removed",
    "spread": "under a topology spread that counts only other pods",
    "first-of-affinity": "pending under an affinity to each other",
    "architecture": "that have only run on one architecture or system",
    "volume-driver": "with a volume whose driver some nodes lack",
    "runtime": "that depend on a container runtime which some nodes lack",
    "preference": "that would rather be on other nodes",
    "control-plane": "a node of the control plane",
    "redundancy": "replicas that are kept on several nodes and zones",
    "one-replica": "of a workload that has one replica",
    **UNLISTED,
    **UNKNOWN_FIELD,
}
OPTIONAL_REASONS = ("one-replica",)
CONTROLLERS = (
    "ReplicaSet",
    "ReplicationController",
    "StatefulSet",
    "Job",
    "CloneSet",
    "StrimziPodSet",
    "Cluster",
)
"""Those known to leave the place of a new pod to the scheduler."""
SCHEDULERS = ("", "default-scheduler", "gke.io/optimize-utilization-scheduler")
"""Profiles of the default scheduler, which filter nodes alike."""
PORTABLE_PATH = re.compile(
    r"(/(proc|sys|lib/modules|usr/share/(zoneinfo|ca-certificates)|etc/(ssl/certs|pki/ca-trust))(/.*)?"
    r"|/etc/(localtime|timezone|os-release|machine-id)|/run/xtables\.lock"
    r"|(/var)?/run/(docker|containerd/containerd|crio/crio)\.sock)/?"
)
"""A host path that every node has, and that holds no data of the pod's."""
SAFE_SYSCTL = re.compile(
    r"kernel\.shm_rmid_forced|net\.ipv4\.(ip_local_port_range|ip_local_reserved_ports"
    r"|ip_unprivileged_port_start|ping_group_range"
    r"|tcp_(syncookies|fin_timeout|rmem|wmem|keepalive_(time|intvl|probes)))"
)
"""A sysctl that every kubelet allows."""
DISKS = (
    "gce_persistent_disk",
    "aws_elastic_block_store",
    "azure_disk",
    "cinder",
    "vsphere_volume",
    "iscsi",
    "fc",
    "rbd",
)
ONLY_OF_EVICTION = ("deleting", "job", "opt-out", "tolerates-cordon", "upgrade")
"""These do not apply to a pod on a dead node, which is lost already."""


def reasons_of(pod: Pod, owner: Owner | None) -> dict[str, object]:
    """For each reason that the pod itself can give against its eviction, whether it applies."""
    spec = pod.spec
    annotations = pod.metadata.annotations
    is_safe = label_text(annotations.safe_to_evict) == "true"
    is_in_gang = spec.scheduling_group or spec.workload_ref
    return {
        "deleting": pod.metadata.deletion_timestamp,
        "no-controller": owner is None,
        "job": owner and owner.kind == "Job" and not is_safe,
        "controller": owner and owner.kind not in CONTROLLERS and not is_safe,
        "opt-out": _opts_out(annotations),
        "host-path": not is_safe and _has_data_in_host_path(pod),
        "inline-disk": any(getattr(volume, kind) for volume in spec.volumes for kind in DISKS),
        "device": spec.resource_claims or pod.status.extended_resource_claim_status,
        "node-setup": _needs_node_setup(spec),
        "scheduler": spec.scheduler_name not in SCHEDULERS or is_in_gang,
        "tolerates-cordon": tolerates(spec, CORDON_TAINT),
    }


def _needs_node_setup(spec: Spec) -> bool:
    """The scheduler sees neither which images a node has, nor which sysctls it allows."""
    for container in (*spec.containers, *spec.init_containers):
        if container.image_pull_policy == "Never":
            return True
    context = spec.security_context
    return context is not None and any(
        not SAFE_SYSCTL.fullmatch(sysctl.name.replace("/", ".")) for sysctl in context.sysctls
    )


def _opts_out(annotations: Annotations) -> bool:
    return (
        label_text(annotations.safe_to_evict) not in ("", "true")
        or annotations.prefer_no_eviction is not None
        or is_set(annotations.do_not_disrupt)
        or is_set(annotations.do_not_evict)
    )


def _has_data_in_host_path(pod: Pod) -> bool:
    paths = [
        (volume.name, volume.host_path.path) for volume in pod.spec.volumes if volume.host_path
    ]
    if not paths:
        return False
    listed = label_text(pod.metadata.annotations.safe_volumes).split(",")
    safe_volumes = {name.strip() for name in listed} - {""}
    return any(
        name not in safe_volumes and not PORTABLE_PATH.fullmatch(path) for name, path in paths
    )
