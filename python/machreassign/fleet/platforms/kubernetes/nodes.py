"""The nodes, and which of them a pod or a volume may use."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from machreassign.fleet.platforms.inventory import Machine
from machreassign.fleet.platforms.kubernetes.label_index import LabelIndex, text
from machreassign.fleet.platforms.kubernetes.objects import (
    Node,
    NodeSelector,
    PersistentVolume,
    Spec,
    Toleration,
)
from machreassign.fleet.platforms.kubernetes_amounts import amounts, naming
from machreassign.model.groups import Scope

HOSTNAME = "kubernetes.io/hostname"
ZONE = "topology.kubernetes.io/zone"
CORDON = "node.kubernetes.io/unschedulable"
DEFAULT_PODS = 110
MOST_LABELS = 8
"""Pools are named by so many labels. More make each set of nodes slower to name."""
ZONE_KEYS = [
    (f"topology.kubernetes.io/{level}", f"failure-domain.beta.kubernetes.io/{level}")
    for level in ("zone", "region")
]
POOL_KEYS = (
    "karpenter.sh/nodepool",
    "eks.amazonaws.com/nodegroup",
    "cloud.google.com/gke-nodepool",
    "kubernetes.azure.com/agentpool",
    "agentpool",
)
TYPE_KEYS = ("node.kubernetes.io/instance-type", "beta.kubernetes.io/instance-type")
ROLES = ("control-plane", "controlplane", "master", "etcd")


class Nodes:
    def __init__(self, nodes: Sequence[Node]) -> None:
        self.objects = nodes
        self.machines = list(map(machine_of, nodes))
        self._own_labels = [
            {HOSTNAME: it.metadata.name} | (it.metadata.labels or {}) for it in nodes
        ]
        self.labels = LabelIndex(self._own_labels)
        self._names = LabelIndex([{"metadata.name": it.name} for it in self.machines])
        self._scopes: dict[str, str | Scope] = {}
        self._tainted: dict[tuple[str, str, str], int] = defaultdict(int)
        for at, node in enumerate(nodes):
            for taint in node.spec.taints:
                # A cordon is the machine's availability, which the user may lift.
                if taint.effect != "PreferNoSchedule" and taint.key != CORDON:
                    self._tainted[taint.key, text(taint.value), taint.effect] |= 1 << at
                    facts = self.machines[at].facts
                    self.machines[at].facts = replace(facts, taints=(*facts.taints, taint.key))

    def selected(self, spec: Spec) -> int:
        """By the node selector and the required node affinity."""
        affinity = spec.affinity.node_affinity
        return self.labels.matching(spec.node_selector) & self._by_terms(
            affinity.required if affinity else None
        )

    def tolerated(self, spec: Spec) -> int:
        found = self.labels.every
        for taint, nodes in self._tainted.items():
            if not any(tolerates(it, *taint) for it in spec.tolerations):
                found &= ~nodes
        return found

    def reaching(self, volume: PersistentVolume) -> int:
        """By a volume's node affinity, and by the zone labels that older volumes have instead."""
        found = self._by_terms(volume.spec.node_affinity.required)
        labels = volume.metadata.labels or {}
        for keys in ZONE_KEYS:
            for zones in (text(labels[key]).split("__") for key in keys if key in labels):
                found &= self.labels.having(keys[0], zones) | self.labels.having(keys[1], zones)
        return found

    def pools(self) -> dict[int, str]:
        """The node pools, as the clouds and Karpenter label them."""
        return {
            nodes: name
            for key in POOL_KEYS
            for name, nodes in self.labels.values(key).items()
            if name.strip()
        }

    def classes(self) -> list[dict[str, int]]:
        """The nodes with each value of each label that a rule has used, and with each set of
        taints."""
        found, taints = [], defaultdict[str, int](int)
        for key in self.labels.asked():
            classes = {f"{key}={value}": it for value, it in self.labels.values(key).items()}
            found.append(classes | {f"!{key}": self.labels.every & ~self.labels.with_key(key)})
        for at in range(len(self.objects)) if self._tainted else ():
            own = sorted(
                {f"{key}:{value}" for (key, value, _), it in self._tainted.items() if it >> at & 1}
            )
            taints[f"taints={'+'.join(own) or 'none'}"] |= 1 << at
        found = [{name: it for name, it in sorted(each.items()) if it} for each in (*found, taints)]
        return [it for it in found if 1 < len(it) < len(self.objects)][:MOST_LABELS]

    def whole_domains(self, key: str, nodes: int) -> int:
        """All the nodes of each domain that has one of these."""
        return sum(it for it in self.labels.values(key).values() if it & nodes)

    def scope(self, key: str) -> str | Scope:
        """The domains of a topology key."""
        if key not in self._scopes:
            # An empty value is a domain too, unlike a missing label.
            labels = tuple(
                text(it[key]) or "(empty)" if key in it else "" for it in self._own_labels
            )
            is_per_node = key == HOSTNAME and len(set(labels)) == len(labels)
            self._scopes[key] = (
                "machine" if is_per_node else Scope(key.rpartition("/")[2] or "label", labels)
            )
        return self._scopes[key]

    def _by_terms(self, selector: NodeSelector | None) -> int:
        if selector is None:
            return self.labels.every
        found = 0
        for term in selector.node_selector_terms:
            if term.match_expressions or term.match_fields:
                found |= self.labels.meeting(term.match_expressions) & self._names.meeting(
                    term.match_fields
                )
        return found


def has_control_role(node: Node) -> bool:
    labels = node.metadata.labels or {}
    return any(
        text(labels.get(f"node-role.kubernetes.io/{it}", "false")) != "false" for it in ROLES
    )


def is_protected(node: Node) -> bool:
    notes = node.metadata.annotations
    marks = notes.scale_down_disabled, notes.do_not_disrupt, notes.do_not_consolidate
    return any(text(it) not in ("", "false") for it in marks)


def tolerates(toleration: Toleration, key: str, value: str, effect: str) -> bool:
    """A toleration that runs out is no reason to send a pod there."""
    if toleration.effect not in ("", effect) or toleration.key not in ("", key):
        return False
    if effect == "NoExecute" and toleration.toleration_seconds is not None:
        return False
    operator = toleration.operator or "Equal"
    return operator == "Exists" or (
        operator == "Equal" and toleration.key == key and text(toleration.value) == value
    )


def machine_of(node: Node) -> Machine:
    status, spec = node.status, node.spec
    with naming(f"Node {node.metadata.name}, status.allocatable"):
        capacity = {"pods": DEFAULT_PODS} | dict(amounts(status.allocatable or status.capacity))
    is_unready = any(
        it.type == "Ready" and text(it.status).lower() != "true" for it in status.conditions
    )
    taints = {it.key.removeprefix("node.kubernetes.io/") for it in spec.taints}
    is_down = is_unready or taints & {"unreachable", "out-of-service"}
    is_cordoned = (
        spec.unschedulable
        or taints & {"unschedulable", "not-ready"}
        or node.metadata.deletion_timestamp
    )
    return Machine(
        node.metadata.name,
        capacity,
        "down" if is_down else "cordoned" if is_cordoned else "open",
        model=next(
            filter(None, (text((node.metadata.labels or {}).get(it)) for it in TYPE_KEYS)), ""
        ),
    )
