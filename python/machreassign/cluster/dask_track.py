"""A race on a Dask cluster: one run on each worker, and reports through a Dask queue."""

import contextlib
import pickle
import time
import uuid
from collections import Counter
from typing import Any

from distributed import Queue, get_client
from distributed.comm.addressing import get_address_host

from machreassign import __version__, host
from machreassign.cluster.connection import ready_workers
from machreassign.cluster.racer import Entry, Report, race
from machreassign.cluster.worker import cancellation, own_cores
from machreassign.errors import InputError
from machreassign.instance import Instance


class DaskTrack:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._workers = ready_workers(client)
        self._queue = Queue(f"machreassign-{uuid.uuid4().hex}", client)
        self._futures: list[Any] = []

    def lanes(self) -> list[tuple[int, float]]:
        """Workers on one computer divide its cores."""
        facts = self._client.run(_facts, workers=self._workers, on_error="ignore")
        self._workers = sorted(facts)
        if not facts:
            raise InputError(f"{self._client.scheduler.address}: the scheduler has no worker")
        neighbors = Counter(map(get_address_host, facts))
        return [
            (max(1, min(threads, cores // neighbors[get_address_host(worker)])), now)
            for worker, (threads, cores, now) in sorted(facts.items())
        ]

    def start(self, instance: Instance, entries: list[Entry]) -> list[Any]:
        shared = self._client.submit(pickle.loads, pickle.dumps(instance), pure=False)
        self._futures = [
            self._client.submit(
                _run,
                __version__,
                shared,
                entry,
                self._queue.name,
                pure=False,
                workers=[worker],
                allow_other_workers=True,
            )
            for worker, entry in zip(self._workers, entries, strict=True)
        ]
        return self._futures

    def collect(self) -> list[Report]:
        if self._client.status != "running":
            return []
        try:
            return [pickle.loads(message) for message in self._queue.get(batch=True)]
        except OSError:
            return []

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.cancel(self._futures)
                self._queue.close()


def _facts(dask_worker: Any) -> tuple[int, int, float]:
    return dask_worker.state.nthreads, host.cores(), time.time()


def _run(version: str, instance: Instance, entry: Entry, queue_name: str) -> Report:
    is_cancelled = cancellation(version)
    queue = Queue(queue_name, get_client())
    threads = entry.order.threads or 1
    try:
        with own_cores(min(threads, host.cores()), is_cancelled) as cores, host.confined_to(cores):
            return race(
                instance, entry, lambda report: queue.put(pickle.dumps(report)), is_cancelled
            )
    finally:
        queue.close()
