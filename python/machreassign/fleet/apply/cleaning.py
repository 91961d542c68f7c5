"""Removing what a run has added. The cluster itself says what that is, so any run can do it.

It goes on past a refusal, and then reads the cluster again to say what is left.
"""

import json
import time
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from machreassign.fleet.apply import gate
from machreassign.fleet.apply.api import (
    REFUSALS,
    Api,
    ClusterError,
    Request,
    UnreachableError,
    Write,
)
from machreassign.fleet.apply.guard.checkpoint import eviction_body
from machreassign.fleet.apply.guard.lease import LeaseTakenError
from machreassign.fleet.apply.live_cluster import PODS_PATH
from machreassign.fleet.apply.live_node import NODES_PATH, LiveNode, may_wait_for_cordon
from machreassign.fleet.apply.live_pod import MARK, LivePod, unfinished_pods
from machreassign.fleet.apply.node_marks import NodeMarks

SETTLING_SECONDS = 1
"""The time for other API servers to drop the policy, and for the scheduler to try the pods whose
gates were lifted. More is surer in a slow cluster, and ends each such run later."""

TargetOf = Callable[[LivePod], str | None]


@dataclass
class CleanupReport:
    policies: int = 0
    gates: int = 0
    nodes: int = 0
    leases: int = 0
    """The counts are of what was there, and was seen to be gone afterwards."""
    deleted_pods: list[str] = field(default_factory=list)
    """Those whose gate could not be lifted. They had never run, and their controller makes new."""
    left: list[str] = field(default_factory=list)
    """A sentence for each thing that is still there, with the command that removes it."""
    unchecked: list[str] = field(default_factory=list)
    """A sentence for each thing that we could not look for."""
    refusals: list[str] = field(default_factory=list)

    @property
    def is_complete(self) -> bool:
        return not self.left and not self.unchecked

    def __str__(self) -> str:
        lines = []
        if self.policies or self.gates or self.nodes:
            lines.append(
                f"Removed our marks from nodes: {self.nodes:,}. Gates lifted: {self.gates:,}. "
                f"Policies deleted: {self.policies}."
            )
        if self.leases:
            lines.append("Deleted the Lease of an earlier run.")
        lines += self.on_deleted_pods() + self.on_what_is_left() + self.unchecked
        return "\n".join(lines) or "Nothing of ours was left in the cluster."

    def on_deleted_pods(self) -> list[str]:
        if not self.deleted_pods:
            return []
        names = ", ".join(self.deleted_pods)
        return [f"Deleted before they ever ran, as their gate could not be lifted: {names}."]

    def on_what_is_left(self) -> list[str]:
        if self.left and self.refusals:
            return [*self.left, f"The first refusal was: {self.refusals[0]}."]
        return self.left


class Cleaner:
    def __init__(self, api: Api, write: Write, target_of: TargetOf = lambda _: None) -> None:
        """`target_of` gives the node to nominate for a gated pod."""
        self._api = api
        self._write = write
        self._target_of = target_of
        self.report = CleanupReport()
        self._nodes = self._read_nodes() or {}
        self._marks = NodeMarks(api, write, self._nodes)
        self._marked = [name for name, node in self._nodes.items() if _is_marked(node)]
        self._gated: dict[str, LivePod] = {}
        """The pods that were found with our gate, by uid."""
        self._may_still_gate = False

    def remove_all(self, may_stay_cordoned: Container[str] | None) -> CleanupReport:
        """Empty nodes stay cordoned if they are among those given. With None, they do unless a pod
        waits for them."""
        noted = [name for name in self._marked if self._nodes[name].has_our_annotation]
        # Nodes are given back first, so that a pod whose gate is lifted finds them open.
        empty = [name for name in noted if not self._give_back_if_used(name, may_stay_cordoned)]
        self.remove_steering()
        waiting = self._pods_on("") if may_stay_cordoned is None else []
        for name in empty:
            with self._past_refusals():
                if waiting is None or self._is_awaited(name, waiting):
                    self._marks.uncordon(name)
                else:
                    self._marks.hand_over_cordon(name)
        self._read_back_nodes()
        self._read_back_gates()
        return self.report

    def remove_steering(self) -> None:
        """All but the cordons, which is what a run does about an earlier one that was killed."""
        had_policy = self._remove_policy()
        self._lift_gates()
        for name in self._marked:
            with self._past_refusals():
                self._marks.set_taints(name, 0)
        if had_policy or self._gated:
            time.sleep(SETTLING_SECONDS)
            self._lift_gates()

    # Nodes.

    def _give_back_if_used(self, name: str, may_stay_cordoned: Container[str] | None) -> bool:
        """Returns whether the node is used. A run knows whether a leaving pod has been replaced,
        and a clean-up by itself does not."""
        pods = self._pods_on(name)
        if pods is None:
            is_used = True
        elif may_stay_cordoned is None:
            is_used = any(pod.keeps_node for pod in pods)
        else:
            has_residents = any(pod.keeps_node and not pod.is_leaving for pod in pods)
            is_used = has_residents or name not in may_stay_cordoned
        if is_used:
            with self._past_refusals():
                self._marks.uncordon(name)
        return is_used

    def _is_awaited(self, name: str, unplaced: list[LivePod]) -> bool:
        waiting = list(filter(may_wait_for_cordon, unplaced))
        residents = (self._pods_on(name) or []) if waiting else []
        return any(self._nodes[name].could_run(pod, residents) for pod in waiting)

    def _read_back_nodes(self) -> None:
        nodes = self._read_nodes()
        if nodes is None:
            self.report.unchecked.append("Not checked, as nodes could not be listed: our marks.")
            return
        still_marked = {name for name, node in nodes.items() if _is_marked(node)}
        self.report.nodes = len(set(self._marked) - still_marked)
        self.report.left += _removal_of_marks([nodes[name] for name in sorted(still_marked)])

    # The policy and the gates.

    def _remove_policy(self) -> bool:
        """Returns whether any part of it was deleted."""
        has_deleted = False
        with self._past_refusals():
            for part in gate.policy_parts(self._api):
                if part.path == gate.JOB_PATH and has_deleted:
                    self._await_end_of_policy()
                has_deleted |= self._delete(part)
        if has_deleted and not self._may_still_gate:
            self.report.policies = 1
        return has_deleted

    def _await_end_of_policy(self) -> None:
        if not gate.await_stamp(self._api, None):
            self._may_still_gate = True
            self.report.left.append(
                "Left: an API server still applies our admission policy. In a minute, run: "
                "machreassign apply --cleanup"
            )

    def _delete(self, part: gate.PolicyPart) -> bool:
        """Returns whether it was there and has gone."""
        if self._api.get(part.path, allow=REFUSALS).is_missing:
            return False
        body = {"propagationPolicy": "Background"}
        deletion = self._write(Request("DELETE", part.path, body, allow=REFUSALS))
        if deletion.is_missing:
            return False
        after = self._api.get(part.path, allow=REFUSALS)
        if not after.is_ok and not after.is_missing:
            # A user who may delete and not read can still learn that nothing is there.
            probe = self._api.dry_run("DELETE", part.path, {"dryRun": ["All"]})
            after = probe if probe.is_missing else after
        if after.is_missing:
            return True
        self._may_still_gate = True
        command = f"kubectl delete {part.kubectl_name}"
        if after.is_ok:
            self.report.left.append(f"Left: a part of our admission policy. Run: {command}")
            if not deletion.is_ok:
                self.report.refusals.append(deletion.message)
        else:
            self.report.unchecked.append(
                "Not checked, as this user may not see it: a part of our admission policy. To "
                f"be sure, run: {command} --ignore-not-found"
            )
        return False

    def _lift_gates(self) -> None:
        for pod in self._pods_on("") or ():
            if pod.is_gated and not pod.is_leaving:
                self._gated[pod.uid] = pod
                with self._past_refusals():
                    self._lift_gate(pod)

    def _lift_gate(self, pod: LivePod) -> None:
        try:
            gate.lift(self._write, pod, self._target_of(pod))
        except gate.GateError:
            # A Job would count the pod as failed.
            if self._may_still_gate or not pod.controller or pod.owner.kind == "Job":
                raise
            body = eviction_body(pod, {"uid": pod.uid})
            self._write(Request("POST", f"{pod.path}/eviction", body))
            self.report.deleted_pods.append(pod.name)
            del self._gated[pod.uid]

    def _read_back_gates(self) -> None:
        pods = self._pods_on("")
        if pods is None:
            self.report.unchecked.append("Not checked, as pods could not be listed: our gates.")
            return
        still_gated = [pod for pod in pods if pod.is_gated and not pod.is_leaving]
        self.report.gates = len(self._gated.keys() - {pod.uid for pod in still_gated})
        self.report.left += [
            f"Left: our gate on {pod.name}, which keeps it from running. Once the policy is gone, "
            f"run: kubectl delete pod {pod.short_name} -n {pod.namespace}"
            for pod in still_gated
        ]

    # Reading, which gives None where the server refuses it.

    def _read_nodes(self) -> dict[str, LiveNode] | None:
        with self._past_refusals():
            nodes = [LiveNode(json.loads(item)) for item in self._api.list(NODES_PATH).items]
            return {node.name: node for node in nodes}
        return None

    def _pods_on(self, node: str) -> list[LivePod] | None:
        with self._past_refusals():
            listing = self._api.list(PODS_PATH, fieldSelector=f"spec.nodeName={node}")
            return unfinished_pods(listing.items)
        return None

    @contextmanager
    def _past_refusals(self) -> Iterator[None]:
        """Without a server or without the Lease, no later request would do any better."""
        try:
            yield
        except (UnreachableError, LeaseTakenError):
            raise
        except ClusterError as error:
            self.report.refusals.append(str(error))


def _is_marked(node: LiveNode) -> bool:
    return node.has_our_annotation or bool(node.our_taints)


def _removal_of_marks(nodes: list[LiveNode]) -> list[str]:
    sentences = []
    if cordoned := " ".join(node.name for node in nodes if node.has_our_cordon):
        sentences.append(f"Left: our cordons. Run: kubectl uncordon {cordoned}")
    if noted := " ".join(node.name for node in nodes if node.has_our_annotation):
        sentences.append(f"Left: our annotations. Run: kubectl annotate nodes {noted} {MARK}-")
    # kubectl refuses to remove a taint that one of the nodes lacks.
    nodes_by_keys: dict[str, list[str]] = {}
    for node in nodes:
        if keys := " ".join(f"{taint['key']}-" for taint in node.our_taints):
            nodes_by_keys.setdefault(keys, []).append(node.name)
    for keys, names in nodes_by_keys.items():
        sentences.append(f"Left: our taints. Run: kubectl taint nodes {' '.join(names)} {keys}")
    return sentences
