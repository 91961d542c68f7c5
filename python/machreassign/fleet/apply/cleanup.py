"""Removing what a run has added. The cluster itself says what that is, so any run can do it."""

from collections.abc import Callable, Container
from dataclasses import dataclass

from machreassign.fleet.apply import gate
from machreassign.fleet.apply.api import Api
from machreassign.fleet.apply.marks import Marks
from machreassign.fleet.apply.mirror import PATHS
from machreassign.fleet.apply.pod import LivePod


@dataclass(frozen=True)
class Removed:
    policies: int
    gates: int
    nodes: int
    """Those that had our taint or our cordon."""

    def __str__(self) -> str:
        if not (self.policies or self.gates or self.nodes):
            return "Nothing of ours was left in the cluster."
        return (
            f"Removed our marks from nodes: {self.nodes:,}. Gates lifted: {self.gates:,}. "
            f"Policies deleted: {self.policies}. Nodes that were freed stay cordoned."
        )


def lift_gates(
    api: Api, target: Callable[[LivePod], str | None] = lambda _: None
) -> tuple[int, int]:
    """The numbers of policies and of gates that there were."""
    had_policy = gate.remove_policy(api)
    gated = [it for it in _pods_on(api, "") if it.is_gated]
    for pod in gated:
        gate.release(api, pod, target(pod))
    return int(had_policy), len(gated)


def clean_up(
    api: Api,
    needed: Container[str] = (),
    target: Callable[[LivePod], str | None] = lambda _: None,
) -> Removed:
    """A node that has been freed stays cordoned, unless a pod that left it has `needed` it."""
    gates, marks = lift_gates(api, target), Marks(api)
    for name in marks.marked():
        marks.taint(name, is_on=False)
        if marks.has_cordoned(name):
            is_used = any(it.keeps_node and not it.is_leaving for it in _pods_on(api, name))
            marks.release(name, stays_cordoned=not is_used and name not in needed)
    return Removed(*gates, len(marks.marked()))


def _pods_on(api: Api, node: str) -> list[LivePod]:
    listed = api.list(PATHS["Pod"], fieldSelector=f"spec.nodeName={node}")[0]
    return [it for it in map(LivePod.of, listed) if it]
