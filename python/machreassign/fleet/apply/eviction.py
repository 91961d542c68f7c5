"""One eviction, from the request until its replacement is ready."""

import time
from dataclasses import dataclass, field

from machreassign.fleet.apply.live_cluster import LiveCluster
from machreassign.fleet.apply.live_pod import LivePod
from machreassign.fleet.apply.steps import Step

PROMPT_SECONDS = 3
"""A replacement that has no node after so long is taken to wait for the old pod, as under a quota
or a rule. More steers a slow controller's pods, and draws other pods to the target for longer."""


@dataclass(eq=False)
class Eviction:
    step: Step
    number: int
    """Its place in the run, counted from 1."""
    began: float = field(default_factory=time.monotonic)
    old_pod: LivePod | None = None
    """The evicted pod as it was last seen."""
    has_stopped: bool = False
    replacement: LivePod | None = None
    landed_on: str = ""
    """The node that a replacement was given."""
    ready_since: float | None = None
    has_been_ready: bool = False
    min_ready_seconds: int = 0
    is_replaced: bool = False
    """Whether a replacement has been seen ready, for as long as its controller asks."""
    is_needless: bool = False
    """Whether the controller wants no replacement."""

    @property
    def pod(self) -> LivePod:
        return self.step.pod

    @property
    def is_served(self) -> bool:
        return self.is_replaced or self.is_needless

    @property
    def is_unplaced(self) -> bool:
        return not self.landed_on and not self.is_needless

    @property
    def is_replacement_due(self) -> bool:
        """Whether the scheduler may be asked to place the replacement at any moment."""
        is_going = self.has_stopped or (self.old_pod is not None and self.old_pod.is_about_to_go)
        is_recent = time.monotonic() < self.began + PROMPT_SECONDS
        comes_at_once = is_recent and not self.pod.is_replaced_after_stopping
        return self.is_unplaced and (is_going or comes_at_once)

    def could_be_replaced_by(self, new: LivePod) -> bool:
        if self.replacement or self.is_replaced or new.owner.uid != self.pod.owner.uid:
            return False
        return new.name == self.pod.name or not self.pod.is_replaced_after_stopping

    def accept(self, replacement: LivePod) -> None:
        self.replacement = replacement
        self.landed_on = ""
        self.ready_since = None
        self.has_been_ready = False
        self.is_needless = False
        next_step = self.step.next_step
        while next_step:
            next_step.pod = replacement
            next_step = next_step.next_step

    def concerns(self, pod: LivePod) -> bool:
        is_replacement = self.replacement is not None and pod.uid == self.replacement.uid
        return is_replacement or pod.uid == self.pod.uid

    def forget_lost_replacement(self, cluster: LiveCluster) -> None:
        current = cluster.pods.get(self.replacement.uid) if self.replacement else None
        if current is None or current.is_leaving:
            self.replacement = None

    def update(self, cluster: LiveCluster) -> None:
        self.old_pod = cluster.pods.get(self.pod.uid)
        self.has_stopped = self.old_pod is None
        self.forget_lost_replacement(cluster)
        if self.replacement:
            self.replacement = cluster.pods[self.replacement.uid]
            self.landed_on = self.replacement.node
            self._follow_readiness(self.replacement, cluster)

    def _follow_readiness(self, replacement: LivePod, cluster: LiveCluster) -> None:
        if controller := cluster.controllers.get(replacement.owner.uid):
            self.min_ready_seconds = controller.min_ready_seconds
        if not cluster.is_serving(replacement):
            self.ready_since = None
            return
        now = time.monotonic()
        self.has_been_ready = True
        self.ready_since = self.ready_since or now
        self.is_replaced = self.is_replaced or now >= self.ready_since + self.min_ready_seconds

    @property
    def lacks_replacement(self) -> bool:
        """Whether the pod is seen to leave, and no other has come for it."""
        has_left = self.old_pod is None or self.old_pod.is_leaving
        return has_left and self.replacement is None and not self.is_replaced
