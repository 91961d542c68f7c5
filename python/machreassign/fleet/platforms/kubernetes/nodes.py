"""The nodes, and which of them a pod or a volume may use."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from machreassign.fleet.facts import MachineFacts
from machreassign.fleet.platforms.inventory import Machine
from machreassign.fleet.platforms.kubernetes.label_index import LabelIndex, label_text
from machreassign.fleet.platforms.kubernetes.objects import (
    Condition,
    Node,
    NodeSelector,
    NodeTerm,
    PersistentVolume,
    Spec,
)
from machreassign.fleet.platforms.kubernetes.taints import NodeTaint, hard_taints, tolerates
from machreassign.fleet.platforms.kubernetes_amounts import amounts, errors_in
from machreassign.model.groups import Scope

HOSTNAME = "kubernetes.io/hostname"
ARCHITECTURE = "kubernetes.io/arch"
SYSTEM = "kubernetes.io/os"
ZONE = "topology.kubernetes.io/zone"
ZONE_KEYS = (ZONE, "failure-domain.beta.kubernetes.io/zone")
REGION_KEYS = ("topology.kubernetes.io/region", "failure-domain.beta.kubernetes.io/region")
POOL_KEYS = (
    "karpenter.sh/nodepool",
    "eks.amazonaws.com/nodegroup",
    "cloud.google.com/gke-nodepool",
    "kubernetes.azure.com/agentpool",
    "agentpool",
)
TYPE_KEYS = ("node.kubernetes.io/instance-type", "beta.kubernetes.io/instance-type")
SPOT_LABELS = {
    "karpenter.sh/capacity-type": ("spot",),
    "eks.amazonaws.com/capacityType": ("spot",),
    "cloud.google.com/gke-spot": ("true",),
    "cloud.google.com/gke-preemptible": ("true",),
    "kubernetes.azure.com/scalesetpriority": ("spot",),
    "kubernetes.azure.com/priority": ("spot",),
    "node.kubernetes.io/lifecycle": ("spot",),
    "node-role.kubernetes.io/spot-worker": ("true",),
    "lifecycle": ("spot", "ec2spot"),
}
VERSION = re.compile(r"v?1\.([0-9]{1,3})")
DEFAULT_PODS = 110
"""The kubelet's own limit, for a node that states none."""
MOST_LABELS = 8
"""Pools are named by so many labels. More make each set of nodes slower to name."""


class Nodes:
    def __init__(self, nodes: Sequence[Node]) -> None:
        self.objects = nodes
        self.machines = [machine_of(node) for node in nodes]
        self._labels_of_each = [
            {HOSTNAME: node.metadata.name} | (node.metadata.labels or {}) for node in nodes
        ]
        self.labels = LabelIndex(self._labels_of_each)
        self._fields = LabelIndex([{"metadata.name": node.metadata.name} for node in nodes])
        self._scopes: dict[str, str | Scope] = {}
        self._nodes_with_taint: dict[NodeTaint, int] = defaultdict(int)
        for index, machine in enumerate(self.machines):
            taints = hard_taints(nodes[index])
            machine.facts = replace(machine.facts, taints=tuple(taint.key for taint in taints))
            for taint in taints:
                self._nodes_with_taint[taint] |= 1 << index

    def selected(self, spec: Spec) -> int:
        """By the node selector and the required node affinity."""
        affinity = spec.affinity.node_affinity
        required = affinity.required if affinity else None
        return self.labels.matching(spec.node_selector) & self._meeting_any_term(required)

    def admitting(self, spec: Spec) -> int:
        """The nodes that the scheduler's filters pass, and whose kubelet would take the pod."""
        found = self.selected(spec) & self.tolerated(spec)
        if spec.os:
            found &= self.labels.having(SYSTEM, [spec.os.name]) | ~self.labels.with_key(SYSTEM)
        return found

    def meeting(self, term: NodeTerm) -> int:
        """An empty term matches nothing."""
        if not term.match_expressions and not term.match_fields:
            return 0
        return self.labels.meeting(term.match_expressions) & self._fields.meeting(term.match_fields)

    @cached_property
    def minor_version(self) -> int | None:
        """Of the newest kubelet. The control plane is no older, and seldom newer."""
        versions = (VERSION.match(node.status.node_info.kubelet_version) for node in self.objects)
        return max((int(version[1]) for version in versions if version), default=None)

    def tolerated(self, spec: Spec) -> int:
        found = self.labels.every
        for taint, nodes in self._nodes_with_taint.items():
            if not tolerates(spec, taint):
                found &= ~nodes
        return found

    def reaching(self, volume: PersistentVolume) -> int:
        """By a volume's node affinity, and by the zone labels that older volumes have instead."""
        found = self._meeting_any_term(volume.spec.node_affinity.required)
        labels = volume.metadata.labels or {}
        for new_key, old_key in (ZONE_KEYS, REGION_KEYS):
            for key in (new_key, old_key):
                if key in labels:
                    places = label_text(labels[key]).split("__")
                    by_new_key = self.labels.having(new_key, places)
                    found &= by_new_key | self.labels.having(old_key, places)
        return found

    def pools(self) -> dict[int, str]:
        """The node pools, as the clouds and Karpenter label them."""
        return {
            nodes: name
            for key in POOL_KEYS
            for name, nodes in self.labels.values(key).items()
            if name.strip()
        }

    def labels_for_naming(self) -> list[dict[str, int]]:
        """For each label that a rule has used, and for the taints, the nodes with each value."""
        labels = [self._by_value(key) for key in self.labels.asked_keys()]
        labels.append(self._by_taints())
        # A label with one value for all nodes, or with one for each, describes no pool.
        telling = [label for label in labels if 1 < len(label) < len(self.objects)]
        return [dict(sorted(label.items())) for label in telling[:MOST_LABELS]]

    def whole_domains(self, key: str, nodes: int) -> int:
        """All the nodes of each domain that has one of these."""
        return sum(domain for domain in self.labels.values(key).values() if domain & nodes)

    def scope(self, key: str) -> str | Scope:
        """The domains of a topology key."""
        if key not in self._scopes:
            self._scopes[key] = self._find_scope(key)
        return self._scopes[key]

    def _find_scope(self, key: str) -> str | Scope:
        # An empty value is a domain too, unlike a missing label.
        domains = tuple(
            (label_text(labels[key]) or "(empty)") if key in labels else ""
            for labels in self._labels_of_each
        )
        if key == HOSTNAME and len(set(domains)) == len(domains):
            return "machine"
        return Scope(short_key(key) or "label", domains)

    def _by_value(self, key: str) -> dict[str, int]:
        named = {f"{key}={value}": nodes for value, nodes in self.labels.values(key).items()}
        if unlabelled := self.labels.every & ~self.labels.with_key(key):
            named[f"!{key}"] = unlabelled
        return named

    def _by_taints(self) -> dict[str, int]:
        named = defaultdict[str, int](int)
        for index, node in enumerate(self.objects):
            taints = sorted({f"{taint.key}:{taint.value}" for taint in hard_taints(node)})
            named[f"taints={'+'.join(taints) or 'none'}"] |= 1 << index
        return named

    def _meeting_any_term(self, selector: NodeSelector | None) -> int:
        if selector is None:
            return self.labels.every
        found = 0
        for term in selector.node_selector_terms:
            found |= self.meeting(term)
        return found


def short_key(key: str) -> str:
    """A label's key without its prefix, such as `zone`."""
    return key.rpartition("/")[2]


def machine_of(node: Node) -> Machine:
    with errors_in(f"Node {node.metadata.name}, status.allocatable"):
        allocatable = amounts(node.status.allocatable or node.status.capacity)
    labels = {key: label_text(value) for key, value in (node.metadata.labels or {}).items()}
    facts = MachineFacts(
        model=next(filter(None, map(labels.get, TYPE_KEYS)), ""),
        architecture=labels.get(ARCHITECTURE) or node.status.node_info.architecture,
    )
    return Machine(
        name=node.metadata.name,
        capacity={"pods": DEFAULT_PODS, **allocatable},
        availability=_availability(node),
        facts=facts,
        labels=labels,
        spot_label=_spot_label(labels),
    )


def _spot_label(labels: dict[str, str]) -> str:
    for key, values in SPOT_LABELS.items():
        if labels.get(key, "").lower() in values:
            return f"{key}={labels[key]}"
    return ""


def _availability(node: Node) -> str:
    taints = {taint.key.removeprefix("node.kubernetes.io/") for taint in node.spec.taints}
    if not is_ready(node.status.conditions) or taints & {"unreachable", "out-of-service"}:
        return "down"
    is_leaving = node.metadata.deletion_timestamp
    if node.spec.unschedulable or taints & {"unschedulable", "not-ready"} or is_leaving:
        return "cordoned"
    return "open"


def is_ready(conditions: Sequence[Condition]) -> bool:
    """Of a node or a pod. One that does not say is taken to be ready."""
    return all(
        label_text(condition.status).lower() == "true"
        for condition in conditions
        if condition.type == "Ready"
    )
