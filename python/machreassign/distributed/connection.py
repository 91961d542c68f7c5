"""Reaching a Dask cluster whose workers can do our work. No call here waits for ever."""

from __future__ import annotations

import contextlib
import logging
import time
import warnings
from collections.abc import Callable
from concurrent.futures import wait
from functools import partial
from typing import Any, NamedTuple

from machreassign import __version__
from machreassign.distributed.background import in_background, on_parting
from machreassign.errors import InputError

TIMEOUT_SECONDS = 4
STRAGGLER_SECONDS = 1.0
"""How long the other workers get once one has answered."""


class Worker(NamedTuple):
    threads: int
    cores: int
    clock_lead: float
    """The seconds by which its clock is ahead of ours."""


def connect(address: str) -> Any:
    """A Dask client, to be given to `hang_up`."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which comes with the `dask` extra: "
            'run pip install ".[dask]" in the project\'s folder, or pip install distributed'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="distributed")
    client = partial(distributed.Client, address, timeout=TIMEOUT_SECONDS, set_as_default=False)
    try:
        return _answer(address, client)
    except InputError:
        raise
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None


def hang_up(client: Any) -> None:
    on_parting(client.close)


def ready_workers(client: Any) -> dict[str, Worker]:
    """The workers that answer, by address, once all are known to have this version of ours."""

    # Being local, this function travels as code, so it runs where the package is missing too.
    def describe(dask_worker: Any) -> tuple[str, int, int, float]:
        try:
            import machreassign
        except ImportError:
            return "none", 0, 0, 0
        threads = dask_worker.state.nthreads
        # Unlike `host`, this is there in every release.
        cores = machreassign._core.cores()  # noqa: SLF001
        return machreassign.__version__, threads, cores, time.time()

    def ask(worker: str) -> tuple[str, Worker]:
        version, threads, cores, now = client.run(describe, workers=[worker])[worker]
        return version, Worker(threads, cores, now - time.time())

    def listed() -> list[str]:
        if not client.nthreads():
            with contextlib.suppress(TimeoutError):
                client.wait_for_workers(1, timeout=TIMEOUT_SECONDS)
        return sorted(client.nthreads())

    address = client.scheduler.address
    asked = {worker: in_background(ask, worker) for worker in _answer(address, listed)}
    wait(asked.values(), 2 * TIMEOUT_SECONDS, "FIRST_COMPLETED")
    wait(asked.values(), STRAGGLER_SECONDS)
    workers = {}
    for worker, answer in asked.items():
        if answer.done() and not answer.exception():
            version, workers[worker] = answer.result()
            require_version(__version__, version, worker)
    if not workers:
        raise InputError(f"{address}: the scheduler has no worker{' that answers' * bool(asked)}")
    if silent := [worker for worker in asked if worker not in workers]:
        warnings.warn(f"left out, as they do not answer: {', '.join(silent)}", stacklevel=1)
    return workers


def cancellation(version: str) -> Callable[[], bool]:
    """Call it first in a Dask task. The test is true once the client cancels or dies."""
    from distributed import get_worker

    worker = get_worker()
    require_version(version, __version__, worker.address)
    key = worker.get_current_task()

    def is_cancelled() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled" or worker.status.name.startswith("clos")

    return is_cancelled


def require_version(expected: str, found: str, worker: str) -> None:
    if found != expected:
        raise InputError(
            f"worker {worker}: expected version {expected} of machreassign; found {found}"
        )


def _answer(address: str, ask: Callable[[], Any]) -> Any:
    answer = in_background(ask)
    if not wait([answer], 2 * TIMEOUT_SECONDS).done:
        raise InputError(f"{address}: no Dask scheduler answers there; it may be frozen")
    return answer.result()
