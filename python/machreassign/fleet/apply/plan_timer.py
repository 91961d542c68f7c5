"""When the rest of the plan has to be made again."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

PLANNING_SHARE = 0.1
"""Changes to other workloads make us plan again for at most this share of the time. More sees them
sooner, and slows a run in a busy cluster."""


class PlanTimer:
    def __init__(self) -> None:
        self.is_stale = False
        """Whether the cluster has changed since the last plan."""
        self._is_urgent = False
        self._pause_end = 0.0

    @property
    def is_due(self) -> bool:
        return self._is_urgent or (self.is_stale and time.monotonic() >= self._pause_end)

    def plan_soon(self) -> None:
        self.is_stale = True

    def plan_now(self) -> None:
        """No eviction begins before that."""
        self.is_stale = True
        self._is_urgent = True

    @contextmanager
    def planning(self) -> Iterator[None]:
        began = time.monotonic()
        self.is_stale = False
        self._is_urgent = False
        yield
        self._pause_end = began + (time.monotonic() - began) / PLANNING_SHARE
