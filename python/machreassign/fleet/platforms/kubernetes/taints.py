"""Which taints of nodes a pod tolerates."""

from typing import NamedTuple

from machreassign.fleet.platforms.kubernetes.label_index import label_text
from machreassign.fleet.platforms.kubernetes.objects import Node, Spec, Toleration


class HardTaint(NamedTuple):
    """A taint that keeps pods away, unless they tolerate it."""

    key: str
    value: str
    effect: str


CORDON_TAINT = HardTaint(key="node.kubernetes.io/unschedulable", value="", effect="NoSchedule")


def hard_taints(node: Node) -> list[HardTaint]:
    """A cordon is not among them: it is the machine's availability, which the user may lift."""
    return [
        HardTaint(taint.key, label_text(taint.value), taint.effect)
        for taint in node.spec.taints
        if taint.effect != "PreferNoSchedule" and taint.key != CORDON_TAINT.key
    ]


def tolerates(spec: Spec, taint: HardTaint) -> bool:
    return any(_covers(toleration, taint) for toleration in spec.tolerations)


def _covers(toleration: Toleration, taint: HardTaint) -> bool:
    if toleration.effect not in ("", taint.effect) or toleration.key not in ("", taint.key):
        return False
    # A toleration that runs out is no reason to send a pod there.
    if taint.effect == "NoExecute" and toleration.toleration_seconds is not None:
        return False
    if toleration.operator in ("", "Equal"):
        return toleration.key == taint.key and label_text(toleration.value) == taint.value
    return toleration.operator == "Exists"
