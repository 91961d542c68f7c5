"""A track on a Dask cluster. Messages come through a Dask queue.

Every call to Dask is made by one background thread, as any of them may block for ever.
"""

import pickle
import threading
import time
import uuid
from collections import Counter, deque
from typing import Any

from distributed import Queue, get_client
from distributed.comm.addressing import get_address_host

from machreassign import __version__
from machreassign.distributed.background import in_background, on_parting
from machreassign.distributed.connection import cancellation, ready_workers
from machreassign.distributed.pulse import Pulse
from machreassign.distributed.track import Lane, Task, outcome
from machreassign.errors import InputError

RELAY_SECONDS = 0.05


class DaskTrack:
    def __init__(self, client: Any, task: Task, shared: Any, seconds: float | None) -> None:
        self._client = client
        self._deadline = None if seconds is None else time.time() + seconds
        self._messages = deque[Any]()
        self._closed = threading.Event()
        self._pulse = Pulse(client)
        self._relay = in_background(self._run, task, shared)

    def collect(self) -> list[Any]:
        if self._relay.done() and isinstance(error := self._relay.exception(), InputError):
            raise error
        return [self._messages.popleft() for _ in range(len(self._messages))]

    def is_over(self) -> bool:
        return self._relay.done() or self._pulse.is_lost()

    def trouble(self) -> str | None:
        if not self._relay.done():
            return self._pulse.trouble()
        error = self._relay.exception()
        return None if error is None else f"the cluster was lost ({error!r})"

    def close(self) -> None:
        self._closed.set()
        self._pulse.stop()
        on_parting(self._relay.exception)

    def _run(self, task: Task, shared: Any) -> None:
        workers = ready_workers(self._client)
        queue = Queue(f"machreassign-{uuid.uuid4().hex}", self._client)
        # As a task, unlike scattered data, what is shared survives the worker that holds it.
        shared = self._client.submit(pickle.loads, pickle.dumps(shared), pure=False)
        neighbors = Counter(map(get_address_host, workers))
        futures = []
        for number, (address, (threads, cores, clock_lead)) in enumerate(workers.items()):
            share = max(1, min(threads, cores // neighbors[get_address_host(address)]))
            lane = Lane(number, len(workers), share)
            deadline = None if self._deadline is None else self._deadline + clock_lead
            futures.append(
                self._client.submit(
                    _perform,
                    *(__version__, task, shared, lane, deadline, queue.name),
                    pure=False,
                    workers=[address],
                    allow_other_workers=True,
                )
            )
        try:
            self._follow(list(futures), queue)
        finally:
            self._client.cancel(futures)
            queue.close()

    def _follow(self, running: list[Any], queue: Any) -> None:
        while running and not self._closed.wait(RELAY_SECONDS):
            finished = [future for future in running if future.done()]
            self._messages.extend(map(pickle.loads, queue.get(batch=True)))
            for future in finished:
                running.remove(future)
                if future.status != "finished":
                    self._messages.append(outcome(future))


def _perform(
    version: str, task: Task, shared: Any, lane: Lane, deadline: float | None, queue_name: str
) -> None:
    is_cancelled = cancellation(version)
    queue = Queue(queue_name, get_client())

    def post(message: Any) -> None:
        queue.put(pickle.dumps(message))

    try:
        # A returned result would stay on this worker, which may freeze before it is fetched.
        post(task(shared, lane.until(deadline), post, is_cancelled))
    finally:
        queue.close()
