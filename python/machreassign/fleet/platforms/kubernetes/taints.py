"""Which taints of nodes a pod tolerates."""

from typing import NamedTuple

from machreassign.fleet.platforms.kubernetes.label_index import label_text
from machreassign.fleet.platforms.kubernetes.objects import Node, Spec, Toleration


class NodeTaint(NamedTuple):
    """A taint that keeps pods away, or makes them avoid a node, unless they tolerate it."""

    key: str
    value: str
    effect: str


CORDON_TAINT = NodeTaint(key="node.kubernetes.io/unschedulable", value="", effect="NoSchedule")
UNREACHABLE_TAINT = NodeTaint(key="node.kubernetes.io/unreachable", value="", effect="NoExecute")
STEERING_KEY = "machreassign/apply"


def hard_taints(node: Node) -> list[NodeTaint]:
    """A cordon is not among them: it is the machine's availability, which the user may lift."""
    return [
        NodeTaint(taint.key, label_text(taint.value), taint.effect)
        for taint in node.spec.taints
        if taint.effect != "PreferNoSchedule" and taint.key != CORDON_TAINT.key
    ]


def soft_taints(node: Node) -> list[NodeTaint]:
    """Ours is not among them: it only steers a replacement, for a moment."""
    return [
        NodeTaint(taint.key, label_text(taint.value), taint.effect)
        for taint in node.spec.taints
        if taint.effect == "PreferNoSchedule" and taint.key != STEERING_KEY
    ]


def tolerates(spec: Spec, taint: NodeTaint) -> bool:
    return any(_covers(toleration, taint) for toleration in spec.tolerations)


def _covers(toleration: Toleration, taint: NodeTaint) -> bool:
    if toleration.effect not in ("", taint.effect) or toleration.key not in ("", taint.key):
        return False
    # A toleration that runs out is no reason to send a pod there.
    if taint.effect == "NoExecute" and toleration.toleration_seconds is not None:
        return False
    if toleration.operator in ("", "Equal"):
        return toleration.key == taint.key and label_text(toleration.value) == taint.value
    return toleration.operator == "Exists"
