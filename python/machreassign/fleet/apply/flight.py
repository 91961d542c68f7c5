"""One eviction, from the request until its replacement is ready."""

import time
from dataclasses import dataclass, field

from machreassign.fleet.apply.mirror import Mirror
from machreassign.fleet.apply.pod import LivePod
from machreassign.fleet.apply.steps import Step

LATE_REPLACEMENT = 30
"""The seconds that a controller whose size we cannot read gets, once its pod has stopped."""


@dataclass(eq=False)
class Flight:
    step: Step
    began: float = field(default_factory=time.monotonic)
    stopped: float | None = None
    """When the evicted pod was seen to have gone."""
    replacement: LivePod | None = None
    landed: str = ""
    """The node that a replacement was given."""
    is_needless: bool = False
    """Whether its controller wants no replacement."""

    @property
    def is_placing(self) -> bool:
        return not self.landed and not self.is_needless

    @property
    def is_over(self) -> bool:
        is_served = self.is_needless or bool(self.replacement and self.replacement.is_ready)
        return is_served and self.stopped is not None

    def awaits(self, new: LivePod) -> bool:
        """A StatefulSet's pod comes back under its own name."""
        old = self.step.pod
        is_same = old.name == new.name or old.kind != "StatefulSet"
        return self.replacement is None and old.controller == new.controller and is_same

    def concerns(self, pod: LivePod) -> bool:
        return any(it and it.uid == pod.uid for it in (self.step.pod, self.replacement))

    def update(self, mirror: Mirror) -> None:
        pod, now = self.step.pod, time.monotonic()
        old, new = (
            mirror.pods.get(pod.uid),
            self.replacement and mirror.pods.get(self.replacement.uid),
        )
        self.stopped = self.stopped or (None if old else now)
        self.replacement = new if new and not new.is_leaving else None
        if self.replacement or (old and not old.is_leaving):
            return
        if pod.kind in ("ReplicaSet", "StatefulSet"):
            controller = mirror.others[pod.kind].get(pod.controller)
            size = (
                controller.spec.replicas
                if controller and not controller.metadata.deletion_timestamp
                else 0
            )
            self.is_needless = size <= len(mirror.replicas(pod.controller))
        else:
            self.is_needless = now > (self.stopped or now) + LATE_REPLACEMENT
