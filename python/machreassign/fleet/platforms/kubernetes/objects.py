"""The fields of Kubernetes objects that bear on where a pod runs. No others are ever parsed."""

from __future__ import annotations

from typing import Any

import msgspec
from msgspec import field

Fields = dict[str, Any]
Objects = dict[str, dict[str, Any]]
"""By kind and by name, with the namespace in front where there is one."""
REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"
AUTOSCALER = "cluster-autoscaler.kubernetes.io"


class Part(msgspec.Struct, rename="camel", gc=False, omit_defaults=True):
    """Pods are compared by their encoding, which is much shorter without the defaults."""


class Expression(Part):
    key: str
    operator: str
    values: tuple[Any, ...] | None = None


class Selector(Part):
    match_labels: Fields | None = None
    match_expressions: tuple[Expression, ...] = ()


class NodeTerm(Part):
    match_expressions: tuple[Expression, ...] = ()
    match_fields: tuple[Expression, ...] = ()


class NodeSelector(Part):
    node_selector_terms: tuple[NodeTerm, ...] = ()


class NodePreference(Part):
    preference: NodeTerm = field(default_factory=NodeTerm)
    weight: int = 1


class NodeAffinity(Part):
    required: NodeSelector | None = field(default=None, name=REQUIRED)
    preferred: tuple[NodePreference, ...] = field(default=(), name=PREFERRED)


class PodTerm(Part):
    topology_key: str = ""
    label_selector: Selector | None = None
    match_label_keys: tuple[str, ...] = ()
    mismatch_label_keys: tuple[str, ...] = ()
    namespaces: tuple[str, ...] = ()
    namespace_selector: Selector | None = None


class Preference(Part):
    pod_affinity_term: PodTerm | None = None


class PodAffinity(Part):
    required: tuple[PodTerm, ...] = field(default=(), name=REQUIRED)
    preferred: tuple[Preference, ...] = field(default=(), name=PREFERRED)


class Affinity(Part):
    node_affinity: NodeAffinity | None = None
    pod_affinity: PodAffinity | None = None
    pod_anti_affinity: PodAffinity | None = None


class Spread(PodTerm):
    max_skew: int = 1
    when_unsatisfiable: str = ""
    min_domains: int = 1
    node_affinity_policy: str = "Honor"
    node_taints_policy: str = "Ignore"

    @property
    def is_hard(self) -> bool:
        return self.when_unsatisfiable != "ScheduleAnyway"


class Toleration(Part):
    key: str = ""
    operator: str = ""
    value: Any = None
    effect: str = ""
    toleration_seconds: Any = None


class Resources(Part):
    requests: Fields | None = None
    limits: Fields | None = None


class Port(Part):
    container_port: int = 0
    host_port: int = 0
    protocol: str = "TCP"
    host_ip: str = field(default="", name="hostIP")


class Sized(Part):
    name: str = ""
    resources: Resources | None = None


class Container(Sized):
    image_pull_policy: str = ""
    ports: tuple[Port, ...] = ()
    restart_policy: str = ""

    @property
    def is_sidecar(self) -> bool:
        """Whether an init container keeps running beside the others."""
        return self.restart_policy == "Always"


class ClaimSource(Part):
    claim_name: str = ""


class HostPath(Part):
    path: str = ""


class Csi(Part):
    driver: str = ""


class Disks(Part):
    """The kinds of disk that a pod, and a persistent volume, can name directly."""

    csi: Csi | None = None
    host_path: HostPath | None = None
    gce_persistent_disk: Part | None = None
    aws_elastic_block_store: Part | None = None
    azure_disk: Part | None = None
    cinder: Part | None = None
    vsphere_volume: Part | None = None
    iscsi: Part | None = None
    fc: Part | None = None
    rbd: Part | None = None


class Volume(Disks):
    name: str = ""
    persistent_volume_claim: ClaimSource | None = None
    empty_dir: Part | None = None
    ephemeral: Part | None = None


class Named(Part):
    name: str = ""


class SecurityContext(Part):
    sysctls: tuple[Named, ...] = ()
    supplemental_groups_policy: str = ""


class Spec(Part):
    node_name: str = ""
    containers: tuple[Container, ...] = ()
    init_containers: tuple[Container, ...] = ()
    resources: Resources | None = None
    overhead: Fields | None = None
    node_selector: Fields | None = None
    affinity: Affinity = field(default_factory=Affinity)
    tolerations: tuple[Toleration, ...] = ()
    topology_spread_constraints: tuple[Spread, ...] = ()
    volumes: tuple[Volume, ...] = ()
    host_network: bool = False
    resource_claims: tuple[Part, ...] = ()
    scheduling_gates: tuple[Named, ...] = ()
    scheduler_name: str = ""
    scheduling_group: Part | None = None
    workload_ref: Part | None = None
    priority: int = 0
    preemption_policy: str = ""
    os: Named | None = None
    runtime_class_name: str = ""
    host_users: bool = True
    security_context: SecurityContext | None = None


class Owner(Part):
    kind: str = ""
    name: str = ""
    controller: bool | None = None


class Annotations(Part):
    mirror: Any = field(default=None, name="kubernetes.io/config.mirror")
    safe_to_evict: Any = field(default=None, name=f"{AUTOSCALER}/safe-to-evict")
    safe_volumes: Any = field(default=None, name=f"{AUTOSCALER}/safe-to-evict-local-volumes")
    scale_down_disabled: Any = field(default=None, name=f"{AUTOSCALER}/scale-down-disabled")
    sized_by_autoscaler: Any = field(default=None, name="vpaUpdates")
    do_not_disrupt: Any = field(default=None, name="karpenter.sh/do-not-disrupt")
    do_not_evict: Any = field(default=None, name="karpenter.sh/do-not-evict")
    do_not_consolidate: Any = field(default=None, name="karpenter.sh/do-not-consolidate")
    prefer_no_eviction: Any = field(
        default=None, name="descheduler.alpha.kubernetes.io/prefer-no-eviction"
    )


class Metadata(Part):
    name: str
    namespace: str = "default"
    uid: str = ""
    generation: int = 0
    labels: Fields | None = None
    annotations: Annotations = field(default_factory=Annotations)
    owner_references: tuple[Owner, ...] = ()
    deletion_timestamp: str | None = None


class Condition(Part):
    type: str = ""
    status: Any = None
    reason: str = ""


class ContainerStatus(Sized):
    allocated_resources: Fields | None = None


class ServedRequest(Part):
    resource_name: str = ""


class ServedRequests(Part):
    """The extended resources that a DRA driver serves, and not the node's `allocatable`."""

    request_mappings: tuple[ServedRequest, ...] = ()


class Status(ContainerStatus):
    phase: str = ""
    resize: str = ""
    conditions: tuple[Condition, ...] = ()
    container_statuses: tuple[ContainerStatus, ...] = ()
    init_container_statuses: tuple[ContainerStatus, ...] = ()
    extended_resource_claim_status: ServedRequests | None = None


class Object(Part, kw_only=True):
    metadata: Metadata
    notable_fields: tuple[str, ...] = field(default=(), name=" notable")
    """Ours: the fields that it sets, and that the field table lacks or wants to act on."""


class Pod(Object):
    spec: Spec
    status: Status = field(default_factory=Status)
    kind: str = ""
    api_version: str = ""


class Taint(Part):
    key: str
    effect: str
    value: Any = None


class NodeSpec(Part):
    unschedulable: bool = False
    taints: tuple[Taint, ...] = ()


class NodeInfo(Part):
    architecture: str = ""
    operating_system: str = ""
    kubelet_version: str = ""


class RuntimeHandler(Named):
    features: Fields | None = None


class NodeStatus(Part):
    allocatable: Fields | None = None
    capacity: Fields | None = None
    conditions: tuple[Condition, ...] = ()
    node_info: NodeInfo = field(default_factory=NodeInfo)
    runtime_handlers: tuple[RuntimeHandler, ...] = ()
    features: Fields | None = None


class Node(Object):
    spec: NodeSpec
    status: NodeStatus


class VolumeAffinity(Part):
    required: NodeSelector | None = None


class PersistentVolumeSpec(Disks):
    local: Part | None = None
    node_affinity: VolumeAffinity = field(default_factory=VolumeAffinity)


class PersistentVolume(Object):
    spec: PersistentVolumeSpec


class ClaimSpec(Part):
    volume_name: str = ""
    access_modes: tuple[str, ...] = ()


class Claim(Object):
    spec: ClaimSpec


class BudgetSpec(Part):
    selector: Selector | None = None
    max_unavailable: Any = None
    min_available: Any = None
    unhealthy_pod_eviction_policy: str = ""


class BudgetStatus(Part):
    disruptions_allowed: int | None = None
    current_healthy: int = 0
    desired_healthy: int = 0


class Budget(Object):
    spec: BudgetSpec
    status: BudgetStatus


class Attachable(Part):
    count: int | None = None


class Driver(Part):
    name: str
    allocatable: Attachable = field(default_factory=Attachable)


class CsiNodeSpec(Part):
    drivers: tuple[Driver, ...] = ()


class CsiNode(Object):
    spec: CsiNodeSpec


class TemplateSpec(Part):
    node_name: str = ""
    containers: tuple[Sized, ...] = ()
    init_containers: tuple[Sized, ...] = ()
    resources: Resources | None = None


class Template(Part):
    spec: TemplateSpec = field(default_factory=TemplateSpec)


class ControllerSpec(Part):
    template: Template = field(default_factory=Template)
    replicas: int = 1
    pod_management_policy: str = "OrderedReady"


class ControllerStatus(Part):
    update_revision: str = ""


class Controller(Object):
    spec: ControllerSpec
    status: ControllerStatus


KINDS: dict[str, type[Object]] = {
    "Pod": Pod,
    "Node": Node,
    "Namespace": Object,
    "PersistentVolume": PersistentVolume,
    "PersistentVolumeClaim": Claim,
    "PodDisruptionBudget": Budget,
    "CSINode": CsiNode,
    "ReplicaSet": Controller,
    "StatefulSet": Controller,
    "ReplicationController": Controller,
}
