"""Whether a Dask cluster is still alive, known without ever waiting for it."""

import math
import threading
import time
from typing import Any

from machreassign.distributed.background import in_background

BEAT_SECONDS = 0.25
QUIET_SECONDS = 1.5
"""A scheduler's silence this long is worth a mention, if work is missing at the end."""
MISSED_HEARTBEATS = 3
"""So is a worker's of so many heartbeats. Dask makes them rarer in a larger cluster."""
LOST_SECONDS = 30.0
"""After a silence this long, the cluster is given up."""
RESTART_SECONDS = 5.0
"""How long a cluster may be without any worker, since a nanny starts a dead one again."""


class Pulse:
    def __init__(self, client: Any) -> None:
        self._answered = self._staffed = time.monotonic()
        self._silences: dict[str, float] | None = None
        self._stopped = threading.Event()
        self._beating = in_background(self._beat, client)

    def stop(self) -> None:
        self._stopped.set()

    def is_lost(self) -> bool:
        now = time.monotonic()
        return (
            self._beating.done()
            or now - self._answered > LOST_SECONDS
            or self._answered - self._staffed > RESTART_SECONDS
            or min((self._silences or {}).values(), default=-math.inf) > LOST_SECONDS
        )

    def trouble(self) -> str | None:
        """What is wrong, as a clause."""
        silence = time.monotonic() - self._answered
        if self._beating.done():
            return "the scheduler was lost"
        if silence > QUIET_SECONDS:
            return f"the scheduler has not answered for {silence:.0f} s"
        if self._silences == {}:
            return "every worker was lost"
        return "; ".join(silent_workers(self._silences or {})) or None

    def _beat(self, client: Any) -> None:
        while not self._stopped.is_set():
            self._silences = client.run_on_scheduler(_silences)
            self._answered = time.monotonic()
            if self._silences:
                self._staffed = self._answered
            self._stopped.wait(BEAT_SECONDS)


def silent_workers(silences: dict[str, float]) -> list[str]:
    from distributed.scheduler import heartbeat_interval

    return [
        f"worker {worker} has not answered for {seconds:.0f} s"
        for worker, seconds in silences.items()
        if seconds > MISSED_HEARTBEATS * heartbeat_interval(len(silences))
    ]


def _silences(dask_scheduler: Any) -> dict[str, float]:
    workers = dask_scheduler.workers
    return {name: time.time() - worker.last_seen for name, worker in workers.items()}
