"""The nodes, and which of them a pod or a volume may use."""

from collections import defaultdict
from collections.abc import Sequence

from machreassign.formats.exports.fleet import Machine
from machreassign.formats.exports.kubernetes.labels import LabelIndex, text
from machreassign.formats.exports.kubernetes.objects import Fields, Spec
from machreassign.formats.exports.kubernetes.requests import amounts

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
HOSTNAME = "kubernetes.io/hostname"
DEFAULT_PODS = 110
ZONE_KEYS = [
    (f"topology.kubernetes.io/{level}", f"failure-domain.beta.kubernetes.io/{level}")
    for level in ("zone", "region")
]


class Nodes:
    def __init__(self, nodes: Sequence[Fields]) -> None:
        self.machines = list(map(_machine, nodes))
        self.own_labels = [
            {HOSTNAME: it["metadata"]["name"]} | (it["metadata"].get("labels") or {})
            for it in nodes
        ]
        self.labels = LabelIndex(self.own_labels)
        self._names = LabelIndex([{"metadata.name": it.name} for it in self.machines])
        self._tainted: dict[tuple[str, str, str], int] = defaultdict(int)
        for at, node in enumerate(nodes):
            for taint in node["spec"].get("taints") or ():
                # A cordon is the machine's availability, which the user may lift.
                if (
                    taint["effect"] != "PreferNoSchedule"
                    and taint["key"] != "node.kubernetes.io/unschedulable"
                ):
                    self._tainted[taint["key"], text(taint.get("value")), taint["effect"]] |= (
                        1 << at
                    )

    def selected(self, spec: Spec) -> int:
        """By the node selector and the required node affinity."""
        affinity = ((spec.affinity or {}).get("nodeAffinity") or {}).get(REQUIRED)
        return self.labels.selected({"matchLabels": spec.node_selector}) & self._by_terms(affinity)

    def tolerated(self, spec: Spec) -> int:
        found = self.labels.every
        for taint, nodes in self._tainted.items():
            if not any(_tolerates(it, *taint) for it in spec.tolerations):
                found &= ~nodes
        return found

    def reaching(self, volume: Fields) -> int:
        """By a volume's node affinity, and by the zone labels that older volumes have instead."""
        found = self._by_terms((volume["spec"].get("nodeAffinity") or {}).get("required"))
        labels = volume["metadata"].get("labels") or {}
        for keys in ZONE_KEYS:
            for zones in (text(labels[key]).split("__") for key in keys if key in labels):
                found &= self.labels.having(keys[0], zones) | self.labels.having(keys[1], zones)
        return found

    def domain(self, key: str, node: int) -> int:
        """The nodes that share a node's value of a label, or its lack of one."""
        if key in self.own_labels[node]:
            return self.labels.values(key)[text(self.own_labels[node][key])]
        return self.labels.meeting([{"key": key, "operator": "DoesNotExist"}])

    def is_per_node(self, key: str) -> bool:
        return len(self.labels.values(key)) == len(self.machines)

    def _by_terms(self, selector: Fields | None) -> int:
        if selector is None:
            return self.labels.every
        found = 0
        for term in selector.get("nodeSelectorTerms") or ():
            if term.get("matchExpressions") or term.get("matchFields"):
                found |= self.labels.meeting(term.get("matchExpressions")) & self._names.meeting(
                    term.get("matchFields")
                )
        return found


def _machine(node: Fields) -> Machine:
    status, spec = node["status"], node["spec"]
    capacity = {"pods": DEFAULT_PODS} | dict(
        amounts(status.get("allocatable") or status.get("capacity"))
    )
    conditions = {
        it.get("type"): text(it.get("status")).lower() for it in status.get("conditions") or ()
    }
    taints = {it["key"].removeprefix("node.kubernetes.io/") for it in spec.get("taints") or ()}
    is_down = conditions.get("Ready", "true") != "true" or taints & {
        "unreachable",
        "out-of-service",
    }
    is_cordoned = (
        spec.get("unschedulable")
        or taints & {"unschedulable", "not-ready"}
        or node["metadata"].get("deletionTimestamp")
    )
    return Machine(
        node["metadata"]["name"],
        capacity,
        "down" if is_down else "cordoned" if is_cordoned else "open",
    )


def _tolerates(toleration: Fields, key: str, value: str, effect: str) -> bool:
    """A toleration that runs out is no reason to send a pod there."""
    if toleration.get("effect") not in (None, "", effect) or toleration.get("key") not in (
        None,
        "",
        key,
    ):
        return False
    if effect == "NoExecute" and toleration.get("tolerationSeconds") is not None:
        return False
    operator = toleration.get("operator") or "Equal"
    return operator == "Exists" or (operator == "Equal" and text(toleration.get("value")) == value)
